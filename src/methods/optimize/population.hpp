#pragma once

// What searches with a population have in common: its size, random points, and ranking.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/results.hpp"
#include "engine/setup.hpp"
#include "simd/stream.hpp"
#include "storage/fields.hpp"

namespace kbo {

inline bool is_discrete(const Setup& setup, std::size_t k) {
  return !setup.kinds.empty() && setup.kinds[k] != Coordinate::real;
}

/// The user's population if there is one. Otherwise the usual size, or `least`, raised for many
/// workers and then doubled so often, as far as memory allows.
std::size_t population_size(const Setup& setup, std::int64_t doublings = 0, std::size_t least = 0);
/// The same for one worker and no population of the user's.
std::size_t serial_population(std::size_t dim, std::int64_t doublings, std::size_t least);
std::size_t largest_population(std::size_t dim);

/// Draws the points uniformly from `region`.
void draw_uniformly(const Block& points, const Box& region, const Stream& stream);

/// The point with this number among all points of a box whose coordinates are discrete.
void place_in_grid(const Box& box, std::uint64_t number, std::span<double> point);

/// Fills `order` with the first order.size() lanes from best to worst. Ties keep their order.
void rank_lanes(const Results& results, std::span<std::uint32_t> order);

/// The weight of a point by its rank. The better half's weights are positive and add up to 1; those
/// of the worse half add up to -1 (Hansen, "The CMA evolution strategy: a tutorial", 2016).
std::vector<double> rank_weights(std::size_t count);

/// By how much `worse` is worse: in energy if both are feasible, in violation if neither is, and
/// otherwise infinitely. It is 0 if `worse` is not worse.
double shortfall(Score worse, Score better);

/// Throws InputError if a stored list has the wrong length.
void check_field_size(std::string_view name, std::size_t stored, std::size_t expected);

/// Saves or loads numbers whose count is fixed. Throws InputError if the stored count differs.
template <class Numbers>
void sized_field(const Fields& fields, std::string_view name, Numbers& numbers) {
  const std::size_t expected = numbers.size();
  fields(name, numbers);
  check_field_size(name, numbers.size(), expected);
}

}  // namespace kbo
