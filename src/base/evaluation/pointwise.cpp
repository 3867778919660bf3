#include "evaluation/pointwise.hpp"

#include <algorithm>
#include <limits>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "evaluation/pointwise.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// Turns a square of numbers, as wide as the vectors of `d`, about its diagonal.
template <class D>
HWY_INLINE void turn_square(D d, const double* from, std::size_t stride, double* to,
                            std::size_t spacing) {
  const auto a = hn::Load(d, from);
  const auto b = hn::Load(d, from + stride);
  const auto even = hn::InterleaveLower(d, a, b);
  const auto odd = hn::InterleaveUpper(d, a, b);
  if constexpr (hn::MaxLanes(D()) == 2) {
    hn::StoreU(even, d, to);
    hn::StoreU(odd, d, to + spacing);
  } else {
    const auto c = hn::Load(d, from + 2 * stride);
    const auto e = hn::Load(d, from + 3 * stride);
    const auto next_even = hn::InterleaveLower(d, c, e);
    const auto next_odd = hn::InterleaveUpper(d, c, e);
    hn::StoreU(hn::ConcatLowerLower(d, next_even, even), d, to);
    hn::StoreU(hn::ConcatLowerLower(d, next_odd, odd), d, to + spacing);
    hn::StoreU(hn::ConcatUpperUpper(d, next_even, even), d, to + 2 * spacing);
    hn::StoreU(hn::ConcatUpperUpper(d, next_odd, odd), d, to + 3 * spacing);
  }
}

/// The last square overlaps the one before where the dimension is no multiple of its side.
template <class D>
HWY_INLINE void turn_squares(D d, Block block, double* points, std::size_t spacing) {
  constexpr std::size_t kSide = hn::MaxLanes(D());
  for (std::size_t next = 0; next < block.dim; next += kSide) {
    const std::size_t k = HWY_MIN(next, block.dim - kSide);
    for (std::size_t i = 0; i < block.count; i += kSide) {
      turn_square(d, block.row(k) + i, block.stride, points + i * spacing + k, spacing);
    }
  }
}

/// Also writes up to three of the padding's points.
void transpose_kernel(const Block& block, double* points, std::size_t spacing) {
  if (block.dim >= 4) return turn_squares(hn::CappedTag<double, 4>(), block, points, spacing);
  if (block.dim >= 2) return turn_squares(hn::CappedTag<double, 2>(), block, points, spacing);
  for (std::size_t i = 0; i < block.count; ++i) points[i * spacing] = block.data[i];
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void PointwiseObjective::evaluate(const Block& points, const Block& outputs, Keys keys) {
  keys_ = keys;
  points_.resize(std::max(points_.size(), round_up(points.count, 4) * spacing_));
  KBO_KERNEL(transpose_kernel)[simd_](points, points_.data(), spacing_);
  const std::size_t numbers = points.count * outputs.dim;
  if (outputs.dim > 1) values_.resize(std::max(values_.size(), numbers));
  double* values = outputs.dim > 1 ? values_.data() : outputs.data;
  std::fill_n(values, numbers, std::numeric_limits<double>::quiet_NaN());
  evaluate_points(points_.data(), points.count, points.dim, values);
  if (outputs.dim == 1) return;
  for (std::size_t i = 0; i < points.count; ++i) outputs.write_point(i, values + i * outputs.dim);
}

}  // namespace kbo
#endif
