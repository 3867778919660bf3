#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "methods/kinetic/rule.hpp"
#include "parallel/swarm.hpp"

// The interaction rule with what later papers added. For a particle at x whose last move was u,
//
//   delta = eps (lambda1 d_beta + lambda2 d_alpha) + sqrt(eps) (sigma1 D1 xi1 + sigma2 D2 xi2),
//   u'    = (m u + eps delta) / (m + (1 - m) eps),        x' = x + u',
//
// where d_beta = v_beta - x and d_alpha = v_alpha - x. Both means are over what particles show.
// With m = 0 and no memory this is rule.hpp. The velocity u / eps and the memory are those of
// Grassi and Pareschi, "From particle swarm optimization to consensus based optimization" (2021).
namespace kbo {

/// Whether the settings ask for more than Mover does.
inline bool extends_rule(const Settings& settings) {
  return settings.method == Method::cbo || settings.memory || settings.inertia > 0.0 ||
         settings.locality || settings.sigma_factor != 1.0;
}

class ExtendedMover {
 public:
  /// `domain` must outlive the mover, and `settings.simd` is resolved.
  ExtendedMover(const Settings& settings, const Domain& domain);

  /// Multiplies the sigmas of the settings.
  void scale_noise(double scale);
  [[nodiscard]] bool needs_second_noise() const { return unscaled_.needs_second_noise(); }

  /// As in Mover and Pairing. Without `partners` each particle is its own, so that v_beta is its
  /// memory, or else there is no pair term.
  void prepare(const Cell& cell, const std::int64_t* partners, const double* consensus,
               bool consensus_per_lane);
  void move(const NoiseRows& noise) const;

  /// All that the kernels read.
  struct Move {
    Rule rule;
    const Domain* domain;
    /// u' = keep u + gain delta.
    double keep;
    double gain;
    Block positions{};
    /// Each of these two is null if there is no such thing.
    double* velocities = nullptr;
    const double* pair_bests = nullptr;
    const double* consensus = nullptr;
    bool consensus_per_lane = false;
    /// For isotropic noise: a row of |d_beta| and a row of |d_alpha|.
    double* distances = nullptr;
  };

 private:
  /// A partner that is out of reach gives way to the particle itself, or the pairs would join the
  /// groups that locality keeps apart.
  const std::int64_t* within_reach(const Block& shown, const std::int64_t* partners);

  Simd simd_;
  std::optional<double> locality_;
  AlignedVector<std::int64_t> near_partners_;
  Rule unscaled_;
  Move move_;
  AlignedVector<double> pair_bests_;
  AlignedVector<double> distances_;
};

/// Moves the memory of each of the first `count` particles to its position, unless that is worse.
/// Under a penalty, `unpenalised` and `violations` are the parts of their energies; otherwise
/// `violations` is null.
void remember(const Cell& cell, std::size_t count, const double* unpenalised,
              const double* violations);

}  // namespace kbo
