#include "methods/kinetic/rule.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "simd/dispatch.hpp"
#include "simd/rows.hpp"
#include "support/infinity.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/kinetic/rule.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "methods/kinetic/gaussian_move-inl.hpp"
#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

HWY_INLINE bool merges_noise(const Rule& rule) {
  return rule.noise == Noise::anisotropic && rule.distribution == NoiseDistribution::normal &&
         rule.pair_noise > 0.0 && rule.consensus_noise > 0.0;
}

/// AVX-512 has the registers to do without the passes of gaussian_move-inl.hpp.
HWY_INLINE bool moves_in_passes(const Rule& rule) {
  return HWY_TARGET != HWY_AVX3 && merges_noise(rule);
}

HWY_INLINE Doubles consensus_at(const Pairing& pairing, std::size_t row, std::size_t lane) {
  return pairing.consensus_per_lane
             ? hn::Load(f64, pairing.consensus + row * pairing.points.stride + lane)
             : splat(pairing.consensus[row]);
}

/// row[index[i]] in lane i. The gather instruction is several times as slow on AMD processors, and
/// on Intel's with the microcode against the Downfall attack.
HWY_INLINE Doubles pick(const double* row, const std::int64_t* index) {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
  const auto four = [row](const std::int64_t* at) HWY_ATTR {
    const auto one = [&](int i) HWY_ATTR { return _mm256_broadcast_sd(row + at[i]); };
    return _mm256_blend_pd(_mm256_blend_pd(one(0), one(1), 0b0010),
                           _mm256_blend_pd(one(2), one(3), 0b1000), 0b1100);
  };
#if HWY_TARGET == HWY_AVX3
  return hn::Combine(f64, hn::Vec256<double>{four(index + 4)}, hn::Vec256<double>{four(index)});
#else
  return Doubles{four(index)};
#endif
#else
  return hn::GatherIndex(f64, row, hn::Load(i64, index));
#endif
}

/// The partner's share w of the pair's weighted best, for `Count` vectors from `lane` on.
template <std::size_t Count>
HWY_INLINE std::array<Doubles, Count> partner_weights(const double* energies,
                                                      const std::int64_t* partners,
                                                      std::size_t lane, Doubles beta) {
  const Doubles limit = splat(kNegligibleExponent);
  const auto exponent = each<Count>([&](std::size_t i) KBO_INLINE {
    const Doubles own = hn::Load(f64, energies + lane + i * kLanes);
    const Doubles partner = pick(energies, partners + lane + i * kLanes);
    const Doubles gap = hn::IfThenZeroElse(own == partner, partner - own);
    // A failed evaluation carries no weight even when beta is 0.
    return hn::IfThenElse(hn::Abs(gap) == splat(kInfinity), gap, gap * beta);
  });
  // With the paper's beta the better particle nearly always takes all.
  Doubles undecided = hn::Zero(f64);
#pragma GCC unroll 8
  for (const Doubles e : exponent) {
    undecided = hn::Or(undecided, hn::IfThenElseZero(hn::Abs(e) < limit, hn::Abs(e)));
  }
  if (hn::AllTrue(u64, hn::BitCast(u64, undecided) == hn::Zero(u64))) {
    return each<Count>([&](std::size_t i) KBO_INLINE {
      // 1 below zero, 1/2 at it and 0 above.
      return hn::Min(hn::Max(splat(0.5) - exponent[i], hn::Zero(f64)), splat(1.0));
    });
  }
  const auto ratio = bounded_exponential(each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::Min(hn::Max(exponent[i], hn::Neg(limit)), limit);
  }));
  return each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::IfThenElseZero(exponent[i] < limit, splat(1.0) / (splat(1.0) + ratio[i]));
  });
}

/// Multiplies the factors of isotropic noise by the distances.
void scale_by_distances(const Rule& rule, const Domain& domain, const Pairing& pairing,
                        double* factors) {
  const Block points = pairing.points;
  for (std::size_t lane = 0; lane < points.stride; lane += kLanes) {
    Doubles pair_norm = hn::Zero(f64);
    Doubles consensus_norm = hn::Zero(f64);
    for (std::size_t k = 0; k < points.dim; ++k) {
      const Doubles x = hn::Load(f64, points.row(k) + lane);
      const Doubles scale = splat(domain.scale[k]);
      const Doubles to_partner = (pick(points.row(k), pairing.partners + lane) - x) * scale;
      const Doubles to_consensus = (consensus_at(pairing, k, lane) - x) * scale;
      pair_norm = hn::MulAdd(to_partner, to_partner, pair_norm);
      consensus_norm = hn::MulAdd(to_consensus, to_consensus, consensus_norm);
    }
    double* pair_factor = factors + Mover::kPairNoise * points.stride + lane;
    Doubles pair_noise = hn::Load(f64, pair_factor) * hn::Sqrt(pair_norm);
    Doubles consensus_noise = splat(rule.consensus_noise) * hn::Sqrt(consensus_norm);
    if (rule.distribution == NoiseDistribution::normal) {
      pair_noise = hn::Sqrt(pair_noise * pair_noise + consensus_noise * consensus_noise);
      consensus_noise = hn::Zero(f64);
    }
    hn::Store(pair_noise, f64, pair_factor);
    hn::Store(consensus_noise, f64, factors + Mover::kConsensusNoise * points.stride + lane);
  }
}

void prepare_kernel(const Rule& rule, const Domain& domain, const Pairing& pairing,
                    double* HWY_RESTRICT factors) {
  const std::size_t stride = pairing.points.stride;
  const Doubles pair_drift = splat(rule.pair_drift);
  const Doubles pair_noise =
      splat(merges_noise(rule) ? rule.pair_noise / rule.consensus_noise : rule.pair_noise);
  const Doubles beta = splat(rule.beta);
  const double* energies = pairing.energies;
  const std::int64_t* partners = pairing.partners;
  const std::size_t lanes = moves_in_passes(rule) ? pairing.points.count : stride;
  for_lanes<kAbreast>(lanes, [&](auto vectors, std::size_t lane) KBO_INLINE {
    const auto weights = partner_weights<vectors()>(energies, partners, lane, beta);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < decltype(vectors)::value; ++i) {
      double* own = factors + lane + i * kLanes;
      hn::Store(weights[i] * pair_drift, f64, own + Mover::kPairDrift * stride);
      hn::Store(weights[i] * pair_noise, f64, own + Mover::kPairNoise * stride);
    }
  });
  if (rule.noise == Noise::isotropic) scale_by_distances(rule, domain, pairing, factors);
}

void bests_kernel(double beta, const Pairing& pairing, const Block& bests) {
  const Block points = pairing.points;
  double* HWY_RESTRICT out = bests.data;
  for (std::size_t lane = 0; lane < points.stride; lane += kLanes) {
    const std::int64_t* partners = pairing.partners + lane;
    const Doubles weight =
        partner_weights<1>(pairing.energies, pairing.partners, lane, splat(beta))[0];
    for (std::size_t k = 0; k < points.dim; ++k) {
      const Doubles own = hn::Load(f64, points.row(k) + lane);
      hn::Store(hn::MulAdd(weight, pick(points.row(k), partners) - own, own), f64,
                out + k * points.stride + lane);
    }
  }
}

/// A move of two vectors of particles in one coordinate that still lacks its Gaussian noise.
struct UnfinishedMove {
  UnfinishedMove() = default;
  HWY_INLINE UnfinishedMove(const DoublePair& positions, const DoublePair& variance)
      : drifted(positions),
        power{power_of_root(variance[0]), power_of_root(variance[1])},
        root(rest_of_root(variance)) {}

  [[nodiscard]] HWY_INLINE DoublePair with_noise(Floats normals, Doubles scale) const {
    const Floats noise = root * normals;
    const hn::Half<hn::ScalableTag<float>> half;
    return {
        hn::MulAdd(hn::PromoteTo(f64, hn::LowerHalf(half, noise)) * power[0], scale, drifted[0]),
        hn::MulAdd(hn::PromoteTo(f64, hn::UpperHalf(half, noise)) * power[1], scale, drifted[1])};
  }

  DoublePair drifted;
  DoublePair power;
  Floats root;
};

/// out[lane] = row[partners[lane]]. A Stride of 0 means any.
template <std::size_t Stride>
HWY_INLINE void fetch_partners(const double* row, const std::int64_t* partners, std::size_t stride,
                               double* HWY_RESTRICT out) {
#pragma GCC unroll 8
  for (std::size_t lane = 0; lane < stride; lane += kLanes) {
#if HWY_TARGET == HWY_AVX3
    // A short row fits in registers, where permuting it is several times as fast.
    if constexpr (Stride != 0) {
      const auto index = hn::Load(i64, partners + lane);
      const auto from_sixteen = [&](const double* table) HWY_ATTR {
        return Doubles{
            _mm512_permutex2var_pd(_mm512_load_pd(table), index.raw, _mm512_load_pd(table + 8))};
      };
      Doubles fetched = from_sixteen(row);
      if constexpr (Stride == 32) {
        const auto is_high = hn::RebindMask(f64, hn::TestBit(index, hn::Set(i64, 16)));
        fetched = hn::IfThenElse(is_high, from_sixteen(row + 16), fetched);
      }
      hn::Store(fetched, f64, out + lane);
      continue;
    }
#endif
    hn::Store(pick(row, partners + lane), f64, out + lane);
  }
}

enum class Form { merged, anisotropic, isotropic };

template <Form Kind, bool PerLane, std::size_t Stride>
void move_rows(const Rule& rule, const Domain& domain, const Pairing& pairing,
               const NoiseRows& noise, const double* HWY_RESTRICT factors, double* spare_row) {
  const std::size_t stride = Stride != 0 ? Stride : pairing.points.stride;
  const std::size_t rows = noise.rows;
  const std::size_t first = noise.first_row;
  double* HWY_RESTRICT positions = pairing.points.row(first);
  const double* consensus = pairing.consensus + (PerLane ? first * stride : first);
  const float* first_noise = noise.first;
  const float* second_noise = rule.needs_second_noise() ? noise.second : noise.first;
  const double* half_width = domain.half_width.data() + first;
  const Box& walls = walls_of_move(domain);
  const double* lower = walls.lower.data() + first;
  const double* upper = walls.upper.data() + first;
  const Doubles consensus_drift = splat(rule.consensus_drift);
  const Doubles consensus_noise = splat(rule.consensus_noise);
  const Doubles merged_scale = splat(kMissingPower * rule.consensus_noise);

  // Local copies of a short row's worth stay in registers.
  HWY_ALIGN std::array<double, HWY_MAX(Stride, 1)> short_row;
  HWY_ALIGN std::array<std::int64_t, HWY_MAX(Stride, 1)> short_partners;
  for (std::size_t lane = 0; lane < Stride; lane += kLanes) {
    hn::Store(hn::Load(i64, pairing.partners + lane), i64, &short_partners[lane]);
  }
  double* partner_row = Stride != 0 ? short_row.data() : spare_row;
  const std::int64_t* partners = Stride != 0 ? short_partners.data() : pairing.partners;

  const auto store = [&](const DoublePair& moved, std::size_t k, std::size_t pair) HWY_ATTR {
    for (std::size_t i = 0; i < 2; ++i) {
      hn::Store(hn::Min(hn::Max(moved[i], splat(lower[k])), splat(upper[k])), f64,
                positions + k * stride + pair + i * kLanes);
    }
  };
  const auto finish = [&](const UnfinishedMove& move, std::size_t k, std::size_t pair) HWY_ATTR {
    store(move.with_noise(hn::Load(f32, first_noise + k * stride + pair), merged_scale), k, pair);
  };
  // Nothing should wait for the square roots. So a short row is finished during the next, and in a
  // long one each pair of vectors is.
  constexpr bool kLags = Kind == Form::merged && Stride != 0;
  std::array<UnfinishedMove, kLags ? Stride / (2 * kLanes) : 1> previous_row{};

  for (std::size_t k = 0; k < rows; ++k) {
    if constexpr (Stride == 0) prefetch_ahead(pairing.points, first + k);
    fetch_partners<Stride>(positions + k * stride, partners, stride, partner_row);
    const Doubles shared_consensus = splat(consensus[k]);
#pragma GCC unroll 4
    for (std::size_t pair = 0; pair < stride; pair += 2 * kLanes) {
      DoublePair moved;
      DoublePair variance;
#pragma GCC unroll 2
      for (std::size_t i = 0; i < 2; ++i) {
        const std::size_t lane = pair + i * kLanes;
        const std::size_t at = k * stride + lane;
        const Doubles pair_drift = hn::Load(f64, factors + Mover::kPairDrift * stride + lane);
        const Doubles pair_noise = hn::Load(f64, factors + Mover::kPairNoise * stride + lane);
        const Doubles x = hn::Load(f64, positions + at);
        const Doubles to_partner = hn::Load(f64, partner_row + lane) - x;
        const Doubles to_consensus =
            (PerLane ? hn::Load(f64, consensus + at) : shared_consensus) - x;
        moved[i] = hn::MulAdd(pair_drift, to_partner, hn::MulAdd(consensus_drift, to_consensus, x));
        if constexpr (Kind == Form::merged) {
          const Doubles pair_term = pair_noise * to_partner;
          variance[i] = hn::MulAdd(pair_term, pair_term, to_consensus * to_consensus);
        } else {
          const bool isotropic = Kind == Form::isotropic;
          const Doubles pair_term = pair_noise * (isotropic ? splat(half_width[k]) : to_partner);
          const Doubles consensus_term =
              isotropic ? hn::Load(f64, factors + Mover::kConsensusNoise * stride + lane) *
                              splat(half_width[k])
                        : consensus_noise * to_consensus;
          moved[i] = hn::MulAdd(pair_term, load_as_doubles(first_noise + at), moved[i]);
          moved[i] = hn::MulAdd(consensus_term, load_as_doubles(second_noise + at), moved[i]);
        }
      }
      if constexpr (kLags) {
        UnfinishedMove& previous = previous_row[pair / (2 * kLanes)];
        if (k > 0) finish(previous, k - 1, pair);
        previous = {moved, variance};
      } else if constexpr (Kind == Form::merged) {
        if (pair > 0) finish(previous_row[0], k, pair - 2 * kLanes);
        previous_row[0] = {moved, variance};
      } else {
        store(moved, k, pair);
      }
    }
    if constexpr (Kind == Form::merged && !kLags) finish(previous_row[0], k, stride - 2 * kLanes);
  }
  if constexpr (kLags) {
#pragma GCC unroll 4
    for (std::size_t pair = 0; pair < Stride; pair += 2 * kLanes) {
      if (rows > 0) finish(previous_row[pair / (2 * kLanes)], rows - 1, pair);
    }
  }
}

void boundary_kernel(const Domain& domain, const Block& points, std::size_t first_row) {
  const Block block = points;
  for (std::size_t k = 0; k < block.dim; ++k) {
    const Doubles lower = splat(domain.walls.lower[first_row + k]);
    const Doubles upper = splat(domain.walls.upper[first_row + k]);
    const Doubles turns_per_length = splat(0.25 * domain.scale[first_row + k]);
    const Doubles period = splat(4.0 * domain.half_width[first_row + k]);
    for (std::size_t lane = 0; lane < block.stride; lane += kLanes) {
      Doubles x = hn::Load(f64, block.row(k) + lane);
      if (domain.boundary == Boundary::reflect) {
        // Mirror images of the nearer wall repeat with twice the box's width.
        const auto above = x > upper;
        const Doubles wall = hn::IfThenElse(above, upper, lower);
        const Doubles beyond = x - wall;
        const Doubles inward =
            hn::Abs(hn::NegMulAdd(hn::Round(beyond * turns_per_length), period, beyond));
        x = hn::IfThenElse(above, wall - inward, hn::IfThenElse(x < lower, wall + inward, x));
      }
      hn::Store(hn::Min(hn::Max(x, lower), upper), f64, block.row(k) + lane);
    }
  }
}

template <Form Kind>
auto* mover_for(const Pairing& pairing) {
#if HWY_TARGET != HWY_AVX3
  if constexpr (Kind == Form::merged) {
    if (pairing.pairs_neighbours) return &move_in_passes<true, true, kLaneGroup>;
    if (pairing.consensus_per_lane) return &move_in_passes<false, true, 0>;
    return pairing.points.stride == 32 ? &move_in_passes<false, false, 32>
                                       : &move_in_passes<false, false, 0>;
  } else {
    return pairing.consensus_per_lane ? &move_rows<Kind, true, 0> : &move_rows<Kind, false, 0>;
  }
#else
  if (pairing.consensus_per_lane) {
    return pairing.points.stride == 16 ? &move_rows<Kind, true, 16> : &move_rows<Kind, true, 0>;
  }
  if (pairing.points.stride == 32) return &move_rows<Kind, false, 32>;
  return pairing.points.stride == 16 ? &move_rows<Kind, false, 16> : &move_rows<Kind, false, 0>;
#endif
}

void move_kernel(const Rule& rule, const Domain& domain, const Pairing& pairing,
                 const NoiseRows& noise, const double* factors, double* spare_row) {
  auto* move = mover_for<Form::anisotropic>(pairing);
  if (merges_noise(rule)) move = mover_for<Form::merged>(pairing);
  if (rule.noise == Noise::isotropic) move = mover_for<Form::isotropic>(pairing);
  move(rule, domain, pairing, noise, factors, spare_row);
  if (domain.boundary == Boundary::reflect) {
    Block rows = pairing.points;
    rows.data = rows.row(noise.first_row);
    rows.dim = noise.rows;
    boundary_kernel(domain, rows, noise.first_row);
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

Rule::Rule(const Settings& settings)
    : pair_drift(settings.epsilon * settings.lambda1),
      consensus_drift(settings.epsilon * settings.lambda2),
      pair_noise(std::sqrt(settings.epsilon) * settings.sigma1),
      consensus_noise(std::sqrt(settings.epsilon) * settings.sigma2),
      beta(settings.beta),
      noise(settings.noise),
      distribution(settings.noise_distribution) {}

void Mover::prepare(const Pairing& pairing) {
  lane_factors_.resize(kFactors * pairing.points.stride);
  KBO_KERNEL(prepare_kernel)[simd_](rule_, *domain_, pairing, lane_factors_.data());
}

void Mover::move(const Pairing& pairing, const NoiseRows& noise) {
  const std::size_t stride = pairing.points.stride;
  spare_row_.resize((1 + 3 * tile_rows(stride)) * stride);
  const auto kernel = KBO_KERNEL(move_kernel)[simd_];
  kernel(rule_, *domain_, pairing, noise, lane_factors_.data(), spare_row_.data());
}

void weighted_bests(Simd simd, double beta, const Pairing& pairing, const Block& bests) {
  KBO_KERNEL(bests_kernel)[simd](beta, pairing, bests);
}

void apply_boundary(Simd simd, const Domain& domain, const Block& points, std::size_t first_row) {
  KBO_KERNEL(boundary_kernel)[simd](domain, points, first_row);
}

}  // namespace kbo
#endif
