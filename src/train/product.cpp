#include "train/product.hpp"

#include <algorithm>
#include <array>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "train/product.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

constexpr std::size_t kFloats = 2 * kLanes;
constexpr std::size_t kRowGroup = PackedMatrix::kRowGroup;
/// The right factor is cut into strips one vector wide. A tile of sums is two strips by as many
/// rows as the registers hold.
constexpr std::size_t kStripsInColumn = kLaneGroup / kFloats;
constexpr std::size_t kTileRows = kStripsInColumn == 1 ? kRowGroup : kRowGroup / 2;
/// A panel, the part of two strips that is in use, stays in L1.
constexpr std::size_t kDeepestPanel = 136;

struct Panel {
  std::array<const double*, 2> source;
  std::array<std::size_t, 2> out;
  std::size_t first;
  std::size_t depth;
};

class Panels {
 public:
  Panels(const PackedMatrix& left, const LaneMatrices& right)
      : right_(right),
        rows_(left.rows()),
        depth_(left.depth()),
        strips_(right.columns * kStripsInColumn),
        layers_((depth_ - 1) / kDeepestPanel + 1) {}

  [[nodiscard]] std::size_t size() const { return (strips_ + 1) / 2 * layers_; }

  Panel operator[](std::size_t index) const {
    const std::size_t layer = index % layers_;
    Panel panel{};
    panel.first = layer * depth_ / layers_;
    panel.depth = (layer + 1) * depth_ / layers_ - panel.first;
    for (std::size_t i = 0; i < 2; ++i) {
      // An odd strip at the end pairs with itself.
      const std::size_t strip = std::min(index / layers_ * 2 + i, strips_ - 1);
      const std::size_t column = strip / kStripsInColumn;
      const std::size_t lane = strip % kStripsInColumn * kFloats;
      panel.source[i] = right_.data + (column * depth_ + panel.first) * right_.stride + lane;
      panel.out[i] = column * rows_ * kLaneGroup + lane;
    }
    return panel;
  }

 private:
  LaneMatrices right_;
  std::size_t rows_;
  std::size_t depth_;
  std::size_t strips_;
  std::size_t layers_;
};

HWY_INLINE void pack(const Panel& panel, std::size_t stride, float* HWY_RESTRICT packed) {
  const hn::Half<hn::ScalableTag<float>> half;
  for (std::size_t k = 0; k < panel.depth; ++k) {
#pragma GCC unroll 4
    for (std::size_t part = 0; part < 4; ++part) {
      const double* source = panel.source[part / 2] + k * stride + part % 2 * kLanes;
      hn::Store(hn::DemoteTo(half, hn::Load(f64, source)), half, packed + (4 * k + part) * kLanes);
    }
  }
}

/// Meanwhile it fetches the lines from `ahead` on, which a large swarm keeps beyond L2.
// NOLINTNEXTLINE(readability-non-const-parameter): it is written through `targets`.
HWY_NOINLINE void add_tile(const float* left, const Panel& panel, const float* packed, float* out,
                           const double* ahead, std::size_t ahead_step) {
  std::array<std::array<Floats, 2>, kTileRows> sums;
  const std::array<float*, 2> targets = {out + panel.out[0], out + panel.out[1]};
#pragma GCC unroll 16
  for (std::size_t i = 0; i < 2 * kTileRows; ++i) {
    sums[i / 2][i % 2] = hn::Load(f32, targets[i % 2] + i / 2 * kLaneGroup);
  }
  const float* end = packed + 2 * kFloats * panel.depth;
  const char* line = reinterpret_cast<const char*>(ahead);
  do {
    __builtin_prefetch(line, 0, 2);
    const Floats first = hn::Load(f32, packed);
    const Floats second = hn::Load(f32, packed + kFloats);
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kTileRows; ++row) {
      const Floats factor = hn::Set(f32, left[row]);
      sums[row][0] = hn::MulAdd(factor, first, sums[row][0]);
      sums[row][1] = hn::MulAdd(factor, second, sums[row][1]);
    }
    packed += 2 * kFloats;
    left += kRowGroup;
    line += ahead_step;
  } while (packed != end);
#pragma GCC unroll 16
  for (std::size_t i = 0; i < 2 * kTileRows; ++i) {
    hn::Store(sums[i / 2][i % 2], f32, targets[i % 2] + i / 2 * kLaneGroup);
  }
}

void product_kernel(const PackedMatrix& left, const LaneMatrices& right, float* out) {
  HWY_ALIGN std::array<float, 2 * kFloats * kDeepestPanel> packed;
  const Panels panels(left, right);
  for (std::size_t index = 0; index < panels.size(); ++index) {
    const Panel panel = panels[index];
    const Panel next = panels[std::min(index + 1, panels.size() - 1)];
    pack(panel, right.stride, packed.data());
    for (std::size_t row = 0, tile = 0; row < left.rows(); row += kTileRows, ++tile) {
      // Every third tile fetches half a strip of the next panel.
      const bool fetches = tile % 3 == 0 && tile < 12;
      add_tile(left.at(row, panel.first), panel, packed.data(), out + row * kLaneGroup,
               fetches ? next.source[tile / 6] + tile % 2 * kLanes : panel.source[0],
               fetches ? right.stride * sizeof(double) : 0);
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void PackedMatrix::pack(const float* source, std::size_t rows, std::size_t depth,
                        std::size_t row_step, std::size_t depth_step) {
  rows_ = round_up(rows, kRowGroup);
  depth_ = depth;
  numbers_.resize(rows_ * depth);
  float* next = numbers_.data();
  for (std::size_t first = 0; first < rows_; first += kRowGroup) {
    for (std::size_t k = 0; k < depth; ++k) {
      const float* column = source + first * row_step + k * depth_step;
      for (std::size_t row = 0; row < kRowGroup; ++row) *next++ = column[row * row_step];
    }
  }
}

void multiply(Simd simd, const PackedMatrix& left, const LaneMatrices& right,
              AlignedVector<float>& out) {
  out.assign(right.columns * left.rows() * kLaneGroup, 0.0F);
  KBO_KERNEL(product_kernel)[simd](left, right, out.data());
}

}  // namespace kbo
#endif
