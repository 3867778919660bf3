#include "simd/abreast.hpp"

#include "simd/dispatch.hpp"
#include "simd/rows.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/abreast.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

void screen_abreast_kernel(double* values, std::size_t particles, std::int64_t first, double sign,
                           Lowest& lowest) {
  for (std::size_t run = 0; run < kRunsAbreast; run += kLanes) {
    Doubles least = hn::Load(f64, &lowest.energy[run]);
    auto holder = hn::Load(i64, &lowest.particle[run]);
    Doubles fault = hn::Load(f64, &lowest.fault[run]);
    for (std::size_t p = 0; p < particles; ++p) {
      double* value = values + p * kRunsAbreast + run;
      const Doubles energy = hn::Load(f64, value) * splat(sign);
      hn::Store(energy, f64, value);
      fault = hn::Or(fault, energy - energy);
      holder = hn::IfThenElse(hn::RebindMask(i64, energy < least),
                              hn::Set(i64, first + static_cast<std::int64_t>(p)), holder);
      least = hn::Min(least, energy);
    }
    // Adding zero turns -0 into +0.
    hn::Store(least + hn::Zero(f64), f64, &lowest.energy[run]);
    hn::Store(holder, i64, &lowest.particle[run]);
    hn::Store(fault, f64, &lowest.fault[run]);
  }
}

/// The sum of weight * vector(lane) over some runs' particles, in the order of rows.cpp's
/// EightSums.
template <class Vector>
HWY_INLINE Doubles sum_of_products(const double* weights, std::size_t lanes, std::size_t run,
                                   Vector vector) {
  auto sums = each<8>([](std::size_t) KBO_INLINE { return hn::Zero(f64); });
  for (std::size_t first = run; first < lanes; first += 8 * kRunsAbreast) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      const std::size_t lane = first + i * kRunsAbreast;
      if (lane < lanes) sums[i] = hn::MulAdd(hn::Load(f64, weights + lane), vector(lane), sums[i]);
    }
  }
  return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

void sums_abreast_kernel(const Block& points, const double* energies, double alpha,
                         const double* lowest, double* HWY_RESTRICT weights,
                         double* HWY_RESTRICT sums) {
  const Block block = points;
  for_lanes<kAbreast>(block.count, [&](auto vectors, std::size_t lane) KBO_INLINE {
    const auto weight = weights_of(each<vectors()>([&](std::size_t i) KBO_INLINE {
      const std::size_t at = lane + i * kLanes;
      return exponent_of(hn::Load(f64, energies + at), hn::Load(f64, lowest + at % kRunsAbreast),
                         alpha);
    }));
#pragma GCC unroll 8
    for (std::size_t i = 0; i < decltype(vectors)::value; ++i) {
      hn::Store(weight[i], f64, weights + lane + i * kLanes);
    }
  });
  for (std::size_t run = 0; run < kRunsAbreast; run += kLanes) {
    for (std::size_t k = 0; k < block.dim; ++k) {
      const auto x = [&](std::size_t lane)
                         KBO_INLINE { return hn::Load(f64, block.row(k) + lane); };
      hn::Store(sum_of_products(weights, block.count, run, x), f64, sums + k * kRunsAbreast + run);
    }
    const auto one = [](std::size_t) KBO_INLINE { return splat(1.0); };
    hn::Store(sum_of_products(weights, block.count, run, one), f64,
              sums + block.dim * kRunsAbreast + run);
  }
}

void spread_abreast_kernel(const PerRun<double>* numbers, const Block& rows) {
  const Block block = rows;
  for (std::size_t k = 0; k < block.dim; ++k) {
    for (std::size_t run = 0; run < kRunsAbreast; run += kLanes) {
      const Doubles vector = hn::Load(f64, &numbers[k][run]);
      for (std::size_t lane = run; lane < block.stride; lane += kRunsAbreast) {
        hn::Store(vector, f64, block.row(k) + lane);
      }
    }
  }
}

void means_abreast_kernel(std::span<const double> sums, const double* lower, const double* upper,
                          PerRun<double>* means) {
  const std::size_t dim = sums.size() / kRunsAbreast - 1;
  for (std::size_t run = 0; run < kRunsAbreast; run += kLanes) {
    const Doubles total = hn::LoadU(f64, &sums[dim * kRunsAbreast + run]);
    for (std::size_t k = 0; k < dim; ++k) {
      Doubles mean = hn::LoadU(f64, &sums[k * kRunsAbreast + run]) / total;
      // Min and Max would not choose between 0 and -0 as std::clamp does.
      mean = hn::IfThenElse(mean < splat(lower[k]), splat(lower[k]), mean);
      mean = hn::IfThenElse(mean > splat(upper[k]), splat(upper[k]), mean);
      hn::Store(mean, f64, &means[k][run]);
    }
  }
}

void partners_abreast_kernel(const std::uint32_t* words, std::size_t particles,
                             std::int64_t* partners) {
  static_assert(kRunsAbreast == 1 << 3);
  const Words others = hn::Set(u32, static_cast<std::uint32_t>(particles - 1));
  const hn::Half<hn::ScalableTag<std::uint32_t>> half;
  for (std::size_t run = 0; run < kRunsAbreast; run += kLanes) {
    const auto place = hn::Iota(i64, static_cast<std::int64_t>(run));
    const auto next_place = place + hn::Set(i64, kRunsAbreast);
    for (std::size_t p = 0; p < particles; ++p) {
      const std::size_t lane = p * kRunsAbreast + run;
      const Words word = hn::BitCast(u32, hn::PromoteTo(u64, hn::Load(half, words + lane)));
      const auto other = hn::BitCast(i64, hn::ShiftRight<32>(hn::MulEven(word, others)));
      const auto is_earlier = other < hn::Set(i64, static_cast<std::int64_t>(p));
      hn::Store(hn::ShiftLeft<3>(other) + hn::IfThenElse(is_earlier, place, next_place), i64,
                partners + lane);
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void screen_abreast(Simd simd, double* values, std::size_t particles, std::int64_t first,
                    double sign, Lowest& lowest) {
  KBO_KERNEL(screen_abreast_kernel)[simd](values, particles, first, sign, lowest);
}

void weighted_sums_abreast(Simd simd, const Block& points, const double* energies, double alpha,
                           const PerRun<double>& lowest, double* weights, double* sums) {
  KBO_KERNEL(sums_abreast_kernel)[simd](points, energies, alpha, lowest.data(), weights, sums);
}

void spread_abreast(Simd simd, const PerRun<double>* numbers, const Block& rows) {
  KBO_KERNEL(spread_abreast_kernel)[simd](numbers, rows);
}

void weighted_means_abreast(Simd simd, std::span<const double> sums, const double* lower,
                            const double* upper, PerRun<double>* means) {
  KBO_KERNEL(means_abreast_kernel)[simd](sums, lower, upper, means);
}

void choose_partners_abreast(Simd simd, const std::uint32_t* words, std::size_t particles,
                             std::int64_t* partners) {
  KBO_KERNEL(partners_abreast_kernel)[simd](words, particles, partners);
}

}  // namespace kbo
#endif
