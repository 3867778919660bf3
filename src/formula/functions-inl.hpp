// The functions of formulas, for any argument. Vector code covers the usual range, to a few units
// in the last place, and the C library covers the rest, lane by lane.
//
// Included once per instruction set, after <hwy/highway.h>.
#if defined(KBO_FORMULA_FUNCTIONS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef KBO_FORMULA_FUNCTIONS_INL
#undef KBO_FORMULA_FUNCTIONS_INL
#else
#define KBO_FORMULA_FUNCTIONS_INL
#endif

#include <hwy/contrib/math/math-inl.h>

#include <array>
#include <cmath>
#include <limits>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {

using Mask = hn::Mask<hn::ScalableTag<double>>;
using Limits = std::numeric_limits<double>;
using ScalarFunction = double (*)(double, double);

/// The vector code is only accurate with fused multiply-adds.
inline constexpr bool kHasFma = HWY_NATIVE_FMA != 0;

HWY_NOINLINE inline Doubles mend_lanes(Doubles result, Doubles is_sound, Doubles x, Doubles y,
                                       ScalarFunction function) {
  HWY_ALIGN std::array<std::array<double, kLanes>, 4> lanes;
  hn::Store(result, f64, lanes[0].data());
  hn::Store(is_sound, f64, lanes[1].data());
  hn::Store(x, f64, lanes[2].data());
  hn::Store(y, f64, lanes[3].data());
  for (std::size_t i = 0; i < kLanes; ++i) {
    if (!kHasFma || lanes[1][i] == 0.0) lanes[0][i] = function(lanes[2][i], lanes[3][i]);
  }
  return hn::Load(f64, lanes[0].data());
}

HWY_INLINE Doubles truth(Mask mask) { return hn::IfThenElseZero(mask, splat(1.0)); }

/// `result` where it is sound, and function(x, y) elsewhere.
HWY_INLINE Doubles mended(Doubles result, Mask is_sound, Doubles x, Doubles y,
                          ScalarFunction function) {
  if (HWY_LIKELY(kHasFma && hn::AllTrue(f64, is_sound))) return result;
  return mend_lanes(result, truth(is_sound), x, y, function);
}

HWY_INLINE Mask is_positive_normal(Doubles x) {
  return hn::And(x >= splat(Limits::min()), x <= splat(Limits::max()));
}

/// e^x, with the lanes in which `is_sound` is cleared left to the caller: NaN, and results close to
/// the ends of a double's range.
HWY_INLINE Doubles wide_exponential(Doubles x, Mask& is_sound) {
  is_sound = hn::Or(hn::Abs(x) <= splat(708.0), hn::Abs(x) >= splat(746.0));
  return hn::IfThenElse(x > splat(708.0), splat(Limits::infinity()), exponential(x));
}

HWY_INLINE Doubles exp_of(Doubles x) {
  Mask is_sound;
  const Doubles result = wide_exponential(x, is_sound);
  return mended(result, is_sound, x, x, [](double a, double) { return std::exp(a); });
}

struct TwoParts {
  Doubles high;
  Doubles low;
};

/// log x for a positive normal x, with some bits beyond a double's so that powers stay accurate.
/// With x = 2^k m and s = (m - 1) / (m + 1), it is k log 2 + 2 (s + s^3 / 3 + s^5 / 5 + ...).
HWY_INLINE TwoParts precise_log(Doubles x) {
  const auto one = hn::BitCast(u64, splat(1.0));
  const auto root_half = hn::BitCast(u64, splat(std::numbers::sqrt2 / 2));
  const auto biased = hn::ShiftRight<52>(hn::BitCast(u64, x) + one - root_half);
  const Doubles k =
      hn::BitCast(f64, biased | hn::BitCast(u64, splat(0x1p52))) - splat(0x1p52 + 1023);
  const Doubles f =
      hn::BitCast(f64, hn::BitCast(u64, x) + one - hn::ShiftLeft<52>(biased)) - splat(1.0);
  const Doubles inverse = splat(1.0) / (f + splat(2.0));
  const Doubles s = f * inverse;
  const Doubles s_error = hn::NegMulAdd(s, f, f - (s + s)) * inverse;
  const Doubles z = s * s;
  const Doubles series = polynomial(z, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                    2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21, 2.0 / 23);
  const Doubles whole = k * splat(6.93147180369123816490e-01);
  const Doubles head = whole + (s + s);
  Doubles tail = hn::MulAdd(k, splat(1.90821492927058770002e-10), (whole - head) + (s + s));
  tail = hn::MulAdd(hn::MulAdd(s_error, z, s_error), splat(2.0), tail);
  tail = hn::MulAdd(s * z, series, tail);
  const Doubles high = head + tail;
  return {high, (head - high) + tail};
}

HWY_INLINE Doubles log_of(Doubles x) {
  const Mask is_negative = x < splat(0.0);
  return mended(hn::IfThenElse(is_negative, splat(Limits::quiet_NaN()), precise_log(x).high),
                hn::Or(is_negative, is_positive_normal(x)), x, x,
                [](double a, double) { return std::log(a); });
}

HWY_INLINE Doubles power_of(Doubles x, Doubles y) {
  const TwoParts log = precise_log(x);
  const Doubles exponent = y * log.high;
  const Doubles error = hn::MulAdd(y, log.low, hn::MulSub(y, log.high, exponent));
  Mask is_sound;
  const Doubles rough = wide_exponential(exponent, is_sound);
  const Doubles result =
      hn::IfThenElse(is_positive_normal(rough), hn::MulAdd(rough, error, rough), rough);
  const Mask is_undefined = hn::AndNot(hn::Floor(y) == y, is_positive_normal(hn::Neg(x)));
  return mended(hn::IfThenElse(is_undefined, splat(Limits::quiet_NaN()), result),
                hn::Or(is_undefined, hn::And(is_sound, is_positive_normal(x))), x, y,
                [](double a, double b) { return std::pow(a, b); });
}

/// Highway's own limit for its sine and cosine.
HWY_INLINE Mask is_small_angle(Doubles x) { return hn::Abs(x) < splat(39000.0); }

// The two stages of Highway's Sin and Cos, with their bits: to an angle within a quarter turn of
// zero whose sine is the answer, and then that sine. The first does without Highway's conversions
// to integers and back.

/// size - halves pi, with pi in four parts.
HWY_INLINE Doubles less_half_turns(Doubles size, Doubles halves) {
  size = hn::MulAdd(halves, splat(-3.1415926218032836914), size);
  size = hn::MulAdd(halves, splat(-3.1786509424591713469e-8), size);
  size = hn::MulAdd(halves, splat(-1.2246467864107188502e-16), size);
  return hn::MulAdd(halves, splat(-1.2736634327021899816e-24), size);
}

/// The lowest bit of a number, in the place of the sign. From 2^52 on, that is its parity.
HWY_INLINE Doubles lowest_bit_as_sign(Doubles x) {
  return hn::BitCast(f64, hn::ShiftLeft<63>(hn::BitCast(u64, x)));
}

HWY_INLINE Doubles reduce_for_sin(Doubles x) {
  const Doubles size = hn::Abs(x);
  const Doubles halves = hn::Floor(hn::MulAdd(size, splat(std::numbers::inv_pi), splat(0.5)));
  return hn::Xor(less_half_turns(size, halves),
                 hn::Xor(lowest_bit_as_sign(halves + splat(0x1p52)), hn::Xor(size, x)));
}

HWY_INLINE Doubles reduce_for_cos(Doubles x) {
  const Doubles size = hn::Abs(x);
  const Doubles halves = hn::Floor(size * splat(std::numbers::inv_pi));
  return hn::Xor(less_half_turns(size, halves + splat(0.5)),
                 lowest_bit_as_sign(halves + splat(0x1p52 + 1)));
}

HWY_INLINE Doubles sin_of_reduced(Doubles x) { return hn::impl::CosSinImpl<double>().Poly(f64, x); }

HWY_INLINE Doubles sin_of(Doubles x) {
  return mended(sin_of_reduced(reduce_for_sin(x)), is_small_angle(x), x, x,
                [](double a, double) { return std::sin(a); });
}

HWY_INLINE Doubles cos_of(Doubles x) {
  return mended(sin_of_reduced(reduce_for_cos(x)), is_small_angle(x), x, x,
                [](double a, double) { return std::cos(a); });
}

HWY_INLINE Doubles atan_of(Doubles x) {
  return mended(hn::Atan(f64, x), hn::IsFinite(x), x, x,
                [](double a, double) { return std::atan(a); });
}

HWY_INLINE Doubles tanh_of(Doubles x) {
  return mended(hn::Tanh(f64, x), hn::IsFinite(x), x, x,
                [](double a, double) { return std::tanh(a); });
}

/// `result`, or NaN if x is, so that a failure is not hidden.
HWY_INLINE Doubles unless_nan(Doubles x, Doubles result) {
  return hn::IfThenElse(hn::IsNaN(x), x, result);
}

HWY_INLINE Mask is_true(Doubles x) { return hn::Not(x == splat(0.0)); }

}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
