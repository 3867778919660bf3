#pragma once

#include <string>
#include <vector>

#include "cli/command.hpp"

namespace kbo {

/// What the help and the completion offer: the options that have a help line and that the command
/// lets a user set, and then --config, --add and --help.
std::vector<Option> shown_options(const CommandEntry& command, const Options& options);

std::string program_help();

/// The options still have their defaults.
std::string command_help(const CommandEntry& command, const Options& options);

}  // namespace kbo
