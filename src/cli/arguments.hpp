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

/// Collective: the root reads the file, which may also have the key `add`. Throws InputError.
std::vector<Assignment> read_config(const std::string& path, const Options& options,
                                    const Communicator& ranks);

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
