#include "methods/kinetic/locality.hpp"

#include <algorithm>

#include "simd/dispatch.hpp"
#include "simd/rows.hpp"
#include "support/infinity.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/kinetic/locality.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

/// Fills `halved` with |x - x_j|^2 / (2 width^2), a vector for each neighbour j.
void measure(const Neighbourhood& near, const double* lanes, std::size_t stride, double* halved) {
  const Block others = near.cell.shown();
  std::fill_n(halved, others.count * kLanes, 0.0);
  for (std::size_t k = 0; k < others.dim; ++k) {
    const Doubles x = hn::Load(f64, lanes + k * stride);
    const Doubles scale =
        splat(std::min(near.domain.scale[k] / (std::numbers::sqrt2 * near.width), 1e300));
    const double* row = others.row(k);
    for (std::size_t j = 0; j < others.count; ++j) {
      const Doubles gap = (splat(row[j]) - x) * scale;
      hn::Store(hn::MulAdd(gap, gap, hn::Load(f64, halved + j * kLanes)), f64, halved + j * kLanes);
    }
  }
}

/// Turns those numbers into weights, and returns their sum.
Doubles weigh(const Neighbourhood& near, double* numbers) {
  const double* energies = near.cell.shown_energies();
  const Doubles reach = splat(kLocalityReach * kLocalityReach / 2);
  Doubles lowest = splat(kInfinity);
  for (std::size_t j = 0; j < near.cell.count(); ++j) {
    lowest = hn::IfThenElse(hn::Load(f64, numbers + j * kLanes) <= reach,
                            hn::Min(lowest, splat(energies[j])), lowest);
  }
  Doubles total = hn::Zero(f64);
  for (std::size_t j = 0; j < near.cell.count(); ++j) {
    const Doubles halved = hn::Load(f64, numbers + j * kLanes);
    // An infinite energy gives an infinite exponent or NaN, and neither counts.
    const Doubles exponent = splat(near.alpha) * (splat(energies[j]) - lowest);
    const auto counts = hn::And(halved <= reach, exponent < splat(kNegligibleExponent));
    const Doubles weight = hn::IfThenElseZero(
        counts, exponential(hn::IfThenElseZero(counts, hn::Neg(exponent + halved))));
    hn::Store(weight, f64, numbers + j * kLanes);
    total += weight;
  }
  return total;
}

void locality_kernel(const Neighbourhood& near, const Block& points, std::size_t first,
                     std::size_t count, const Block& consensus) {
  const Block others = near.cell.shown();
  AlignedVector<double> weights(others.count * kLanes);
  for (std::size_t lane = first / kLanes * kLanes; lane < first + count; lane += kLanes) {
    measure(near, points.data + lane, points.stride, weights.data());
    const Doubles total = weigh(near, weights.data());
    const Doubles place = hn::Iota(f64, static_cast<double>(lane));
    const auto is_set =
        hn::And(total > hn::Zero(f64), hn::And(place >= splat(static_cast<double>(first)),
                                               place < splat(static_cast<double>(first + count))));
    for (std::size_t k = 0; k < others.dim; ++k) {
      const double* row = others.row(k);
      Doubles sum = hn::Zero(f64);
      for (std::size_t j = 0; j < others.count; ++j) {
        sum = hn::MulAdd(hn::Load(f64, &weights[j * kLanes]), splat(row[j]), sum);
      }
      double* out = consensus.row(k) + lane;
      hn::Store(hn::IfThenElse(is_set, sum / total, hn::Load(f64, out)), f64, out);
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void localise(Simd simd, const Neighbourhood& near, const Block& points, std::size_t first,
              std::size_t count, const Block& consensus) {
  KBO_KERNEL(locality_kernel)[simd](near, points, first, count, consensus);
}

}  // namespace kbo
#endif
