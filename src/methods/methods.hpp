#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "kbo/settings.hpp"

namespace kbo {

class Algorithm;
class Context;

/// A row of the table of methods, in the order of the enumeration.
struct MethodEntry {
  std::string_view name;
  /// Rises whenever a release changes the points that the method asks for. Files record it.
  std::int64_t revision;
  /// Whether it makes a SwarmSearch.
  bool has_swarm;
  /// It may take the context, or only its Setup. Both outlive the method.
  std::function<std::unique_ptr<Algorithm>(Context&)> make;
  /// The command that it serves. `auto` serves all.
  Question question = Question::run;
};

std::span<const MethodEntry> methods();

inline const MethodEntry& entry_of(Method method) {
  return methods()[static_cast<std::size_t>(method)];
}

}  // namespace kbo
