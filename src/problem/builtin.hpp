#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "evaluation/objective.hpp"
#include "kbo/box.hpp"
#include "kbo/settings.hpp"
#include "problem/test_formulas.hpp"

namespace kbo {

/// An entry in the catalogue of test functions.
struct Builtin {
  std::string_view name;
  /// Empty for sgd-trap, which is a sum over samples.
  std::optional<TestFormula> formula;
  /// The usual box is [-half_width, half_width] in every coordinate.
  double half_width;
  /// Every coordinate of the minimiser.
  double minimiser = 0.0;
  /// The minimum is minimum + minimum_per_dim * dim.
  double minimum = 0.0;
  double minimum_per_dim = 0.0;
  std::size_t least_dim = 1;
  /// 0 if any dimension will do.
  std::size_t only_dim = 0;
};

std::span<const Builtin> builtins();

/// `name` is that of one of the builtins().
const Builtin& find_builtin(std::string_view name);

/// How a test function is moved away from the centre and the axes of its box.
struct Placement {
  /// The minimiser goes to a seeded point within this many half-widths of the box's centre; with
  /// 0 it stays where the formula has it.
  double shift = 0.0;
  /// Turns the function about its minimiser by a seeded orthogonal matrix.
  bool rotate = false;
  std::uint64_t seed = 0;
};

/// Rotations cost dim^3 to make and dim^2 to apply.
inline constexpr std::size_t kLargestRotatedDim = 2000;

/// A uniformly distributed orthogonal matrix, row-major.
std::vector<double> random_rotation(std::size_t dim, std::uint64_t seed);

struct PlacedFunction {
  std::unique_ptr<Objective> objective;
  std::vector<double> minimiser;
  double minimum;
};

/// Throws InputError if the function does not exist in the box's dimension.
PlacedFunction place_builtin(const Builtin& builtin, const Box& box, const Placement& placement,
                             Simd simd);

}  // namespace kbo
