#include "simd/rows.hpp"

#include "support/infinity.hpp"

#include <algorithm>
#include <array>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/rows.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

HWY_INLINE auto is_point(std::size_t lane, std::size_t count) {
  const auto left = static_cast<std::int64_t>(count) - static_cast<std::int64_t>(lane);
  return hn::RebindMask(f64, hn::Iota(i64, 0) < hn::Set(i64, left));
}

HWY_INLINE double lowest_lane(Doubles vector) {
  // Adding zero turns -0 into +0; which of the two a minimum returns depends on the order.
  return hn::GetLane(hn::MinOfLanes(f64, vector)) + 0.0;
}

/// The minimum of vector(lane) over a group of lanes, taken as a tree.
template <std::size_t Lanes = kLaneGroup, class Vector>
HWY_INLINE Doubles group_minimum(std::size_t lane, Vector vector) {
  if constexpr (Lanes == kLanes) {
    return vector(lane);
  } else {
    return hn::Min(group_minimum<Lanes / 2>(lane, vector),
                   group_minimum<Lanes / 2>(lane + Lanes / 2, vector));
  }
}

double minimum_kernel(const double* row, std::size_t stride) {
  const auto load = [row](std::size_t lane) KBO_INLINE { return hn::Load(f64, row + lane); };
  Doubles lowest = group_minimum(0, load);
  for (std::size_t i = kLaneGroup; i < stride; i += kLaneGroup) {
    lowest = hn::Min(lowest, group_minimum(i, load));
  }
  return lowest_lane(lowest);
}

Screening screen_kernel(double* values, std::size_t count, std::size_t stride, double sign) {
  const Doubles infinity = splat(kInfinity);
  auto finite = hn::Zero(i64);
  Doubles lowest = infinity;
  for (std::size_t i = 0; i < stride; i += kLaneGroup) {
    const auto screen = [&](auto has_padding) KBO_INLINE {
      return group_minimum(i, [&](std::size_t lane) KBO_INLINE {
        const Doubles value = hn::Load(f64, values + lane);
        auto usable = hn::Abs(value) < infinity;
        if constexpr (has_padding()) usable = hn::And(usable, is_point(lane, count));
        finite -= hn::BitCast(i64, hn::VecFromMask(f64, usable));
        const Doubles energy = hn::IfThenElse(usable, value * splat(sign), infinity);
        hn::Store(energy, f64, values + lane);
        return energy;
      });
    };
    lowest = hn::Min(
        lowest, i + kLaneGroup <= count ? screen(std::false_type()) : screen(std::true_type()));
  }
  return {lowest_lane(lowest),
          count - static_cast<std::size_t>(hn::GetLane(hn::SumOfLanes(i64, finite)))};
}

void weights_kernel(const double* energies, std::size_t count, std::size_t stride, double alpha,
                    double lowest, double* weights) {
  for_lanes<kAbreast>(count, [&](auto vectors, std::size_t lane) KBO_INLINE {
    const auto weight = weights_of(each<vectors()>([&](std::size_t i) KBO_INLINE {
      const Doubles energy = hn::Load(f64, energies + lane + i * kLanes);
      return hn::IfThenElse(energy < splat(kInfinity), exponent_of(energy, splat(lowest), alpha),
                            splat(-kNegligibleExponent));
    }));
#pragma GCC unroll 8
    for (std::size_t i = 0; i < decltype(vectors)::value; ++i) {
      hn::Store(weight[i], f64, weights + lane + i * kLanes);
    }
  });
  for (std::size_t lane = round_up(count, kLeastLanes); lane < stride; lane += kLanes) {
    hn::Store(hn::Zero(f64), f64, weights + lane);
  }
}

/// Eight running sums, however many vectors they take, added up in one fixed order.
class EightSums {
 public:
  static constexpr std::size_t kParts = 8 / kLanes;

  EightSums() {
    for (auto& part : parts_) part = hn::Zero(f64);
  }

  HWY_INLINE void add_product(std::size_t part, Doubles a, Doubles b) {
    parts_[part] = hn::MulAdd(a, b, parts_[part]);
  }

  [[nodiscard]] HWY_INLINE double total() const {
    std::array<Doubles, kParts> parts = parts_;
    for (std::size_t half = kParts / 2; half > 0; half /= 2) {
      for (std::size_t i = 0; i < half; ++i) parts[i] += parts[i + half];
    }
    return fold(f64, parts[0]);
  }

 private:
  template <class D>
  static HWY_INLINE double fold(D /*tag*/, hn::Vec<D> vector) {
    if constexpr (hn::MaxLanes(D()) == 1) {
      return hn::GetLane(vector);
    } else {
      const hn::Half<D> half;
      return fold(half, hn::LowerHalf(half, vector) + hn::UpperHalf(half, vector));
    }
  }

  std::array<Doubles, kParts> parts_;
};

HWY_INLINE bool are_eight_zeros(const double* numbers) {
  auto bits = hn::Zero(u64);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 8; i += kLanes) bits |= hn::BitCast(u64, hn::Load(f64, numbers + i));
  return hn::AllTrue(u64, bits == hn::Zero(u64));
}

void weighted_kernel(const Block& points, const double* weights, double* sums) {
  const Block block = points;
  // With a large alpha one lane has all the weight, and the other cache lines need not be read.
  std::size_t first = 0;
  std::size_t end = block.stride;
  while (first < end && are_eight_zeros(weights + first)) first += 8;
  while (first < end && are_eight_zeros(weights + end - 8)) end -= 8;
  const auto weighted_sum = [&](auto vector) KBO_INLINE {
    EightSums sum;
    for (std::size_t i = first; i < end; i += 8) {
#pragma GCC unroll 4
      for (std::size_t part = 0; part < EightSums::kParts; ++part) {
        const std::size_t lane = i + part * kLanes;
        sum.add_product(part, hn::Load(f64, weights + lane), vector(lane));
      }
    }
    return sum.total();
  };
  for (std::size_t k = 0; k < block.dim; ++k) {
    sums[k] = weighted_sum([&](std::size_t lane)
                               KBO_INLINE { return hn::Load(f64, block.row(k) + lane); });
  }
  sums[block.dim] = weighted_sum([](std::size_t) KBO_INLINE { return splat(1.0); });
}

double deviation_kernel(const Block& points, const double* origin, const double* scale,
                        double* sums) {
  const Block block = points;
  std::array<EightSums, 2> squares;
  for (std::size_t k = 0; k < block.dim; ++k) {
    EightSums row_sum;
    for (std::size_t i = 0; i < block.stride; i += kLaneGroup) {
#pragma GCC unroll 8
      for (std::size_t part = 0; part < kLaneGroup / kLanes; ++part) {
        const std::size_t lane = i + part * kLanes;
        Doubles y = (hn::Load(f64, block.row(k) + lane) - splat(origin[k])) * splat(scale[k]);
        if (i + kLaneGroup > block.count) y = hn::IfThenElseZero(is_point(lane, block.count), y);
        squares[part / EightSums::kParts].add_product(part % EightSums::kParts, y, y);
        row_sum.add_product(part % EightSums::kParts, y, splat(1.0));
      }
    }
    if (sums != nullptr) sums[k] = row_sum.total();
  }
  return squares[0].total() + squares[1].total();
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

double row_minimum(Simd simd, const double* row, std::size_t stride) {
  return KBO_KERNEL(minimum_kernel)[simd](row, stride);
}

Screening screen_values(Simd simd, double* values, std::size_t count, std::size_t stride,
                        double sign) {
  return KBO_KERNEL(screen_kernel)[simd](values, count, stride, sign);
}

void exponential_weights(Simd simd, const double* energies, std::size_t count, double alpha,
                         double lowest, double* weights) {
  KBO_KERNEL(weights_kernel)
  [simd](energies, count, round_up(count, kLaneGroup), alpha, lowest, weights);
}

void weighted_sums(Simd simd, const Block& points, const double* weights, double* sums) {
  KBO_KERNEL(weighted_kernel)[simd](points, weights, sums);
}

double deviation_sums(Simd simd, const Block& points, const double* origin, const double* scale,
                      double* sums) {
  return KBO_KERNEL(deviation_kernel)[simd](points, origin, scale, sums);
}

}  // namespace kbo
#endif
