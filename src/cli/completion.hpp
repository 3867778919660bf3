#pragma once

#include <optional>
#include <string>
#include <vector>

namespace kbo {

/// `kbo --complete` answers the shell's `complete -C`: it reads the line being typed from COMP_LINE
/// and COMP_POINT, and prints what the word at the cursor may become. It starts no MPI, which would
/// take too long for a key press. Returns the exit status, or nothing for any other call.
std::optional<int> serve_completion(const std::vector<std::string>& words);

}  // namespace kbo
