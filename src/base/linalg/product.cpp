#include "linalg/product.hpp"

#include <array>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/product.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

/// `Rows` rows of a product from `first` on, two vectors of columns at a time.
template <std::size_t Rows>
HWY_INLINE void multiply_rows(StridedMatrix left, Block right, Block out, Skip skip,
                              std::size_t first) {
  const std::size_t begin = skip == Skip::zeros_below ? first : 0;
  const std::size_t end = skip == Skip::zeros_above ? first + Rows : right.dim;
  std::size_t lane = skip == Skip::result_below ? first / kLaneGroup * kLaneGroup : 0;
  for (; lane < right.count; lane += 2 * kLanes) {
    std::array<std::array<Doubles, 2>, Rows> sums;
    for (auto& sum : sums) sum = {hn::Zero(f64), hn::Zero(f64)};
    for (std::size_t k = begin; k < end; ++k) {
      const Doubles low = hn::LoadU(f64, right.row(k) + lane);
      const Doubles high = hn::LoadU(f64, right.row(k) + lane + kLanes);
#pragma GCC unroll 4
      for (std::size_t r = 0; r < Rows; ++r) {
        const Doubles entry = splat(left.data[(first + r) * left.row_step + k * left.column_step]);
        sums[r] = {hn::MulAdd(entry, low, sums[r][0]), hn::MulAdd(entry, high, sums[r][1])};
      }
    }
#pragma GCC unroll 4
    for (std::size_t r = 0; r < Rows; ++r) {
      hn::StoreU(sums[r][0], f64, out.row(first + r) + lane);
      hn::StoreU(sums[r][1], f64, out.row(first + r) + lane + kLanes);
    }
  }
}

void multiply_kernel(StridedMatrix left, const Block& right, const Block& out, Skip skip) {
  std::size_t row = 0;
  for (; row + 4 <= out.dim; row += 4) multiply_rows<4>(left, right, out, skip, row);
  for (; row < out.dim; ++row) multiply_rows<1>(left, right, out, skip, row);
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void multiply(Simd simd, StridedMatrix left, const Block& right, const Block& out, Skip skip) {
  KBO_KERNEL(multiply_kernel)[simd](left, right, out, skip);
}

}  // namespace kbo
#endif
