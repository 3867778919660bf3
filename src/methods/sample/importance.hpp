#pragma once

#include <cstddef>
#include <vector>

#include "methods/sample/mixture.hpp"
#include "methods/sample/posterior_report.hpp"

namespace kbo {

/// Adaptive importance sampling. Each round draws from a mixture that was fitted to all earlier
/// points, with *scouts*: bells on the points that it covers worst (Raftery and Bao, 2010).
///
/// A point is weighed against its own round's proposal, which was fixed before it was drawn, so the
/// estimate has no bias from the fitting. Each round counts by its efficiency as the points of
/// *all* rounds measure it. So when scouts find mass that a round could not reach, that round stops
/// counting, however even its own weights were.
class ImportanceSampler {
 public:
  /// `posterior` must outlive it.
  explicit ImportanceSampler(const Posterior& posterior);

  void start(const Mixture& modes);
  Task<> step(Context& c);

  /// Whether it has the effective samples that are wanted, and its checks have passed.
  [[nodiscard]] bool is_done() const;
  /// Whether further rounds are unlikely to get there.
  [[nodiscard]] bool is_hopeless() const;
  /// The latest fit, widened.
  [[nodiscard]] Mixture cover() const;
  [[nodiscard]] const SampleResult& result() const { return result_; }

  void state(const Fields& fields);

 private:
  struct Round {
    Mixture proposal;
    /// Its draws, with those that had no probability.
    double tries = 0.0;
    /// Its first point in the pool.
    std::size_t first = 0;
    /// The proposal's, at each point of the pool.
    Vector log_densities{};
    double efficiency = 0.0;
  };

  [[nodiscard]] double tries() const;
  [[nodiscard]] std::size_t round_size() const;
  void refit(Draws& draws);
  [[nodiscard]] Mixture scouts() const;
  void weigh();
  [[nodiscard]] double quantile_error() const;

  const Posterior* posterior_;
  Mixture modes_;
  Mixture fitted_;
  std::vector<Round> rounds_;
  /// All points that have any probability.
  DrawSet pool_;
  /// The effective samples after each round.
  Vector history_;

  // These follow from the rest.

  /// The log of each point's density over that of all proposals together.
  Vector pooled_logarithms_;
  SampleResult result_{&pool_};
};

}  // namespace kbo
