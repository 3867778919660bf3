// Vector mathematics from fused multiply-adds and bit operations alone. Unlike the processor's
// approximate instructions, these give the same bits on AVX2 and AVX-512.
//
// Included once per instruction set, after <hwy/highway.h>.
#if defined(KBO_SIMD_MATH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef KBO_SIMD_MATH_INL
#undef KBO_SIMD_MATH_INL
#else
#define KBO_SIMD_MATH_INL
#endif

#include <hwy/highway.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <type_traits>

#include "simd/block.hpp"
#include "simd/rows.hpp"

/// For a lambda within a kernel.
#define KBO_INLINE HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::ScalableTag<double> f64;
inline constexpr hn::ScalableTag<float> f32;
inline constexpr hn::ScalableTag<std::uint64_t> u64;
inline constexpr hn::ScalableTag<std::int64_t> i64;
inline constexpr hn::ScalableTag<std::uint32_t> u32;
inline constexpr hn::ScalableTag<std::int32_t> i32;

using Doubles = hn::Vec<hn::ScalableTag<double>>;
using Floats = hn::Vec<hn::ScalableTag<float>>;
using Words = hn::Vec<hn::ScalableTag<std::uint32_t>>;

/// Doubles in a vector.
inline constexpr std::size_t kLanes = hn::MaxLanes(f64);

HWY_INLINE Doubles splat(double value) { return hn::Set(f64, value); }

/// Kernels that skip the padding of a row still work on multiples of this many lanes.
inline constexpr std::size_t kLeastLanes = 8;

template <std::size_t Count>
using Constant = std::integral_constant<std::size_t, Count>;

/// Calls action(vectors, lane) to cover the first `count` lanes of a row, where `vectors` is a
/// Constant of at most Most. A long chain of operations takes that many vectors side by side.
template <std::size_t Most, class Action>
HWY_INLINE void for_lanes(std::size_t count, Action action, std::size_t lane = 0) {
  constexpr std::size_t kLeast = kLeastLanes / kLanes;
  for (; lane + (Most - kLeast) * kLanes < count; lane += Most * kLanes) {
    action(Constant<Most>(), lane);
  }
  if constexpr (Most > kLeast) {
    if (lane < count) for_lanes<Most - kLeast>(count, action, lane);
  }
}

/// Vectors that go side by side to hide the latency of a multiply-add. More would not fit in AVX2's
/// registers, or in a usual cell with AVX-512.
inline constexpr std::size_t kAbreast = kLanes == 2 ? 8 : 4;

/// The results of step(0) to step(Count - 1).
template <std::size_t Count, class Step>
HWY_INLINE auto each(Step step) {
  std::array<decltype(step(0)), Count> results;
#pragma GCC unroll 16
  for (std::size_t i = 0; i < Count; ++i) results[i] = step(i);
  return results;
}

/// c0 + x (c1 + x (c2 + ...)), for several x. The processor looks too few instructions ahead to
/// overlap whole polynomials, so they advance together.
template <class V, std::size_t Count, class T, class... Rest>
HWY_INLINE std::array<V, Count> polynomial(const std::array<V, Count>& x, T c0, Rest... rest) {
  std::array<V, Count> sums;
  if constexpr (sizeof...(rest) > 0) sums = polynomial(x, rest...);
  const V constant = hn::Set(hn::DFromV<V>(), c0);
#pragma GCC unroll 16
  for (std::size_t i = 0; i < Count; ++i) {
    sums[i] = sizeof...(rest) > 0 ? hn::MulAdd(sums[i], x[i], constant) : constant;
  }
  return sums;
}

template <class V, class... T>
HWY_INLINE V polynomial(V x, T... coefficients) {
  return polynomial(std::array<V, 1>{x}, coefficients...)[0];
}

/// x minus the nearest integer, which is exact.
HWY_INLINE Doubles fraction_of(Doubles x) {
#if HWY_TARGET == HWY_AVX3
  return Doubles{
      _mm512_maskz_reduce_pd(0xFF, x.raw, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)};
#else
  return x - hn::Round(x);
#endif
}

/// Plus or minus sin(pi x), to 5e-16. Its square gives 1 - cos(2 pi x) = 2 sin^2(pi x) without
/// cancellation near the integers.
template <std::size_t Count>
HWY_INLINE std::array<Doubles, Count> unsigned_sin_pi(const std::array<Doubles, Count>& x) {
  const auto r = each<Count>([&](std::size_t i) KBO_INLINE { return fraction_of(x[i]); });
  const auto ratio = polynomial(each<Count>([&](std::size_t i) KBO_INLINE { return r[i] * r[i]; }),
                                3.1415926535897927, -5.1677127800497855, 2.5501640398618677,
                                -0.599264528825224, 0.08214587881631043, -0.0073703643265304155,
                                0.0004659870158043378, -2.113362735205297e-05);
  return each<Count>([&](std::size_t i) KBO_INLINE { return r[i] * ratio[i]; });
}

HWY_INLINE Doubles unsigned_sin_pi(Doubles x) { return unsigned_sin_pi(std::array{x})[0]; }

/// cos(2 pi x).
HWY_INLINE Doubles cos_turns(Doubles x) {
  const Doubles sine = unsigned_sin_pi(x);
  return hn::NegMulAdd(sine + sine, sine, splat(1.0));
}

/// e^x for x from -708 to 709.
template <std::size_t Count>
HWY_INLINE std::array<Doubles, Count> bounded_exponential(const std::array<Doubles, Count>& x) {
  // Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
  const Doubles rounder = splat(0x1.8p52);
  const auto rounded = each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::MulAdd(x[i], splat(std::numbers::log2e), rounder);
  });
  const auto r = each<Count>([&](std::size_t i) KBO_INLINE {
    const Doubles k = rounded[i] - rounder;
    return hn::NegMulAdd(k, splat(1.90821492927058770002e-10),
                         hn::NegMulAdd(k, splat(6.93147180369123816490e-01), x[i]));
  });
  const auto power = polynomial(
      r, 1.0, 1.0, 0.5000000000000001, 0.16666666666666669, 0.041666666666624164,
      0.008333333333330065, 0.0013888888917196719, 0.00019841269863040564, 2.4801521322368302e-05,
      2.755726848028461e-06, 2.762007588016947e-07, 2.5100375843159697e-08);
  return each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::BitCast(
        f64, hn::BitCast(u64, power[i]) + hn::ShiftLeft<52>(hn::BitCast(u64, rounded[i])));
  });
}

/// e^x for x up to 709, and 0 below -708.
HWY_INLINE Doubles exponential(Doubles x) {
  const Doubles lowest = splat(-708.0);
  return hn::IfThenZeroElse(x < lowest, bounded_exponential(std::array{hn::Max(x, lowest)})[0]);
}

/// -alpha (energy - lowest), but at least -kNegligibleExponent.
HWY_INLINE Doubles exponent_of(Doubles energy, Doubles lowest, double alpha) {
  const Doubles gap = hn::Min(energy - lowest, splat(std::numeric_limits<double>::max()));
  return hn::Max(gap * splat(-alpha), splat(-kNegligibleExponent));
}

/// The weights for such exponents, with 0 for the negligible.
template <std::size_t Count>
HWY_INLINE std::array<Doubles, Count> weights_of(const std::array<Doubles, Count>& exponent) {
  const auto weight = bounded_exponential(exponent);
  return each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::IfThenElseZero(exponent[i] > splat(-kNegligibleExponent), weight[i]);
  });
}

HWY_INLINE Doubles load_as_doubles(const float* source) {
  return hn::PromoteTo(f64, hn::Load(hn::Half<hn::ScalableTag<float>>(), source));
}

}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
