#include "methods/compose/stall_rule.hpp"

#include <algorithm>

namespace kbo {
namespace {

std::int64_t usual_patience(std::size_t dim) {
  constexpr std::int64_t kPointsPerDim = 5000;
  constexpr std::int64_t kMostPoints = 500'000;
  return std::min(kPointsPerDim * static_cast<std::int64_t>(dim), kMostPoints);
}

}  // namespace

StallRule::StallRule(const Context& context, std::int64_t least_points, std::int64_t factor)
    : context_(&context),
      least_points_(std::max(least_points, usual_patience(context.setup().dim()))),
      factor_(factor) {}

void StallRule::note_result() {
  // In half-widths of the box.
  constexpr double kBeyondReturn = 1e30;
  steps_since_gain_ += 1;
  const MethodProgress& progress = context_->progress();
  // A sum of squares cannot fall without limit, and a factor in a fit may well be 1e70.
  if (progress.improved_at != progress.batches || context_->setup().goal.residuals > 0) return;
  const Domain& domain = context_->setup().domain;
  has_diverged_ = domain.squared_distance(progress.best_point.data(), domain.box.lower.data()) >
                  kBeyondReturn * kBeyondReturn;
}

void StallRule::note_gain() {
  gained_at_ = context_->progress().points;
  steps_since_gain_ = 0;
}

std::int64_t StallRule::points_since_gain() const {
  return context_->progress().points - gained_at_;
}

bool StallRule::has_limit() const {
  const Settings& settings = context_->setup().settings;
  return settings.steps || settings.max_evaluations || settings.time_limit;
}

std::optional<StopReason> StallRule::reason_to_stop() const {
  // Noise can go on improving the best value for ever.
  constexpr std::int64_t kLongestRunInPatiences = 40;
  if (has_diverged_) return StopReason::diverged;
  const std::int64_t stall_steps = context_->setup().settings.stall_steps.value_or(0);
  if (stall_steps > 0 && steps_since_gain_ >= stall_steps) return StopReason::stalled;
  if (!has_limit() && context_->progress().points >= kLongestRunInPatiences * least_points_) {
    return StopReason::max_evaluations;
  }
  return std::nullopt;
}

bool StallRule::is_out_of_patience() const {
  if (has_limit() || context_->setup().settings.stall_steps) return false;
  return points_since_gain() >= factor_ * std::max(gained_at_, least_points_);
}

void StallRule::state(const Fields& fields) {
  fields("gained_at", gained_at_);
  fields("steps_since_gain", steps_since_gain_);
  fields("has_diverged", has_diverged_);
}

}  // namespace kbo
