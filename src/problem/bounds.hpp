#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "evaluation/variable.hpp"
#include "kbo/box.hpp"
#include "support/options.hpp"

namespace kbo {

/// Coordinates and sides within these limits keep every square in the solver finite.
inline constexpr Range kCoordinateRange = between(-1e100, 1e100);
inline constexpr double kShortestSide = 1e-100;

/// One number for each coordinate: `given` itself, its only number repeated, or `fallback` if it
/// is empty. Throws InputError, naming the option, for another length.
std::vector<double> per_coordinate(std::string_view name, const std::vector<double>& given,
                                   const std::vector<double>& fallback);

/// The variable at place `k`. Without `variables` it is a real one, such as x3, on that side of the
/// box.
Variable variable_at(std::span<const Variable> variables, const Box& box, std::size_t k);

/// Throws InputError for an unusable box. Its bounds are named `prefix` + "lower" and "upper".
void check_box(const Box& box, std::string_view prefix = "");

}  // namespace kbo
