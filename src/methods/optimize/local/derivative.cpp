#include "methods/optimize/local/derivative.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// A step spans at least this many roundings of the point, and at most this share of the scale.
constexpr double kLeastRoundings = 1e3;
constexpr double kLongestStepPerScale = 0.1;
/// After a step that changed nothing, the next is at least this share of the scale.
constexpr double kStepPerScaleAfterFlat = 1e-5;
/// Later steps stay within this share of an offset at which the model failed.
constexpr double kSafeShare = 0.25;

/// Two steps are compared only if they differ by the first factor, and the others lead from one
/// step to the next. None is a ratio of small integers, so that rounded outputs do not err alike at
/// two steps.
constexpr double kLeastStepRatio = 2.3;
constexpr double kSmallStepRatio = 7.3;
constexpr double kMediumStepRatio = 23;
constexpr double kLargeStepRatio = 317;

/// Beyond this bend, a step is lost in noise or reaches past the model's features.
constexpr double kRoughBend = 0.3;
/// Noise makes a second difference this many times as large as a central first one: sqrt(12).
constexpr double kBendPerNoise = 3.5;

bool are_alike(double step, double other) {
  return step < other * kLeastStepRatio && other < step * kLeastStepRatio;
}

}  // namespace

Derivative::Derivative(double first_step, double resolution, double scale)
    : scale_(scale),
      longest_step_(kLongestStepPerScale * scale),
      shortest_step_(std::min(kLeastRoundings * resolution, longest_step_)),
      first_step_(std::max(first_step, shortest_step_)) {}

// Taking differences.

void Derivative::add_difference(ConstRow centre, std::span<const OffsetOutputs> points) {
  for (const auto& [offset, outputs] : points) {
    if (!outputs.empty()) continue;
    if (offset > 0.0) safe_to_ = std::min(safe_to_, kSafeShare * offset);
    if (offset < 0.0) safe_from_ = std::max(safe_from_, kSafeShare * offset);
  }
  const OffsetOutputs& first = points.front();
  const OffsetOutputs& last = points.back();
  if (points.size() == 2 && !first.outputs.empty() && !last.outputs.empty()) {
    add_second_order(centre, first, last);
  } else if (const OffsetOutputs& point = first.outputs.empty() ? last : first;
             !point.outputs.empty()) {
    add_first_order(centre, point);
  }
}

void Derivative::add_first_order(ConstRow centre, const OffsetOutputs& point) {
  Vector slope = minus(point.outputs, centre);
  scale(slope, 1 / point.offset);
  if (std::ranges::equal(point.outputs, centre) || !is_finite(slope)) {
    flat_step_ = std::max(flat_step_, std::abs(point.offset));
    return;
  }
  one_sided_slope_ = std::move(slope);
  one_sided_offset_ = point.offset;
}

void Derivative::add_second_order(ConstRow centre, const OffsetOutputs& first,
                                  const OffsetOutputs& second) {
  const double a = first.offset;
  const double b = second.offset;
  Vector slope(centre.size());
  Vector bends(centre.size());
  for (std::size_t i = 0; i < centre.size(); ++i) {
    const double slope_a = (first.outputs[i] - centre[i]) / a;
    const double slope_b = (second.outputs[i] - centre[i]) / b;
    const double turn = (slope_a - slope_b) * (a / (a - b));
    slope[i] = slope_a - turn;
    bends[i] = 2 * turn;
  }
  const double step = std::abs(a);
  const double slope_norm = norm(slope);
  const double bend = norm(bends) / slope_norm;
  if (!std::isfinite(bend) || !std::isfinite(slope_norm)) {
    flat_step_ = std::max(flat_step_, step);
    return;
  }
  const bool is_drastic = step * slope_norm * std::max(bend, 1.0) > norm(centre) / 2;
  differences_.insert(std::ranges::upper_bound(differences_, step, {}, &Difference::step),
                      {step, std::move(slope), slope_norm, bend, is_drastic});
}

void Derivative::discard_changes_up_to(double noise) {
  while (!differences_.empty() && differences_[0].step * differences_[0].slope_norm <= noise) {
    flat_step_ = std::max(flat_step_, differences_[0].step);
    differences_.erase(differences_.begin());
  }
}

// Choosing the next step.

std::optional<double> Derivative::next_step() const { return if_untried(wanted_step()); }

double Derivative::wanted_step() const {
  if (differences_.empty()) {
    if (flat_step_ == 0.0) return first_step_;
    return std::max(flat_step_ * kLargeStepRatio, kStepPerScaleAfterFlat * scale_);
  }
  const Difference& smoothest = *std::ranges::min_element(differences_, {}, &Difference::bend);
  if (smoothest.bend > kRoughBend) return step_after_roughness();
  if (const double ideal = estimate().ideal_step; ideal > 0.0) return ideal;

  // The estimate needs a second step to compare with. That is a shorter one if this step is too
  // long for its bend, and otherwise the longer, the more noise the bend allows.
  constexpr double kTruncatedBend = 1e-2;
  constexpr double kNoisyBend = 1e-3;
  const bool is_too_long = smoothest.is_drastic && smoothest.bend > kTruncatedBend;
  if (is_too_long || &smoothest != &differences_.back()) return smoothest.step / kMediumStepRatio;
  if (smoothest.bend > kNoisyBend) {
    return smoothest.step * (flat_step_ > 0.0 ? kMediumStepRatio : kLargeStepRatio);
  }
  return smoothest.step * (smoothest.bend > 0.0 ? kSmallStepRatio : kMediumStepRatio);
}

/// Tries the likelier direction first, and the other once that is closed.
double Derivative::step_after_roughness() const {
  const Difference& shortest = differences_.front();
  const Difference& longest = differences_.back();
  const bool may_grow = longest.step * kLeastStepRatio < longest_step_;
  const bool may_shrink = flat_step_ == 0.0 && shortest.step > kLeastStepRatio * shortest_step_;
  if (may_shrink && (shortest.is_drastic || !may_grow)) return shortest.step / kLargeStepRatio;
  return longest.step * kLargeStepRatio;
}

std::optional<double> Derivative::step_to_check_bend(double distance) const {
  const double length = estimate().bending_length;
  const double step = length * kRoughBend / 3;
  return length < distance && step > differences_.back().step ? if_untried(step) : std::nullopt;
}

std::optional<double> Derivative::if_untried(double step) const {
  step = std::clamp(step, shortest_step_, longest_step_);
  if (differences_.size() == 1 && are_alike(step, differences_[0].step)) {
    step = differences_[0].step / kSmallStepRatio;
  }
  return is_untried(step) ? std::optional(step) : std::nullopt;
}

bool Derivative::is_untried(double step) const {
  const auto is_alike = [&](const Difference& other) { return are_alike(step, other.step); };
  return step > 0.0 && step >= std::max(shortest_step_, kLeastStepRatio * flat_step_) &&
         std::ranges::none_of(differences_, is_alike);
}

// Judging the differences.

Derivative::Estimate Derivative::estimate() const {
  if (differences_.empty() && !one_sided_slope_.empty()) {
    return {.slope = one_sided_slope_, .error = 1.0, .one_sided_offset = one_sided_offset_};
  }
  if (differences_.empty()) {
    const double long_step = kLargeStepRatio * kStepPerScaleAfterFlat * scale_;
    return {.has_no_effect = flat_step_ * kLeastStepRatio > long_step};
  }
  Estimate best = estimate_from(0);
  for (std::size_t i = 1; i < differences_.size(); ++i) {
    if (const Estimate other = estimate_from(i); other.error < best.error) best = other;
  }
  return best;
}

Derivative::Estimate Derivative::estimate_from(std::size_t index) const {
  const Difference& own = differences_[index];
  const Difference* longer = index + 1 < differences_.size() ? &differences_[index + 1] : nullptr;
  if (index == 0) {
    // With no shorter step to compare, the bend has to be taken for noise.
    double error = own.bend / kBendPerNoise;
    // Rounded outputs can lie on a line by chance, so a longer step that is sound has a say.
    if (longer != nullptr && longer->bend < kRoughBend) {
      error = std::max(error, norm(minus(own.slope, longer->slope)) / own.slope_norm);
    }
    return {.slope = own.slope, .error = error, .step = own.step};
  }

  const double noise = noise_below(index);
  const double truncation = own.bend * own.bend;
  // A cube root would balance the two, but square roots round alike on every machine.
  const double factor =
      truncation > 0.0 ? std::sqrt(std::sqrt(noise / truncation)) : kLargeStepRatio;
  // If this step is the best, its neighbours were too noisy and too long.
  const double least = std::sqrt(differences_[index - 1].step / own.step);
  const double most = longer != nullptr ? std::sqrt(longer->step / own.step) : kLargeStepRatio;
  Estimate estimate{.slope = own.slope,
                    .error = noise + truncation,
                    .step = own.step,
                    .noise = noise * own.slope_norm * own.step,
                    .ideal_step = own.step * std::clamp(factor, least, most)};
  if (own.bend > 4 * kBendPerNoise * noise) estimate.bending_length = bending_length();
  return estimate;
}

/// A difference's relative noise, as shorter ones show it: by other slopes, and by more bend than
/// their share. Any one sign may be absent by chance, since rounding can treat all outputs alike.
double Derivative::noise_below(std::size_t index) const {
  const Difference& own = differences_[index];
  double noise = flat_step_ < own.step ? flat_step_ / own.step : 0.0;
  for (const Difference& shorter : std::span(differences_).first(index)) {
    const double share = shorter.step / own.step;
    const double gap = norm(minus(own.slope, shorter.slope)) / own.slope_norm;
    const double extra_bend =
        std::abs(shorter.bend * shorter.slope_norm / own.slope_norm - own.bend * share);
    noise = std::max(noise, share * std::max(gap, extra_bend / kBendPerNoise));
  }
  return noise;
}

/// Noise only adds to a bend, so the straightest step is the one to believe.
double Derivative::bending_length() const {
  double longest = 0.0;
  for (const Difference& each : differences_) {
    if (each.bend <= kRoughBend) longest = std::max(longest, each.step / each.bend);
  }
  return longest;
}

bool Derivative::is_confirmed() const {
  const auto is_smooth = [](const Difference& each) { return each.bend <= kRoughBend; };
  return std::ranges::count_if(differences_, is_smooth) >= 2;
}

}  // namespace kbo
