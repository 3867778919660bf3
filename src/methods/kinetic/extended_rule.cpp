#include "methods/kinetic/extended_rule.hpp"

#include <cmath>

#include "methods/kinetic/locality.hpp"
#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/kinetic/extended_rule.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

using Move = ExtendedMover::Move;

void distances_kernel(const Move& move) {
  const Block points = move.positions;
  for (std::size_t lane = 0; lane < points.stride; lane += kLanes) {
    Doubles pair_norm = hn::Zero(f64);
    Doubles consensus_norm = hn::Zero(f64);
    for (std::size_t k = 0; k < points.dim; ++k) {
      const std::size_t at = k * points.stride + lane;
      const Doubles x = hn::Load(f64, points.data + at);
      const auto add = [&](Doubles target, Doubles& norm) HWY_ATTR {
        const Doubles scaled = (target - x) * splat(move.domain->scale[k]);
        norm = hn::MulAdd(scaled, scaled, norm);
      };
      if (move.pair_bests != nullptr) add(hn::Load(f64, move.pair_bests + at), pair_norm);
      add(move.consensus_per_lane ? hn::Load(f64, move.consensus + at) : splat(move.consensus[k]),
          consensus_norm);
    }
    hn::Store(hn::Sqrt(pair_norm), f64, move.distances + lane);
    hn::Store(hn::Sqrt(consensus_norm), f64, move.distances + points.stride + lane);
  }
}

/// How the noise of the pair term is drawn.
enum class PairNoise { none, merged, separate };

// The flags that are no template arguments stay the same over the loops, and cost next to nothing.
template <PairNoise Kind, bool HasPairTerm, bool HasVelocity>
void move_extended(const Move& shared, const NoiseRows& noise) {
  const Move move = shared;
  const Domain& domain = *move.domain;
  const std::size_t stride = move.positions.stride;
  const bool is_isotropic = move.rule.noise == Noise::isotropic;
  const bool reflects = domain.boundary == Boundary::reflect;
  // Reflection is a pass of its own, which needs to see how far a particle went.
  const Box& stops = reflects ? domain.outer_walls : domain.walls;
  const Doubles rebound = splat(reflects ? -1.0 : 0.0);
  const float* first_noise = noise.first;
  const float* second_noise = noise.second;

  for (std::size_t k = noise.first_row, end = k + noise.rows, drawn = 0; k < end; ++k) {
    const Doubles shared_consensus = splat(move.consensus[k]);
    const Doubles half_width = splat(domain.half_width[k]);
    const Doubles lower = splat(domain.walls.lower[k]);
    const Doubles upper = splat(domain.walls.upper[k]);
    const Doubles lowest = splat(stops.lower[k]);
    const Doubles highest = splat(stops.upper[k]);
#pragma GCC unroll 2
    for (std::size_t lane = 0; lane < stride; lane += kLanes, drawn += kLanes) {
      const std::size_t at = k * stride + lane;
      const Doubles x = hn::Load(f64, move.positions.data + at);
      const auto size_of = [&](Doubles distance, std::size_t term) HWY_ATTR {
        return is_isotropic ? half_width * hn::Load(f64, move.distances + term * stride + lane)
                            : distance;
      };
      const Doubles to_consensus =
          (move.consensus_per_lane ? hn::Load(f64, move.consensus + at) : shared_consensus) - x;
      Doubles delta = splat(move.rule.consensus_drift) * to_consensus;
      Doubles deviation = splat(move.rule.consensus_noise) * size_of(to_consensus, 1);
      if constexpr (HasPairTerm) {
        const Doubles to_best = hn::Load(f64, move.pair_bests + at) - x;
        const Doubles pair_deviation = splat(move.rule.pair_noise) * size_of(to_best, 0);
        delta = hn::MulAdd(splat(move.rule.pair_drift), to_best, delta);
        if constexpr (Kind == PairNoise::merged) {
          deviation = hn::Sqrt(hn::MulAdd(pair_deviation, pair_deviation, deviation * deviation));
        } else if constexpr (Kind == PairNoise::separate) {
          delta = hn::MulAdd(pair_deviation, load_as_doubles(second_noise + drawn), delta);
        } else {
          // At most one of the two terms has noise.
          deviation += pair_deviation;
        }
      }
      delta = hn::MulAdd(deviation, load_as_doubles(first_noise + drawn), delta);
      if constexpr (HasVelocity) {
        delta = hn::MulAdd(splat(move.keep), hn::Load(f64, move.velocities + at),
                           splat(move.gain) * delta);
        const auto hits_wall = hn::Or(x + delta<lower, x + delta> upper);
        hn::Store(hn::IfThenElse(hits_wall, rebound * delta, delta), f64, move.velocities + at);
      }
      hn::Store(hn::Min(hn::Max(x + delta, lowest), highest), f64, move.positions.data + at);
    }
  }
}

template <bool HasVelocity>
auto* extended_mover_for(const Move& move) {
  const Rule& rule = move.rule;
  if (move.pair_bests == nullptr) return &move_extended<PairNoise::none, false, HasVelocity>;
  if (rule.needs_second_noise()) return &move_extended<PairNoise::separate, true, HasVelocity>;
  return rule.pair_noise > 0.0 && rule.consensus_noise > 0.0
             ? &move_extended<PairNoise::merged, true, HasVelocity>
             : &move_extended<PairNoise::none, true, HasVelocity>;
}

void extended_kernel(const Move& move, const NoiseRows& noise) {
  (move.velocities != nullptr ? extended_mover_for<true>(move) : extended_mover_for<false>(move))(
      move, noise);
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {
namespace {

Rule rule_of(const Settings& settings) {
  Rule rule(settings);
  if (settings.method == Method::cbo && !settings.memory) rule.pair_drift = rule.pair_noise = 0.0;
  return rule;
}

}  // namespace

ExtendedMover::ExtendedMover(const Settings& settings, const Domain& domain)
    : simd_(settings.simd),
      locality_(settings.locality),
      unscaled_(rule_of(settings)),
      move_{unscaled_, &domain, 0.0, 0.0} {
  const double mass = settings.inertia;
  const double resistance = mass + (1 - mass) * settings.epsilon;
  move_.keep = mass / resistance;
  move_.gain = settings.epsilon / resistance;
}

void ExtendedMover::scale_noise(double scale) {
  move_.rule.pair_noise = scale * unscaled_.pair_noise;
  move_.rule.consensus_noise = scale * unscaled_.consensus_noise;
}

const std::int64_t* ExtendedMover::within_reach(const Block& shown, const std::int64_t* partners) {
  near_partners_.assign(partners, partners + shown.stride);
  const double reach = kLocalityReach * *locality_;
  for (std::size_t lane = 0; lane < shown.count; ++lane) {
    double squares = 0.0;
    for (std::size_t k = 0; k < shown.dim; ++k) {
      const double gap =
          (shown.row(k)[partners[lane]] - shown.row(k)[lane]) * move_.domain->scale[k];
      squares += gap * gap;
    }
    if (squares > reach * reach) near_partners_[lane] = static_cast<std::int64_t>(lane);
  }
  return near_partners_.data();
}

void ExtendedMover::prepare(const Cell& cell, const std::int64_t* partners, const double* consensus,
                            bool consensus_per_lane) {
  const ParticleShape& shape = cell.shape();
  move_.positions = cell.positions();
  move_.velocities = shape.has_velocity ? cell.velocities().data : nullptr;
  move_.consensus = consensus;
  move_.consensus_per_lane = consensus_per_lane;
  move_.pair_bests = nullptr;
  if (unscaled_.pair_drift > 0.0 || unscaled_.pair_noise > 0.0) {
    Block bests = cell.shown();
    if (partners != nullptr) {
      if (locality_) partners = within_reach(bests, partners);
      pair_bests_.resize(bests.dim * bests.stride);
      bests.data = pair_bests_.data();
      weighted_bests(simd_, unscaled_.beta, {cell.shown(), cell.shown_energies(), partners}, bests);
    }
    move_.pair_bests = bests.data;
  }
  if (unscaled_.noise != Noise::isotropic) return;
  distances_.resize(2 * cell.stride());
  move_.distances = distances_.data();
  KBO_KERNEL(distances_kernel)[simd_](move_);
}

void ExtendedMover::move(const NoiseRows& noise) const {
  KBO_KERNEL(extended_kernel)[simd_](move_, noise);
  if (move_.domain->boundary != Boundary::reflect) return;
  Block rows = move_.positions;
  rows.data = rows.row(noise.first_row);
  rows.dim = noise.rows;
  apply_boundary(simd_, *move_.domain, rows, noise.first_row);
}

void remember(const Cell& cell, std::size_t count, const double* unpenalised,
              const double* violations) {
  const Block positions = cell.positions();
  const Block memories = cell.shown();
  const Block scores = cell.memory_scores();
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double energy = cell.energies()[lane];
    if (energy > scores.row(0)[lane]) continue;
    for (std::size_t k = 0; k < memories.dim; ++k) memories.row(k)[lane] = positions.row(k)[lane];
    scores.row(0)[lane] = energy;
    scores.row(1)[lane] = violations != nullptr ? unpenalised[lane] : energy;
    scores.row(2)[lane] = violations != nullptr ? violations[lane] : 0.0;
  }
}

}  // namespace kbo
#endif
