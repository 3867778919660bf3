#include "engine/observers/repeatability.hpp"

#include <algorithm>
#include <cmath>

#include "engine/observers/cross_talk.hpp"
#include "engine/pending_batch.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

constexpr double kNearDistance = 1e-4;
constexpr double kFarDistance = 1e-2;
/// A near slope is a jump if it is this many times the steepest distant one.
constexpr double kJumpFactor = 1000;
/// A near point bears a value out if its slope is at most this many times that.
constexpr double kSupportFactor = 10;
/// Values that differ by less than this share may only have been rounded for printing.
constexpr double kRoundingShare = 1e-4;
constexpr std::size_t kMostNearSlopes = 64;

/// Counts, penalties and the like are equal by chance far too often.
bool has_few_digits(double value) {
  constexpr double kFourDigits = 1e3;
  const double digits =
      kFourDigits * value / std::pow(10.0, std::floor(std::log10(std::abs(value))));
  return !(std::abs(digits - std::round(digits)) > 1e-6);
}

}  // namespace

double RepeatabilityWatch::distance_from_best(std::span<const double> point, std::size_t k) const {
  const double gap = std::abs(point[k] - best_.point[k]);
  if (gap == 0.0) return 0.0;
  const double range = problem_->box.upper[k] - problem_->box.lower[k];
  const bool is_logarithmic =
      !problem_->variables.empty() && problem_->variables[k].kind == VariableKind::logarithmic;
  if (!is_logarithmic && std::isfinite(range)) return gap / range;
  return gap / std::max(std::abs(point[k]), std::abs(best_.point[k]));
}

void RepeatabilityWatch::note(const PendingBatch& batch) {
  Seen seen{std::vector<double>(batch.values.dim), {}, {}};
  for (std::size_t lane = 0; lane < batch.values.count; ++lane) {
    seen.score = batch.results.score(lane);
    if (!batch.is_counted(lane) || !seen.score.has_value()) continue;
    seen.key = batch.key(lane);
    batch.values.read_point(lane, seen.point.data());
    seen.outputs.resize(std::min(batch.outputs.dim, kComparedOutputs));
    for (std::size_t k = 0; k < seen.outputs.size(); ++k)
      seen.outputs[k] = batch.outputs.row(k)[lane];
    note_point(seen, batch.first);
  }
  has_doubted_ = has_doubted_ || (best_.score.has_value() && doubts(best_.point));
}

void RepeatabilityWatch::state(const Fields& fields) {
  const Fields own = fields.group("repeatability");
  own("point", best_.point);
  own("outputs", best_.outputs);
  own("score", best_.score);
  own("key", best_.key);
  own("twin", twin_);
  own("is_plateau", is_plateau_);
  own("has_doubted", has_doubted_);
  own("steepest", steepest_);
  own("near_slopes", near_slopes_);
  own("gentlest_near", gentlest_near_);
  own("steepest_near", steepest_near_);
}

void RepeatabilityWatch::note_point(const Seen& seen, Key first_of_batch) {
  if (!best_.score.has_value()) {
    best_ = seen;
    return;
  }
  double distance = 0.0;
  std::size_t far_coordinates = 0;
  for (std::size_t k = 0; k < seen.point.size(); ++k) {
    const double along = distance_from_best(seen.point, k);
    distance = std::max(distance, along);
    far_coordinates += along > kFarDistance ? 1 : 0;
  }
  const double rise = std::abs(seen.score.energy - best_.score.energy);
  const double size = std::max(std::abs(seen.score.energy), std::abs(best_.score.energy));
  const double slope = rise > kRoundingShare * size ? rise / distance : 0.0;
  if (distance > kFarDistance) steepest_ = std::max(steepest_, rise / distance);
  if (distance < kNearDistance && near_slopes_.size() < kMostNearSlopes) {
    near_slopes_.push_back(slope);
  }

  if (seen.score < best_.score) {
    best_ = seen;
    twin_.clear();
    is_plateau_ = false;
    gentlest_near_ = kInfinity;
    steepest_near_ = 0.0;
  } else if (seen.outputs == best_.outputs && distance > kFarDistance) {
    is_plateau_ = is_plateau_ || (first_of_batch > best_.key && seen.key - best_.key >= workers_);
    // Points that differ in few coordinates may differ in none that matters.
    if (2 * far_coordinates > seen.point.size() && !are_mirror_images(seen.point, best_.point)) {
      twin_ = seen.point;
    }
  }
  if (distance >= kNearDistance) return;
  gentlest_near_ = std::min(gentlest_near_, slope);
  steepest_near_ = std::max(steepest_near_, slope);
}

bool RepeatabilityWatch::doubts(std::span<const double> point) const {
  const auto is_jump = [this](double slope) {
    return steepest_ > 0.0 && slope > kJumpFactor * steepest_;
  };
  const auto is_steep = [this](double slope) { return slope > kSupportFactor * steepest_; };
  // Noise makes nearly all near slopes steep, and a search along a cliff about half.
  if (std::ranges::any_of(near_slopes_, is_jump) &&
      4 * std::ranges::count_if(near_slopes_, is_steep) > 3 * std::ssize(near_slopes_)) {
    return true;
  }
  if (!std::ranges::equal(point, best_.point) && !std::ranges::equal(point, twin_)) return false;
  // At the foot of a cliff, the points on its own side bear a value out.
  if (is_jump(steepest_near_) && is_steep(gentlest_near_)) return true;
  return !twin_.empty() && !is_plateau_ && !std::ranges::all_of(best_.outputs, has_few_digits);
}

}  // namespace kbo
