#pragma once

#include <array>
#include <cstddef>

#include "engine/algorithm.hpp"
#include "methods/sample/mixture.hpp"
#include "methods/sample/posterior_report.hpp"

namespace kbo {

/// Sequential Monte Carlo with adaptive tempering (Del Moral, Doucet and Jasra, 2006). The
/// particles go from a reference distribution to the posterior, and are then moved on for more
/// draws.
///
/// Each half of the particles moves by what the other half shows: a mixture fitted to it, and the
/// differences between its members. So no particle's proposal depends on the particle itself.
class Tempering final : public Algorithm {
 public:
  /// The reference is the prior, unless start_from() gives another. `setup` must outlive it.
  explicit Tempering(const Setup& setup);

  void start_from(const Mixture& reference);
  [[nodiscard]] bool has_draws() const { return collected_.size() > 0; }
  Task<bool> step(Context& c) override;
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override;
  [[nodiscard]] std::string status() const override;
  void report(Outcome& outcome) const override;
  void state(const Fields& fields) override;

 private:
  [[nodiscard]] double log_ratio(const DrawSet& draws, std::size_t i) const;
  Task<> begin(Context& c);
  void heat(Draws& draws);
  void fit_halves(Draws& draws);
  /// Returns how much the particles still correlate with where they began.
  Task<double> move(Context& c);
  Task<> sweep(Context& c);

  Posterior posterior_;
  std::size_t size_;
  Mixture reference_;
  std::array<Mixture, 2> halves_;
  DrawSet particles_;
  /// The particles follow the posterior to the power beta, times the reference to 1 - beta.
  double beta_ = 0.0;
  double log_evidence_ = 0.0;
  double evidence_variance_ = 0.0;
  /// Of the differences that move a particle, and how often its mixture's proposal is accepted.
  double stride_ = 0.5;
  double mixture_acceptance_ = 1.0;
  double correlation_ = 0.0;
  bool has_begun_ = false;

  DrawSet collected_;
  double effective_ = 0.0;
};

}  // namespace kbo
