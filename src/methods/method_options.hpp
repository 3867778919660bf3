#pragma once

#include <string>
#include <vector>

#include "kbo/settings.hpp"
#include "support/options.hpp"

namespace kbo {

/// Declares the members of Settings that steer the search and stop it.
void declare_search_options(Options& options, Settings& settings);
void declare_simd_option(Options& options, Simd& simd);

/// Fills in the method's defaults, so that stored settings do not depend on a later release's.
/// With `auto`, what is not given stays empty: it decides as it goes.
Settings with_defaults(Settings settings);

/// The options, by name, that differ from their defaults but have no effect on the chosen method.
std::vector<std::string> unused_settings(const Settings& settings);

/// Throws InputError if settings that are each in range do not fit each other.
void check_consistency(const Settings& settings);

/// The options that were given, but belong to another of run, explore and sample. with_defaults()
/// sets them aside.
std::vector<std::string> settings_of_other_questions(Settings settings);

}  // namespace kbo
