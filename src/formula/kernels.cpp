#include "formula/kernels.hpp"

#include <cmath>
#include <complex>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "formula/functions-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

static_assert(kWidest % kLanes == 0);

/// Walks through one operand of an instruction.
class Cursor {
 public:
  HWY_INLINE Cursor(const Frame& frame, Place place)
      : line_(frame.at(place)),
        at_(line_),
        per_line_(frame[place.space].per_line),
        per_vector_(frame[place.space].per_number * kLanes) {}

  HWY_INLINE double* next() {
    at_ += per_vector_;
    return at_ - per_vector_;
  }
  HWY_INLINE Doubles read() { return hn::Load(f64, next()); }
  HWY_INLINE void next_line() { at_ = line_ += per_line_; }

 private:
  double* line_;
  double* at_;
  std::size_t per_line_;
  std::size_t per_vector_;
};

/// Applies a function of three vectors; what it ignores costs nothing.
template <class Function>
HWY_INLINE void map(const Instruction& instruction, const Frame& frame, Function function) {
  Cursor a(frame, instruction.operands[0]);
  Cursor b(frame, instruction.operands[1]);
  Cursor c(frame, instruction.operands[2]);
  Cursor result(frame, instruction.result);
  const std::size_t length = frame.length;
  for (std::size_t line = frame.lines; line > 0; --line) {
    for (std::size_t i = 0; i < length; i += kLanes) {
      hn::Store(function(a.read(), b.read(), c.read()), f64, result.next());
    }
    a.next_line();
    b.next_line();
    c.next_line();
    result.next_line();
  }
}

HWY_NOINLINE void map_scalar(const Instruction& instruction, const Frame& frame,
                             ScalarFunction function) {
  map(instruction, frame, [function](Doubles a, Doubles b, Doubles) HWY_ATTR {
    return mend_lanes(a, splat(0.0), a, b, function);
  });
}

HWY_INLINE void spread(const Instruction& instruction, const Frame& frame) {
  const double* values = frame.at(instruction.operands[0]);
  double* result = frame.at(instruction.result);
  const std::size_t length = frame.length;
  for (std::size_t i = 0; i < length; ++i) hn::Store(splat(values[i]), f64, result + i * kWidest);
}

#define KBO_VECTOR(name, value)                                                      \
  case Operation::name:                                                              \
    return map(instruction, frame,                                                   \
               [](Doubles a, [[maybe_unused]] Doubles b, [[maybe_unused]] Doubles c) \
                   HWY_ATTR { return value; })
#define KBO_SCALAR(name, value) \
  case Operation::name:         \
    return map_scalar(instruction, frame, [](double a, [[maybe_unused]] double b) { return value; })

HWY_NOINLINE void execute(const Instruction& instruction, const Frame& frame) {
  switch (instruction.operation) {
    KBO_VECTOR(negate, hn::Neg(a));
    KBO_VECTOR(abs, hn::Abs(a));
    KBO_VECTOR(sign, unless_nan(a, truth(a > splat(0.0)) - truth(a < splat(0.0))));
    KBO_VECTOR(sqrt, hn::Sqrt(a));
    KBO_VECTOR(floor, hn::Floor(a));
    KBO_VECTOR(ceil, hn::Ceil(a));
    KBO_VECTOR(rint, hn::Round(a));
    KBO_VECTOR(exp, exp_of(a));
    KBO_VECTOR(log, log_of(a));
    KBO_VECTOR(sin, sin_of(a));
    KBO_VECTOR(cos, cos_of(a));
    KBO_VECTOR(atan, atan_of(a));
    KBO_VECTOR(tanh, tanh_of(a));
    KBO_VECTOR(add, a + b);
    KBO_VECTOR(subtract, a - b);
    KBO_VECTOR(multiply, (a * b));
    KBO_VECTOR(product_plus, (a * b) + c);
    KBO_VECTOR(product_minus, (a * b) - c);
    KBO_VECTOR(minus_product, c - (a * b));
    KBO_VECTOR(divide, a / b);
    KBO_VECTOR(power, power_of(a, b));
    KBO_VECTOR(min, unless_nan(b, hn::IfThenElse(b < a, b, a)));
    KBO_VECTOR(max, unless_nan(b, hn::IfThenElse(b > a, b, a)));
    KBO_VECTOR(less, truth(a < b));
    KBO_VECTOR(less_or_equal, truth(a <= b));
    KBO_VECTOR(greater, truth(a > b));
    KBO_VECTOR(greater_or_equal, truth(a >= b));
    KBO_VECTOR(equal, truth(a == b));
    KBO_VECTOR(unequal, truth(hn::Not(a == b)));
    KBO_VECTOR(both, truth(hn::And(is_true(a), is_true(b))));
    KBO_VECTOR(either, truth(hn::Or(is_true(a), is_true(b))));
    KBO_VECTOR(select, unless_nan(a, hn::IfThenElse(is_true(a), b, c)));
    KBO_SCALAR(cbrt, std::cbrt(a));
    KBO_SCALAR(round, std::round(a));
    KBO_SCALAR(expm1, std::expm1(a));
    KBO_SCALAR(log1p, std::log1p(a));
    KBO_SCALAR(log2, std::log2(a));
    KBO_SCALAR(log10, std::log10(a));
    KBO_SCALAR(tan, std::tan(a));
    KBO_SCALAR(asin, std::asin(a));
    KBO_SCALAR(acos, std::acos(a));
    KBO_SCALAR(sinh, std::sinh(a));
    KBO_SCALAR(cosh, std::cosh(a));
    KBO_SCALAR(asinh, std::asinh(a));
    KBO_SCALAR(acosh, std::acosh(a));
    KBO_SCALAR(atanh, std::atanh(a));
    KBO_SCALAR(erf, std::erf(a));
    KBO_SCALAR(erfc, std::erfc(a));
    KBO_SCALAR(gamma, std::tgamma(a));
    KBO_SCALAR(atan2, std::atan2(a, b));
    // This is std::hypot, whose own symbol would make a wheel need glibc 2.35. RHEL 9 has 2.34.
    KBO_SCALAR(hypot, std::abs(std::complex(a, b)));
    KBO_SCALAR(mod, a - b * std::floor(a / b));
    case Operation::spread:
      return spread(instruction, frame);
    case Operation::number:
    case Operation::name:
      return;
  }
}

#undef KBO_VECTOR
#undef KBO_SCALAR

void run_kernel(std::span<const Instruction> instructions, const Frame& frame) {
  for (const Instruction& instruction : instructions) execute(instruction, frame);
}

void squares_kernel(const Frame& frame, Place residuals, double* sums) {
  const double* line = frame.at(residuals);
  const std::size_t length = frame.length;
  for (const double* end = sums + frame.lines * kWidest; sums != end; sums += kWidest) {
    for (std::size_t part = 0; part < kWidest; part += kLanes) {
      Doubles sum = hn::Load(f64, sums + part);
      std::size_t i = part;
      for (; i + kLanes <= length; i += kWidest) {
        const Doubles residual = hn::Load(f64, line + i);
        sum = hn::MulAdd(residual, residual, sum);
      }
      if (i < length) {
        const Doubles rest =
            hn::IfThenElseZero(hn::FirstN(f64, length - i), hn::Load(f64, line + i));
        sum = hn::MulAdd(rest, rest, sum);
      }
      hn::Store(sum, f64, sums + part);
    }
    line += frame[residuals.space].per_line;
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void run_instructions(Simd simd, std::span<const Instruction> instructions, const Frame& frame) {
  KBO_KERNEL(run_kernel)[simd](instructions, frame);
}

void add_squares(Simd simd, const Frame& frame, Place residuals, double* sums) {
  KBO_KERNEL(squares_kernel)[simd](frame, residuals, sums);
}

}  // namespace kbo
#endif
