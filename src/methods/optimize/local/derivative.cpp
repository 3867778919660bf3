#include "methods/optimize/local/derivative.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace kbo {
namespace {

/// A step spans at least this many roundings of the point.
constexpr double kLeastRoundings = 1e3;
/// Steps as shares of the scale: the least after one that changed nothing, the longest in search of
/// a slope, and the longest along a line that has proved straight.
constexpr double kStepPerScaleAfterFlat = 1e-5;
constexpr double kLongestBlindStep = 0.1;
constexpr double kLongestStraightStep = 1e3;
/// Later steps stay within this share of an offset at which the model failed.
constexpr double kSafeShare = 0.25;

/// Two steps are compared only if they differ by the first factor, and the others lead from one
/// step to the next. None is a ratio of small integers, so that rounded outputs do not err alike at
/// two steps.
constexpr double kLeastStepRatio = 2.3;
constexpr double kSmallStepRatio = 3.7;
constexpr double kMediumStepRatio = 31;
constexpr double kLargeStepRatio = 317;
/// A model may be rougher at long steps than at short ones. So its noise at one step is judged from
/// steps within this factor.
constexpr double kNeighbourRatio = 12;

/// Beyond this bend, a step is lost in noise or reaches past the model's features.
constexpr double kRoughBend = 0.4;
/// The noise in a second difference, for a unit of noise in the outputs: sqrt(6).
constexpr double kSecondDifferenceGain = 2.45;
/// Changes below so many roundings say nothing.
constexpr double kSilentRoundings = 10;

bool are_alike(double step, double other) {
  return step < other * kLeastStepRatio && other < step * kLeastStepRatio;
}

}  // namespace

bool Derivative::Difference::is_rough() const { return !(bend() <= kRoughBend); }

Derivative::Derivative(double first_step, double resolution, double scale, bool is_step_given)
    : scale_(scale),
      shortest_step_(std::min(kLeastRoundings * resolution, kLongestBlindStep * scale)),
      first_step_(is_step_given ? first_step : std::min(first_step, kLongestBlindStep * scale)),
      is_step_given_(is_step_given) {}

// Taking differences.

void Derivative::add_difference(ConstRow centre, std::span<const OffsetOutputs> points,
                                std::size_t carried) {
  for (const auto& [offset, outputs] : points) {
    if (!outputs.empty()) continue;
    if (offset > 0.0) safe_to_ = std::min(safe_to_, kSafeShare * offset);
    if (offset < 0.0) safe_from_ = std::max(safe_from_, kSafeShare * offset);
  }
  const OffsetOutputs& first = points.front();
  const OffsetOutputs& last = points.back();
  if (points.size() == 2 && !first.outputs.empty() && !last.outputs.empty()) {
    add_second_order(centre, first, last, carried);
  } else if (const OffsetOutputs& point = first.outputs.empty() ? last : first;
             !point.outputs.empty()) {
    const std::size_t judged = centre.size() - carried;
    add_first_order(centre.first(judged), {point.offset, point.outputs.first(judged)});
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
                                  const OffsetOutputs& second, std::size_t carried) {
  const double a = first.offset;
  const double b = second.offset;
  Vector slope(centre.size());
  Vector curvature(centre.size());
  for (std::size_t i = 0; i < centre.size(); ++i) {
    const double slope_a = (first.outputs[i] - centre[i]) / a;
    const double slope_b = (second.outputs[i] - centre[i]) / b;
    curvature[i] = 2 * (slope_a - slope_b) / (a - b);
    slope[i] = slope_a - (slope_a - slope_b) * (a / (a - b));
  }
  const double step = std::abs(a);
  const std::size_t judged = centre.size() - carried;
  if (carried > 0) carried_slopes_[step] = Vector(&slope[judged], &slope[judged] + carried);
  slope.resize(judged);
  curvature.resize(judged);

  const double slope_norm = norm(slope);
  const double second_difference = norm(scaled(curvature, step * step));
  if (slope_norm == 0.0 && second_difference == 0.0) {
    flat_step_ = std::max(flat_step_, step);
  } else if (!std::isfinite(slope_norm + second_difference)) {
    safe_to_ = std::min(safe_to_, kSafeShare * step);
    safe_from_ = std::max(safe_from_, -kSafeShare * step);
  } else {
    // The norms of the weights (-1/2, 1/2) and (-3/2, 2, -1/2).
    const double noise_gain = a * b < 0.0 ? 0.71 : 2.55;
    differences_.insert(
        std::ranges::upper_bound(differences_, step, {}, &Difference::step),
        {step, std::move(slope), std::move(curvature), slope_norm, second_difference, noise_gain});
  }
  judge();
}

void Derivative::set_background(double rounding, double drastic_change) {
  rounding_ = rounding;
  drastic_change_ = drastic_change;
  while (!differences_.empty() && differences_[0].effect() + differences_[0].second_difference <=
                                      kSilentRoundings * rounding) {
    flat_step_ = std::max(flat_step_, differences_[0].step);
    differences_.erase(differences_.begin());
  }
  judge();
}

// Choosing the next step.

std::optional<double> Derivative::next_step() const {
  const double wanted = wanted_step();
  const double step = std::max(wanted, shortest_step_);
  return (wanted > 0.0 || differences_.empty()) && is_untried(step) ? std::optional(step)
                                                                    : std::nullopt;
}

double Derivative::wanted_step() const {
  if (differences_.empty()) {
    if (flat_step_ == 0.0) return first_step_;
    return std::clamp(flat_step_ * kLargeStepRatio, kStepPerScaleAfterFlat * scale_,
                      kLongestBlindStep * scale_);
  }
  const Difference& best = differences_[best_];
  if (is_step_given_) return best.step / kSmallStepRatio;
  if (best.is_rough() || !estimate().is_useful()) return step_after_roughness();

  const Errors& errors = errors_[best_];
  const double longest = kLongestStraightStep * scale_;
  if (!errors.are_apart) {
    const double longer = best.step * kSmallStepRatio;
    const bool may_grow = best_ + 1 == differences_.size() && longer <= longest &&
                          best.bend() * kSmallStepRatio < kRoughBend;
    return may_grow ? longer : best.step / kSmallStepRatio;
  }
  // While noise hides the curvature, the step grows as far as the bend allows.
  const double truncation = std::max(errors.truncation, best.bend() * best.bend() / 6);
  const double factor = shows_curvature(best_)
                            ? std::cbrt(errors.noise / (2 * truncation))
                            : std::max(kRoughBend / 2 / best.bend(), kSmallStepRatio);
  // If this step is the best, its neighbours were too noisy and too long.
  const double least = best_ > 0 ? std::sqrt(differences_[best_ - 1].step / best.step) : 0.0;
  const double most = best_ + 1 < differences_.size()
                          ? std::sqrt(differences_[best_ + 1].step / best.step)
                          : kLargeStepRatio;
  return std::min(best.step * std::clamp(factor, least, most), longest);
}

/// If one step was lost in noise and the next one bent too far, the best lies where the curvature
/// is as large as the noise. Returns 0 if no such step promises a slope.
double Derivative::step_between_noise_and_bend() const {
  for (std::size_t i = 1; i < differences_.size(); ++i) {
    const double noise = differences_[i - 1].second_difference;
    const Difference& bent = differences_[i];
    const double step = bent.step * std::sqrt(noise / bent.second_difference);
    const bool is_between = step > differences_[i - 1].step && step < bent.step;
    if (is_between && is_untried(step) && noise < kRoughBend * bent.slope_norm * step) return step;
  }
  return 0.0;
}

/// Tries the likelier direction first, and the other once that is closed. Returns 0 for neither.
double Derivative::step_after_roughness() const {
  if (const double step = step_between_noise_and_bend(); step > 0.0) return step;
  const Difference& shortest = differences_.front();
  const Difference& longest = differences_.back();
  const double limit = kLongestBlindStep * scale_;
  const bool may_grow = longest.step * kLeastStepRatio < limit;
  const bool may_shrink = flat_step_ == 0.0 && shortest.step > kLeastStepRatio * shortest_step_;
  const bool is_drastic = shortest.effect() + shortest.second_difference > drastic_change_;
  // Between its jumps, a rough model may have another slope than across them.
  if (!may_grow && !is_drastic && estimate().is_passable()) return 0.0;
  if (may_shrink && (is_drastic || !may_grow)) return shortest.step / kLargeStepRatio;
  if (may_grow && !is_drastic) return std::min(longest.step * kMediumStepRatio, limit);
  // A step that serves may lie between one that changed nothing and one that was too long.
  const double between = std::sqrt(flat_step_ * shortest.step);
  return is_untried(between) ? between : std::min(longest.step * kMediumStepRatio, limit);
}

bool Derivative::is_untried(double step) const {
  const auto is_alike = [&](const Difference& other) { return are_alike(step, other.step); };
  return step > 0.0 && step >= std::max(shortest_step_, kLeastStepRatio * flat_step_) &&
         std::ranges::none_of(differences_, is_alike);
}

// Judging the differences.

Derivative::Comparison Derivative::compare(const Difference& shorter, const Difference& longer) {
  const double square = shorter.step * shorter.step;
  const double even =
      norm(scaled(minus(shorter.curvature, longer.curvature), square)) / kSecondDifferenceGain;
  // The gap between the slopes is the shorter step's noise and the longer step's truncation. The
  // latter is about a sixth of the square of the bend, and seldom more than twice that square.
  const double gap = norm(minus(shorter.slope, longer.slope));
  const bool is_noise = gap * shorter.step < 2 * shorter.noise_gain * even;
  const double most = (is_noise ? 0.25 : 2.0) * longer.bend() * longer.bend();
  const double truncation = std::min(gap / longer.slope_norm, most);
  return {even, (gap - truncation * longer.slope_norm) * shorter.step / shorter.noise_gain,
          truncation / (longer.step * longer.step - square)};
}

Derivative::Errors Derivative::errors_of(std::size_t index) const {
  const Difference& own = differences_[index];
  // With nothing to compare, the whole second difference may be noise or may be curvature.
  double noise = own.second_difference / kSecondDifferenceGain;
  double truncation = own.bend() * own.bend() / 2;
  if (own.is_rough()) return {own.bend() / kSecondDifferenceGain, truncation, false};

  // Rounding can hide any one sign of noise by chance, so every sign counts.
  double least_noise = rounding_ + std::numeric_limits<double>::epsilon() * own.effect();
  if (flat_step_ < own.step) least_noise = std::max(least_noise, flat_step_ * own.slope_norm / 2);
  bool are_apart = false;
  for (std::size_t other = 0; other < differences_.size(); ++other) {
    const Difference& each = differences_[other];
    if (other == index || (other > index && each.is_rough())) continue;
    const Comparison found = other < index ? compare(each, own) : compare(own, each);
    least_noise = std::max(least_noise, found.odd_noise);
    const bool is_neighbour = other < index
                                  ? other + 1 == index && each.step * kNeighbourRatio > own.step
                                  : other == index + 1;
    if (are_apart || !is_neighbour) continue;
    are_apart = true;
    noise = found.even_noise;
    truncation = found.truncation * own.step * own.step;
  }
  return {own.noise_gain * std::max(noise, least_noise) / own.effect(), truncation, are_apart};
}

/// Of two steps that are about as good, the longer is taken, for the carried outputs' sake.
void Derivative::judge() {
  constexpr double kAboutAsGood = 1.5;
  errors_.clear();
  double least = kInfinity;
  for (std::size_t i = 0; i < differences_.size(); ++i) {
    const Errors& errors = errors_.emplace_back(errors_of(i));
    const double error = errors.noise + errors.truncation;
    if (i == 0 || is_step_given_ || error < kAboutAsGood * least) best_ = i;
    least = std::min(least, error);
  }
}

bool Derivative::shows_curvature(std::size_t index) const {
  const Difference& own = differences_[index];
  const double noisy_bend = errors_[index].noise * kSecondDifferenceGain / own.noise_gain;
  return errors_[index].are_apart && own.bend() > 3 * noisy_bend;
}

Derivative::Estimate Derivative::estimate() const {
  if (differences_.empty() && !one_sided_slope_.empty()) {
    return {.slope = one_sided_slope_, .error = 1.0, .one_sided_offset = one_sided_offset_};
  }
  if (differences_.empty()) {
    const double long_step = kLargeStepRatio * kStepPerScaleAfterFlat * scale_;
    return {.has_no_effect = flat_step_ * kLeastStepRatio > long_step};
  }
  const Difference& best = differences_[best_];
  if (best.slope_norm == 0.0) return {};
  const Errors& errors = errors_[best_];
  Estimate estimate{
      .slope = best.slope, .error = errors.noise + errors.truncation, .step = best.step};
  if (errors.are_apart) estimate.noise = errors.noise * best.effect() / best.noise_gain;
  for (std::size_t i = 0; i < differences_.size(); ++i) {
    if (shows_curvature(i)) estimate.bending_length = differences_[i].step / differences_[i].bend();
  }
  return estimate;
}

Derivative::Carried Derivative::carried() const {
  if (carried_slopes_.empty()) return {};
  auto own = carried_slopes_.find(estimate().step);
  if (own == carried_slopes_.end()) --own;
  Carried result{own->second, Vector(own->second.size()), own->first};
  if (carried_slopes_.size() < 2) return result;
  // Two slopes differ mostly by the noise at the shorter step, which falls as the step grows.
  const auto other = own == carried_slopes_.begin() ? std::next(own) : std::prev(own);
  const double share = std::min(other->first / own->first, 1.0);
  for (std::size_t i = 0; i < result.errors.size(); ++i) {
    result.errors[i] = share * std::abs(own->second[i] - other->second[i]);
  }
  return result;
}

bool Derivative::is_confirmed() const { return estimate().is_useful() && errors_[best_].are_apart; }

}  // namespace kbo
