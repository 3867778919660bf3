#pragma once

#include <cstddef>
#include <cstdint>

#include "kbo/settings.hpp"
#include "problem/domain.hpp"
#include "simd/block.hpp"

// The binary interaction rule, on vectors. For a particle x with partner y,
//
//   x' = x + eps (lambda1 d_beta + lambda2 d_alpha) + sqrt(eps) (sigma1 D1 xi1 + sigma2 D2 xi2),
//
// where d_beta = w (y - x), w = 1 / (1 + exp(beta (f(y) - f(x)))) and d_alpha = v_alpha - x.
// D is diag(d) for anisotropic noise and |d| for isotropic noise.
namespace kbo {

/// The rule's constants, with epsilon folded in.
struct Rule {
  explicit Rule(const Settings& settings);

  /// Two Gaussian terms are drawn as one with the summed variance, which has the same law.
  [[nodiscard]] bool needs_second_noise() const {
    return distribution != NoiseDistribution::normal && pair_noise > 0.0 && consensus_noise > 0.0;
  }

  double pair_drift;
  double consensus_drift;
  double pair_noise;
  double consensus_noise;
  double beta;
  Noise noise;
  NoiseDistribution distribution;
};

/// A block of particles about to move. The arrays with one entry per lane are aligned and padded.
struct Pairing {
  Block points;
  const double* energies = nullptr;
  /// The lane of each point's partner, another point. In the padding, a lane or its neighbour.
  const std::int64_t* partners = nullptr;
  /// One point for all lanes or, with `consensus_per_lane`, a block shaped like `points`.
  const double* consensus = nullptr;
  bool consensus_per_lane = false;
  /// A hint that goes with it: there is one group of lanes, and 2 i and 2 i + 1 are partners.
  bool pairs_neighbours = false;
};

/// Random numbers for some rows of a block, laid out like them.
struct NoiseRows {
  std::size_t first_row = 0;
  std::size_t rows = 0;
  const float* first = nullptr;
  /// Read only if Rule::needs_second_noise().
  const float* second = nullptr;
};

/// Applies the rule. All particles of a pairing move from their old positions, as if at once.
class Mover {
 public:
  /// `domain` must outlive the mover.
  Mover(const Rule& rule, const Domain& domain, Simd simd)
      : rule_(rule), domain_(&domain), simd_(simd) {}

  [[nodiscard]] const Rule& rule() const { return rule_; }

  /// Computes each lane's weights. Call it before the pairing's first move().
  void prepare(const Pairing& pairing);

  /// Moves some rows and applies the boundary. A few rows at a time keep the noise in L1.
  void move(const Pairing& pairing, const NoiseRows& noise);

  /// The number of rows in `lane_factors`, and what they hold.
  enum Factor : std::size_t { kPairDrift, kPairNoise, kConsensusNoise, kFactors };
  /// The rows that are moved together. Their scratch space, three times as large, stays in L1.
  static constexpr std::size_t tile_rows(std::size_t stride) {
    return stride <= 32 ? 10 : stride <= 128 ? 4 : 2;
  }

 private:
  Rule rule_;
  const Domain* domain_;
  Simd simd_;
  AlignedVector<double> lane_factors_;
  AlignedVector<double> spare_row_;
};

/// v_beta of each lane and its partner, in a block of the same shape.
void weighted_bests(Simd simd, double beta, const Pairing& pairing, const Block& bests);

/// Brings the rows of `points`, which are coordinates `first_row` onward, back inside the domain.
void apply_boundary(Simd simd, const Domain& domain, const Block& points,
                    std::size_t first_row = 0);

}  // namespace kbo
