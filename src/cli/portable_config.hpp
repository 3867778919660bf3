#pragma once

#include <functional>
#include <string>
#include <vector>

#include "support/options.hpp"

namespace kbo {

/// A config for the options that `wanted` accepts, which came from the file at `holder`. Stored
/// paths are absolute, and would lead a copy of the job's folder back to the original. So here they
/// start from the current folder, and name the inputs beside `holder` where those can be found.
/// `remarks` gets what the user should know about that.
std::string portable_config(const Options& options,
                            const std::function<bool(const Option&)>& wanted,
                            const std::string& holder, std::vector<std::string>& remarks);

}  // namespace kbo
