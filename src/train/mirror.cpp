#include "train/mirror.hpp"

#include <array>
#include <cmath>

#include "simd/dispatch.hpp"
#include "simd/random.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "train/mirror.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

void mirror_kernel(const std::uint8_t* bytes, const double* centre, const double* widths,
                   std::size_t rows, double* HWY_RESTRICT points) {
  const hn::Rebind<std::uint8_t, hn::ScalableTag<double>> narrow;
  const hn::Rebind<std::int32_t, hn::ScalableTag<double>> wide;
  const double unit = std::sqrt(12.0 / (256 * 256 - 1));
  for (std::size_t k = 0; k < rows; ++k) {
    for (std::size_t i = 0; i < kPairsInCell; i += kLanes) {
      const auto levels = hn::PromoteTo(wide, hn::LoadU(narrow, bytes + k * kPairsInCell + i));
      const Doubles noise =
          hn::MulAdd(hn::PromoteTo(f64, levels), splat(unit), splat(-127.5 * unit));
      const Doubles offset = noise * splat(widths[k]);
      const Doubles plus = splat(centre[k]) + offset;
      const Doubles minus = splat(centre[k]) - offset;
      // Interleaving works on two lanes at a time, so every vector width gives the same order.
      double* row = points + k * kLaneGroup + i;
      hn::Store(hn::InterleaveLower(f64, plus, minus), f64, row);
      hn::Store(hn::InterleaveUpper(f64, plus, minus), f64, row + kPairsInCell);
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void place_mirrored(Simd simd, const Stream& stream, std::span<const double> centre,
                    std::span<const double> widths, const Block& points) {
  constexpr std::size_t kRows = 512;
  constexpr std::size_t kWordsInRow = kPairsInCell / sizeof(std::uint32_t);
  alignas(64) std::array<std::uint32_t, kRows * kWordsInRow> words;
  const auto kernel = KBO_KERNEL(mirror_kernel)[simd];
  for (std::size_t row = 0; row < points.dim; row += kRows) {
    const std::size_t rows = HWY_MIN(kRows, points.dim - row);
    fill_words(simd, stream, row * kWordsInRow,
               {words.data(), round_up(rows * kWordsInRow, kRandomGroup)});
    kernel(reinterpret_cast<const std::uint8_t*>(words.data()), &centre[row], &widths[row], rows,
           points.row(row));
  }
}

}  // namespace kbo
#endif
