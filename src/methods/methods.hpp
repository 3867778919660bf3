#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "kbo/settings.hpp"

namespace kbo {

class Search;
struct Setup;

/// A row of the table of methods, in the order of the enumeration.
struct MethodEntry {
  std::string_view name;
  /// Rises whenever a release changes the points that the method asks for. Files record it.
  std::int64_t revision;
  /// Whether it makes a SwarmSearch.
  bool has_swarm;
  /// The setup must outlive the search.
  std::unique_ptr<Search> (*make)(const Setup&);
};

std::span<const MethodEntry> methods();

inline const MethodEntry& entry_of(Method method) {
  return methods()[static_cast<std::size_t>(method)];
}

}  // namespace kbo
