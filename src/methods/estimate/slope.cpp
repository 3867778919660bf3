#include "methods/estimate/slope.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// Relative to the value: near the best for exact outputs, and it moves the last of six digits.
constexpr double kFirstStep = 1e-5;
constexpr double kOnlyStep = 1e-3;
/// Two steps are compared only if they differ by this factor. It is no ratio of small integers, so
/// that rounded outputs do not err alike at both.
constexpr double kLeastStepRatio = 2.3;
constexpr double kStepLeap = 317.0;
/// Beyond this bend, a step is lost in noise or reaches past the model's features.
constexpr double kRoughBend = 0.3;
/// Noise makes a second difference this many times as large as a central first one: sqrt(12).
constexpr double kBendPerNoise = 3.5;

double slope_gap(Vector from, ConstRow to) {
  add(from, -1.0, to);
  return norm(from);
}

}  // namespace

Slope::Slope(double value, double lower, double upper, double reach)
    : value_(value),
      lower_(lower),
      upper_(upper),
      reach_(std::max(reach, std::abs(value))),
      first_step_(kFirstStep) {}

void Slope::expect_one_step() { first_step_ = kOnlyStep; }

bool Slope::is_confirmed() const {
  return std::ranges::count_if(trials_, [](const Trial& t) { return t.bend <= kRoughBend; }) >= 2;
}

double Slope::longest_step() const {
  return std::min(reach_ / 8, std::max(upper_ - value_, value_ - lower_) / 2);
}

bool Slope::has_no_effect() const {
  return trials_.empty() && flat_step_ > 0.0 &&
         flat_step_ * kLeastStepRatio > std::min(longest_step(), kStepLeap * kFirstStep * reach_);
}

/// A trial's relative noise, as shorter ones show it: by other slopes, and by more bend than their
/// share. Any one sign may be absent by chance, since rounding can treat all rows alike.
double Slope::noise_below(std::size_t index) const {
  const Trial& trial = trials_[index];
  double noise = flat_step_ < trial.step ? flat_step_ / trial.step : 0.0;
  for (std::size_t i = 0; i < index; ++i) {
    const Trial& shorter = trials_[i];
    const double share = shorter.step / trial.step;
    const double gap = slope_gap(trial.derivative, shorter.derivative) / trial.norm;
    const double extra_bend =
        std::abs(shorter.bend * shorter.norm / trial.norm - trial.bend * share);
    noise = std::max(noise, share * std::max(gap, extra_bend / kBendPerNoise));
  }
  return noise;
}

/// Noise only adds to a bend, so the straightest step is the one to believe.
double Slope::bending_length() const {
  double longest = 0.0;
  for (const Trial& trial : trials_) {
    if (trial.bend <= kRoughBend) longest = std::max(longest, trial.step / trial.bend);
  }
  return longest;
}

Slope::Estimate Slope::estimate() const {
  Estimate best;
  for (std::size_t i = 0; i < trials_.size(); ++i) {
    const Trial& trial = trials_[i];
    // Alone, a step's bend has to be taken for noise.
    Estimate own{.derivative = trial.derivative, .error = trial.bend / kBendPerNoise};
    if (i > 0) {
      const double noise = noise_below(i);
      const double truncation = trial.bend * trial.bend;
      own.error = noise + truncation;
      own.noise = noise * trial.norm * trial.step;
      if (trial.bend > 4 * kBendPerNoise * noise) own.bending_length = bending_length();
      // A cube root would balance them, but square roots round alike on every machine.
      const double factor = truncation > 0.0 ? std::sqrt(std::sqrt(noise / truncation)) : kStepLeap;
      // If this step is the best, its neighbours were too noisy and too long.
      const double most =
          i + 1 < trials_.size() ? std::sqrt(trials_[i + 1].step / trial.step) : kStepLeap;
      own.ideal_step =
          trial.step * std::clamp(factor, std::sqrt(trials_[i - 1].step / trial.step), most);
    } else if (trials_.size() > 1) {
      // Rounded outputs can lie on a line by chance, so a longer step that is sound has a say.
      const Trial& longer = trials_[1];
      if (longer.bend < kRoughBend)
        own.error =
            std::max(own.error, slope_gap(trial.derivative, longer.derivative) / trial.norm);
    }
    if (best.derivative.empty() || own.error < best.error) best = own;
  }
  return best;
}

/// Tries the likelier direction first, and the other once that is closed.
double Slope::step_after_roughness() const {
  const Trial& shortest = trials_.front();
  const Trial& longest = trials_.back();
  const bool may_grow = longest.step * kLeastStepRatio < longest_step();
  const bool may_shrink = flat_step_ == 0.0 && shortest.step > 1e-12 * std::abs(value_);
  if (may_shrink && (shortest.is_drastic || !may_grow)) return shortest.step / kStepLeap;
  return longest.step * kStepLeap;
}

double Slope::next_step() const {
  if (trials_.empty()) {
    if (flat_step_ > 0.0) return std::max(flat_step_ * kStepLeap, kFirstStep * reach_);
    return first_step_ * (value_ != 0.0 ? std::abs(value_) : reach_);
  }
  const Trial& smoothest = *std::ranges::min_element(trials_, {}, &Trial::bend);
  if (smoothest.bend > kRoughBend) return step_after_roughness();
  if (const double ideal = estimate().ideal_step; ideal > 0.0) return ideal;
  // It needs a second step to compare with: a shorter one if it is too long for its bend, and else
  // one that is the longer, the more noise the bend allows.
  const bool is_longest = &smoothest == &trials_.back();
  if (!is_longest || (smoothest.is_drastic && smoothest.bend > 1e-2)) return smoothest.step / 23;
  if (smoothest.bend > 1e-3) return smoothest.step * (flat_step_ > 0.0 ? 23 : kStepLeap);
  return smoothest.step * (smoothest.bend > 0.0 ? 7.3 : 23);
}

std::optional<std::array<double, 2>> Slope::next() const { return values_for(next_step()); }

std::optional<std::array<double, 2>> Slope::check_bend(double distance) const {
  const double length = estimate().bending_length;
  const double step = length * kRoughBend / 3;
  return length < distance && step > trials_.back().step ? values_for(step) : std::nullopt;
}

std::optional<std::array<double, 2>> Slope::values_for(double step) const {
  step = std::min(step, longest_step());
  const auto is_known = [&](double other) {
    return step < other * kLeastStepRatio && other < step * kLeastStepRatio;
  };
  if (trials_.size() == 1 && is_known(trials_[0].step)) step = trials_[0].step / 7.3;
  if (step < flat_step_ * kLeastStepRatio || value_ + step == value_ || value_ - step == value_ ||
      std::ranges::any_of(trials_, is_known, &Trial::step)) {
    return std::nullopt;
  }
  if (value_ - step >= lower_ && value_ + step <= upper_) return {{value_ + step, value_ - step}};
  if (upper_ - value_ < value_ - lower_) step = -step;
  return {{value_ + step, std::clamp(value_ + 2 * step, lower_, upper_)}};
}

void Slope::take(const std::array<double, 2>& values, ConstRow first,
                 ConstRow second, ConstRow centre) {
  const double a = values[0] - value_;
  const double b = values[1] - value_;
  if (first.empty() || second.empty()) {
    for (const auto& [offset, residuals] : {std::pair{b, second}, {a, first}}) {
      if (residuals.empty()) (offset > 0.0 ? upper_ : lower_) = value_ + offset / 4;
    }
    return;
  }
  // The parabola through the three points.
  Trial trial{std::abs(a), Vector(centre.size()), 0.0, 0.0, false};
  Vector bends(centre.size());
  for (std::size_t i = 0; i < centre.size(); ++i) {
    const double slope_a = (first[i] - centre[i]) / a;
    const double slope_b = (second[i] - centre[i]) / b;
    const double turn = (slope_a - slope_b) * (a / (a - b));
    trial.derivative[i] = slope_a - turn;
    bends[i] = 2 * turn;
  }
  trial.norm = norm(trial.derivative);
  trial.bend = norm(bends) / trial.norm;
  if (!std::isfinite(trial.bend) || !std::isfinite(trial.norm)) {
    flat_step_ = std::max(flat_step_, trial.step);
    return;
  }
  trial.is_drastic = trial.step * trial.norm * std::max(trial.bend, 1.0) > norm(centre) / 2;
  const auto place = std::ranges::upper_bound(trials_, trial.step, {}, &Trial::step);
  trials_.insert(place, std::move(trial));
}

}  // namespace kbo
