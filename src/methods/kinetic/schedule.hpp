#pragma once

#include <cstdint>

#include "kbo/settings.hpp"
#include "parallel/communicator.hpp"
#include "parallel/swarm.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// Alpha and the sigmas over the steps of a run.
class Schedule {
 public:
  /// `settings` must outlive it.
  explicit Schedule(const Settings& settings) : settings_(&settings), alpha_(settings.alpha) {}

  [[nodiscard]] double alpha() const { return alpha_; }
  /// What has become of sigma = 1.
  [[nodiscard]] double noise_scale() const { return noise_scale_; }

  /// Collective: sets both for the moves that follow `step`. `lowest` is the swarm's lowest energy.
  void advance(std::int64_t step, const Swarm& swarm, double lowest, const Communicator& ranks);

  void state(const Fields& fields);

 private:
  void match_sample_size(const Swarm& swarm, double lowest, const Communicator& ranks);

  const Settings* settings_;
  double alpha_;
  double noise_scale_ = 1.0;
};

}  // namespace kbo
