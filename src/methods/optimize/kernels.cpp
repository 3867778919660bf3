#include "methods/optimize/kernels.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/optimize/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

void widen_kernel(const float* noise, Block out, double* squares) {
  for (std::size_t lane = 0; lane < out.stride; lane += 2 * kLanes) {
    std::array<Doubles, 2> sums = {hn::Zero(f64), hn::Zero(f64)};
    for (std::size_t at = lane; at < out.dim * out.stride; at += out.stride) {
#pragma GCC unroll 2
      for (std::size_t i = 0; i < 2; ++i) {
        const Doubles value = load_as_doubles(noise + at + i * kLanes);
        hn::Store(value, f64, out.data + at + i * kLanes);
        sums[i] = hn::MulAdd(value, value, sums[i]);
      }
    }
    for (std::size_t i = 0; i < 2 && squares != nullptr; ++i) {
      double* total = squares + lane + i * kLanes;
      hn::Store(hn::Load(f64, total) + sums[i], f64, total);
    }
  }
}

void entries_kernel(Block a, Block b, Block out) {
  for (std::size_t at = 0; at < out.dim * out.stride; at += kLanes) {
    hn::Store(hn::Load(f64, a.data + at) * hn::Load(f64, b.data + at), f64, out.data + at);
  }
}

/// BoundTransform::into_walls for a margin above 0, but for the clamp.
HWY_INLINE Doubles transformed(const BoundTransform& transform, Doubles t) {
  const double span = transform.upper - transform.lower + 2 * transform.margin;
  const Doubles origin = splat(transform.near() - transform.inward() * transform.margin);
  const Doubles turns = hn::Round((t - origin) * splat(0.5 / span));
  const Doubles from_near = hn::Abs(hn::NegMulAdd(turns, splat(2 * span), t - origin));
  const Doubles from_far = splat(span) - from_near;
  const Doubles bend = splat(0.25 * transform.inward() / transform.margin);
  const Doubles zone = splat(2 * transform.margin);
  const Doubles beyond = hn::IfThenElse(
      from_far < zone, hn::NegMulAdd(from_far * bend, from_far, splat(transform.far())),
      hn::MulAdd(splat(transform.inward()), from_near, origin));
  return hn::IfThenElse(from_near < zone,
                        hn::MulAdd(from_near * bend, from_near, splat(transform.near())), beyond);
}

void place_kernel(const Domain& domain, std::size_t first, const double* mean, const double* widths,
                  Block offsets, Block out) {
  for (std::size_t row = 0; row < offsets.dim; ++row) {
    const std::size_t k = first + row;
    const BoundTransform transform(domain, k);
    const Doubles middle = splat(mean[k]);
    const Doubles width = splat(widths[k]);
    const Doubles straight_from = splat(transform.lower + transform.margin);
    const Doubles straight_to = splat(transform.upper - transform.margin);
    for (std::size_t lane = 0; lane < offsets.count; lane += kLanes) {
      Doubles x = hn::MulAdd(width, hn::Load(f64, offsets.row(row) + lane), middle);
      const auto is_bent = hn::Or(x < straight_from, straight_to < x);
      if (!hn::AllFalse(f64, is_bent)) {
        if (transform.margin > 0.0) x = hn::IfThenElse(is_bent, transformed(transform, x), x);
        x = hn::IfThenElse(x < splat(transform.lower), splat(transform.lower), x);
        x = hn::IfThenElse(x > splat(transform.upper), splat(transform.upper), x);
      }
      hn::Store(x, f64, out.row(k) + lane);
    }
  }
}

void mutation_kernel(const Box& walls, Block points, Mutations moves, Block trials) {
  for (std::size_t k = 0; k < points.dim; ++k) {
    const double* row = points.row(k);
    const Doubles lower = splat(walls.lower[k]);
    const Doubles upper = splat(walls.upper[k]);
    for (std::size_t lane = 0; lane < trials.count; lane += kLanes) {
      const auto of = [&](const std::int64_t* lanes) HWY_ATTR {
        return hn::GatherIndex(f64, row, hn::Load(i64, lanes + lane));
      };
      const Doubles x = hn::Load(f64, row + lane);
      const Doubles direction = (of(moves.leader) - x) + (of(moves.plus) - of(moves.minus));
      Doubles moved = hn::MulAdd(hn::Load(f64, moves.factor + lane), direction, x);
      moved = hn::IfThenElse(moved < lower, splat(0.5) * (x + lower), moved);
      moved = hn::IfThenElse(moved > upper, splat(0.5) * (x + upper), moved);
      const Doubles noise = load_as_doubles(moves.noise + k * trials.stride + lane);
      const auto is_moved =
          hn::Or(noise < hn::Load(f64, moves.threshold + lane),
                 hn::Load(f64, moves.forced + lane) == splat(static_cast<double>(k)));
      hn::Store(hn::IfThenElse(is_moved, moved, x), f64, trials.row(k) + lane);
    }
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void widen_noise(Simd simd, const float* noise, const Block& out, double* squares) {
  KBO_KERNEL(widen_kernel)[simd](noise, out, squares);
}

void multiply_entries(Simd simd, const Block& a, const Block& b, const Block& out) {
  KBO_KERNEL(entries_kernel)[simd](a, b, out);
}

double BoundTransform::into_walls(double t) const {
  if (margin == 0.0 || (t >= lower + margin && t <= upper - margin)) {
    return std::clamp(t, lower, upper);
  }
  const double span = upper - lower + 2 * margin;
  const double origin = near() - inward() * margin;
  const double from_near = std::abs(std::remainder(t - origin, 2 * span));
  const double from_far = span - from_near;
  if (from_near < 2 * margin) return near() + inward() * from_near * from_near / (4 * margin);
  if (from_far < 2 * margin) return far() - inward() * from_far * from_far / (4 * margin);
  return std::clamp(origin + inward() * from_near, lower, upper);
}

double BoundTransform::onto_line(double x) const {
  if (x < lower + margin) return lower - margin + std::sqrt(4 * margin * (x - lower));
  if (x > upper - margin) return upper + margin - std::sqrt(4 * margin * (upper - x));
  return x;
}

void place_offsets(Simd simd, const Domain& domain, std::size_t first, const double* mean,
                   const double* widths, const Block& offsets, const Block& out) {
  KBO_KERNEL(place_kernel)[simd](domain, first, mean, widths, offsets, out);
}

void mutate_and_cross(Simd simd, const Box& walls, const Block& parents, const Mutations& mutations,
                      const Block& trials) {
  KBO_KERNEL(mutation_kernel)[simd](walls, parents, mutations, trials);
}

}  // namespace kbo
#endif
