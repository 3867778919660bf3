#include "problem/bounds.hpp"

#include <fmt/core.h>

#include <cmath>
#include <string>

#include "kbo/error.hpp"

namespace kbo {

std::vector<double> per_coordinate(std::string_view name, const std::vector<double>& given,
                                   const std::vector<double>& fallback) {
  if (given.empty()) return fallback;
  if (given.size() != 1 && given.size() != fallback.size()) {
    throw InputError(fmt::format("{} has {} numbers, but the dimension is {}", name, given.size(),
                                 fallback.size()));
  }
  std::vector<double> result = given;
  result.resize(fallback.size(), given[0]);
  return result;
}

Variable variable_at(std::span<const Variable> variables, const Box& box, std::size_t k) {
  if (!variables.empty()) return variables[k];
  return {.name = variable_name({}, k), .lower = box.lower[k], .upper = box.upper[k]};
}

void check_box(const Box& box, std::string_view prefix) {
  if (box.lower.size() != box.upper.size()) {
    throw InputError(fmt::format("{0}lower has {1} numbers, but {0}upper has {2}", prefix,
                                 box.lower.size(), box.upper.size()));
  }
  if (box.dim() == 0 || box.dim() > kLargestDim) {
    throw InputError(fmt::format("dim must be from 1 to {}, got {}", kLargestDim, box.dim()));
  }
  for (std::size_t k = 0; k < box.dim(); ++k) {
    const double lower = box.lower[k];
    const double upper = box.upper[k];
    const auto refuse = [&](const std::string& rule) {
      throw InputError(
          fmt::format("{}, got {} and {} in coordinate {}", rule, lower, upper, k + 1));
    };
    if (!(std::abs(lower) <= kCoordinateRange.highest) ||
        !(std::abs(upper) <= kCoordinateRange.highest)) {
      refuse(fmt::format("{0}lower and {0}upper must be numbers from {1} to {2}", prefix,
                         kCoordinateRange.lowest, kCoordinateRange.highest));
    }
    if (lower > upper) refuse(fmt::format("{0}lower must not be above {0}upper", prefix));
    if (lower < upper && upper - lower < kShortestSide) {
      refuse(fmt::format("{0}lower and {0}upper must be equal or at least {1} apart", prefix,
                         kShortestSide));
    }
  }
}

}  // namespace kbo
