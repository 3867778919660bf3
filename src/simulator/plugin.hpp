#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "evaluation/objective.hpp"
#include "kbo/settings.hpp"

namespace kbo {

/// Whether a plugin is given by its path, rather than by a name for the loader to search for.
bool names_file(const std::string& plugin);

struct PluginSetup {
  std::string library;
  std::string argument;
  std::size_t dim = 0;
  /// For each point.
  std::size_t outputs = 1;
  /// Resolved.
  Simd simd{};
  OnFailure on_failure = OnFailure::skip;
  /// This process is a host, and another one looks after its failures.
  bool is_hosted = false;
  /// The run's.
  std::uint64_t seed = 0;
};

/// Loads and opens a library with the interface of kbo/plugin.h. Throws InputError if that fails.
std::unique_ptr<Objective> load_plugin(const PluginSetup& setup);

}  // namespace kbo
