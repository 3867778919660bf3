#pragma once

#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "support/config.hpp"

namespace kbo {

struct Arguments {
  std::vector<std::string> operands;
  /// Those of the config files and then the command line's, without any that a later one replaces.
  std::vector<Assignment> assignments;
  std::vector<std::string> warnings;
  bool wants_help = false;
};

/// The same table with the key `add`, for splitting a command line or a config.
Options with_add_option(Options options);

/// Lets the assignments of a later source replace all earlier values of their options. Those named
/// `add` then join their lists. Returns a warning for each list that has lost entries. Throws
/// InputError for a malformed `add`.
std::vector<std::string> override_with(std::vector<Assignment>& all,
                                       const std::vector<Assignment>& later,
                                       const Options& options);

/// Collective: splits a command line, and has the root read its --config files. Values are not yet
/// checked. Throws InputError on all ranks.
Arguments read_arguments(const std::vector<std::string>& words, const Options& own_options,
                         const Communicator& ranks);

}  // namespace kbo
