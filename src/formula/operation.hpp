#pragma once

#include <cstddef>
#include <cstdint>

namespace kbo {

/// What a formula can do, in order of the number of operands.
enum class Operation : std::uint8_t {
  number,
  name,

  /// Turns one number for each point into one vector for each point.
  spread,
  negate,
  abs,
  sign,
  sqrt,
  cbrt,
  floor,
  ceil,
  round,
  rint,
  exp,
  expm1,
  log,
  log1p,
  log2,
  log10,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  sinh,
  cosh,
  tanh,
  asinh,
  acosh,
  atanh,
  erf,
  erfc,
  gamma,

  add,
  subtract,
  multiply,
  divide,
  power,
  min,
  max,
  atan2,
  hypot,
  mod,
  less,
  less_or_equal,
  greater,
  greater_or_equal,
  equal,
  unequal,
  both,
  either,

  select,
  /// a b + c, a b - c and c - a b, rounded twice as if they were two operations.
  product_plus,
  product_minus,
  minus_product,
};

constexpr std::size_t operand_count(Operation operation) {
  if (operation < Operation::spread) return 0;
  if (operation < Operation::add) return 1;
  return operation < Operation::select ? 2 : 3;
}

}  // namespace kbo
