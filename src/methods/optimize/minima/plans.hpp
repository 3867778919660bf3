#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "methods/optimize/minima/archive.hpp"

namespace kbo::minima {

/// How an expedition begins.
struct Plan {
  /// It starts from the best of these. None if there is nothing to do.
  Matrix candidates{};
  /// Whether it gives up when no hill parts that from a better entry.
  bool is_screened = true;
  /// That of a cloud, or 0 for a slide.
  std::size_t population = 0;
  /// The cloud's width, or the slide's first step.
  double width = 0.03;

  void state(const Fields& fields) {
    fields("candidates", candidates);
    fields("is_screened", is_screened);
    fields("population", population);
    fields("width", width);
  }
};

/// A way to choose starts.
struct Planner {
  std::string_view name;
  /// Its claim on the evaluations, and how many gradients' worth it waits for before its first
  /// turn.
  double share;
  double delay;
  bool uses_cloud;
  /// `spent` is what this planner's expeditions have cost so far.
  Plan (*plan)(const Ground& ground, Archive& archive, std::int64_t spent, Draws& draws);
};

std::span<const Planner> planners();

}  // namespace kbo::minima
