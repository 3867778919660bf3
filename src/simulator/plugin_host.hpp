#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kbo/settings.hpp"

namespace kbo {

struct Problem;
struct ProblemSpec;

/// Lets a plugin evaluate a problem whose variables and outputs are settled: in this process, or,
/// for the options that need it, in hosts, which are further processes of this program. `simd` is
/// resolved. Throws InputError.
void attach_plugin(const ProblemSpec& spec, const Settings& settings, Simd simd, Problem& problem);

/// The program calls this first. If its arguments make it a plugin's host, this serves until its
/// input ends and returns the exit status.
std::optional<int> serve_as_plugin_host(const std::vector<std::string>& words);

}  // namespace kbo
