#pragma once

#include <optional>
#include <string>
#include <vector>

#include "simulator/simulator.hpp"

namespace kbo {

/// A plugin in hosts, which are further processes of this program. Throws InputError.
Simulator hosted_plugin(const std::string& plugin, const std::string& argument, CommandSpec command,
                        std::uint64_t seed, const ModelSignature& model);

/// The program calls this first. If its arguments make it a plugin's host, this serves until its
/// input ends and returns the exit status.
std::optional<int> serve_as_plugin_host(const std::vector<std::string>& words);

}  // namespace kbo
