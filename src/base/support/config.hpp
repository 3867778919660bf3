#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "support/options.hpp"

// The INI form of options, for users' config files and for the settings stored with a run.
namespace kbo {

/// A value given for an option, not yet checked.
struct Assignment {
  std::string name;
  std::string value;
  /// Where it was written, such as "run.ini:4"; empty for the command line.
  std::string origin;
};

/// Splits decoded text into assignments. Throws InputError for an unknown key, a key given twice
/// or a malformed line.
std::vector<Assignment> parse_config(std::string_view text, std::string_view source,
                                     const Options& options);

/// Stores the values in order. An error's message starts with the assignment's origin.
void assign_all(const Options& options, const std::vector<Assignment>& assignments);

/// Like assign_all for a job that is under way: throws InputError, naming the option, for a new
/// value that would alter its dynamics. Returns the names of the options that changed.
std::vector<std::string> change_options(const Options& options,
                                        const std::vector<Assignment>& assignments);

/// The options of `now` whose values differ from those in `before`, which has them all.
std::vector<std::string> changed_options(const Options& before, const Options& now);

/// Throws InputError, naming the first option whose value in `now` alters the dynamics of `before`.
void check_same_dynamics(const Options& before, const Options& now);

/// Text that parse_config reads back exactly, for the set options that `wanted` accepts.
std::string format_config(const Options& options,
                          const std::function<bool(const Option&)>& wanted = nullptr);

}  // namespace kbo
