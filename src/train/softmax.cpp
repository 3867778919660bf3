#include "train/softmax.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "train/softmax.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

constexpr std::size_t kFloats = 2 * kLanes;

/// e^-x for x >= 0, to a relative 3e-7. It stays clear of the denormal numbers, which are slow.
HWY_INLINE Floats decay(Floats x) {
  const Floats bounded = hn::Min(x, hn::Set(f32, 48.0F));
  // Adding 1.5 * 2^23 rounds to an integer and leaves it in the low bits.
  const Floats rounder = hn::Set(f32, 0x1.8p23F);
  const Floats rounded =
      hn::NegMulAdd(bounded, hn::Set(f32, std::numbers::log2e_v<float>), rounder);
  const Floats r = hn::MulSub(rounder - rounded, hn::Set(f32, std::numbers::ln2_v<float>), bounded);
  const Floats power =
      polynomial(r, 1.0F, 1.0F, 1.0F / 2, 1.0F / 6, 1.0F / 24, 1.0F / 120, 1.0F / 720);
  return hn::BitCast(f32, hn::BitCast(u32, power) + hn::ShiftLeft<23>(hn::BitCast(u32, rounded)));
}

HWY_INLINE std::array<Doubles, 2> widen(Floats x) {
  const hn::Half<hn::ScalableTag<float>> half;
  return {hn::PromoteTo(f64, hn::LowerHalf(half, x)), hn::PromoteTo(f64, hn::UpperHalf(half, x))};
}

/// The outputs of one vector of networks for one image.
class NetworkOutputs {
 public:
  HWY_INLINE NetworkOutputs(const Activations& all, std::size_t image, std::size_t lane)
      : highest_(hn::Zero(f32)),
        values_(all.values + image * kLaneGroup + lane),
        pitch_(all.rows * kLaneGroup),
        classes_(all.classes) {
    for (std::size_t c = 0; c < classes_; ++c) highest_ = hn::Max(highest_, rectified(c));
  }

  [[nodiscard]] HWY_INLINE Floats rectified(std::size_t c) const {
    return hn::Max(hn::Load(f32, values_ + c * pitch_), hn::Zero(f32));
  }
  [[nodiscard]] HWY_INLINE Floats below_highest(std::size_t c) const {
    return highest_ - rectified(c);
  }
  /// The softmax, times total_weight().
  [[nodiscard]] HWY_INLINE Floats weight(std::size_t c) const { return decay(below_highest(c)); }
  /// Between 1 and the number of classes.
  [[nodiscard]] HWY_INLINE Floats total_weight() const {
    Floats total = hn::Zero(f32);
    for (std::size_t c = 0; c < classes_; ++c) total += weight(c);
    return total;
  }

 private:
  Floats highest_;
  const float* values_;
  std::size_t pitch_;
  std::size_t classes_;
};

/// Adds the losses of a few images, for one vector of networks. One logarithm serves the product
/// of their total weights.
HWY_INLINE void add_losses(const Activations& activations, std::size_t first, std::size_t end,
                           std::size_t lane, LaneValues& sums) {
  std::array<Doubles, 2> gaps = {hn::Zero(f64), hn::Zero(f64)};
  std::array<Doubles, 2> products = {splat(1.0), splat(1.0)};
  for (std::size_t image = first; image < end; ++image) {
    const NetworkOutputs outputs(activations, image, lane);
    const auto gap = widen(outputs.below_highest(activations.labels[image]));
    const auto total = widen(outputs.total_weight());
    gaps = {gaps[0] + gap[0], gaps[1] + gap[1]};
    products = {products[0] * total[0], products[1] * total[1]};
  }
  for (std::size_t half = 0; half < 2; ++half) {
    std::array<double, kLanes> gap;
    std::array<double, kLanes> product;
    hn::StoreU(gaps[half], f64, gap.data());
    hn::StoreU(products[half], f64, product.data());
    for (std::size_t i = 0; i < kLanes; ++i) {
      sums[lane + half * kLanes + i] += gap[i] + std::log(product[i]);
    }
  }
}

LaneValues losses_kernel(const Activations& activations) {
  // Few enough that their product cannot overflow, with up to 2^16 classes.
  constexpr std::size_t kRun = 48;
  const std::size_t images = activations.labels.size();
  LaneValues sums{};
  for (std::size_t first = 0; first < images; first += kRun) {
    for (std::size_t lane = 0; lane < kLaneGroup; lane += kFloats) {
      add_losses(activations, first, HWY_MIN(first + kRun, images), lane, sums);
    }
  }
  return sums;
}

LaneValues correct_kernel(const Activations& activations) {
  std::array<std::int32_t, kLaneGroup> counts;
  for (std::size_t lane = 0; lane < kLaneGroup; lane += kFloats) {
    auto count = hn::Zero(i32);
    for (std::size_t image = 0; image < activations.labels.size(); ++image) {
      const NetworkOutputs outputs(activations, image, lane);
      const std::size_t label = activations.labels[image];
      auto is_correct = outputs.below_highest(label) == hn::Zero(f32);
      for (std::size_t c = 0; c < label; ++c) {
        is_correct = hn::And(is_correct, outputs.below_highest(c) > hn::Zero(f32));
      }
      count += hn::IfThenElseZero(hn::RebindMask(i32, is_correct), hn::Set(i32, 1));
    }
    hn::StoreU(count, i32, &counts[lane]);
  }
  LaneValues result;
  std::ranges::copy(counts, result.begin());
  return result;
}

void slopes_kernel(const Activations& activations, double* slopes) {
  const std::size_t images = activations.labels.size();
  const Floats share = hn::Set(f32, 1.0F / static_cast<float>(images));
  for (std::size_t image = 0; image < images; ++image) {
    for (std::size_t lane = 0; lane < kLaneGroup; lane += kFloats) {
      const NetworkOutputs outputs(activations, image, lane);
      const Floats factor = share / outputs.total_weight();
      for (std::size_t c = 0; c < activations.classes; ++c) {
        Floats slope = outputs.weight(c) * factor;
        if (c == activations.labels[image]) slope -= share;
        const auto halves = widen(hn::IfThenElseZero(outputs.rectified(c) > hn::Zero(f32), slope));
        double* target = slopes + (c * images + image) * kLaneGroup + lane;
        hn::Store(halves[0], f64, target);
        hn::Store(halves[1], f64, target + kLanes);
      }
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

LaneValues summed_losses(Simd simd, const Activations& activations) {
  return KBO_KERNEL(losses_kernel)[simd](activations);
}

LaneValues correct_counts(Simd simd, const Activations& activations) {
  return KBO_KERNEL(correct_kernel)[simd](activations);
}

void loss_slopes(Simd simd, const Activations& activations, double* slopes) {
  KBO_KERNEL(slopes_kernel)[simd](activations, slopes);
}

}  // namespace kbo
#endif
