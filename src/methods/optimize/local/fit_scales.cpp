// The constants were tuned on NIST's and on Moré and Wild's fits; see docs/comparison.md.
#include "methods/optimize/local/fit_scales.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace kbo {
namespace {

constexpr double kRoundingShare = std::numeric_limits<double>::epsilon() / 2;

/// Until its bending length is measured, a parameter's size stands in for it, but no less than
/// these shares of its scale: in the trust region, and in differences.
constexpr double kLeastUnit = 0.1;
constexpr double kLeastLength = 0.01;
/// A unit step is at most so many bending lengths, and changes the residuals by at most so many
/// times their norm.
constexpr double kLengthsPerUnit = 3;
constexpr double kMostEffectOfUnit = 1e3;

/// The shares of a length that a difference takes: before any slope is known, and at most.
constexpr double kFirstDifferenceShare = 1e-7;
constexpr double kLongestDifferenceShare = 0.1;
/// A parameter with little effect gets a longer difference. But its effect may have grown since it
/// was measured, so it counts as at least this share of the largest.
constexpr double kLeastEffectShare = 1e-6;

/// A parameter is a factor if its logarithm has changed by the first amount, and that of its slope
/// has changed the other way, within the second share.
constexpr double kTellingGrowth = 0.02;
constexpr double kGrowthMismatch = 0.2;

}  // namespace

void FitScales::reset() {
  x_.clear();
  effects_.clear();
  signal_ = noise_ = signal_at_noise_ = 0.0;
  bending_lengths_.assign(region_->dim(), kInfinity);
  growths_.assign(region_->dim(), 0.0);
}

double FitScales::size_of(ConstRow x, std::size_t i, double least) const {
  const double size = std::min(std::abs(x[i]), region_->upper()[i] - region_->lower()[i]);
  return growths_[i] > 0.0 ? size : std::max(size, least * region_->scales()[i]);
}

void FitScales::note_jacobian(const Sample& centre, const Matrix& columns) {
  const ConstRow x = centre.x;
  const double misfit = std::sqrt(centre.value);
  Vector effects(x.size());
  Vector terms(x.size() + 1, misfit);
  units_.resize(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    effects[i] = norm(columns[i]);
    terms[i] = x[i] * effects[i];
    bool is_factor = growths_[i] > 0.0;
    const double growth = x_.empty() ? 0.0 : std::log(x[i] / x_[i]);
    if (!(std::abs(growth) <= kTellingGrowth)) {
      const double mismatch = std::log(effects[i] / effects_[i]) / growth + 1;
      is_factor = std::isfinite(growth) && std::abs(mismatch) < kGrowthMismatch;
    }
    growths_[i] = is_factor && x[i] != 0.0 ? 1.0 : 0.0;
    units_[i] = std::min(size_of(x, i, kLeastUnit), kLengthsPerUnit * bending_lengths_[i]);
    if (const double most = kMostEffectOfUnit * misfit / effects[i]; most > 0.0) {
      units_[i] = std::min(units_[i], most);
    }
    if (growths_[i] > 0.0) growths_[i] = units_[i] / std::abs(x[i]);
  }
  x_.assign(x.begin(), x.end());
  effects_ = std::move(effects);
  signal_ = norm(terms);
}

void FitScales::note_noise(double noise) {
  noise_ = noise;
  signal_at_noise_ = signal_;
}

void FitScales::note_jacobian(const Sample& centre, const PreciseJacobian& jacobian) {
  Vector noises;
  for (std::size_t i = 0; i < bending_lengths_.size(); ++i) {
    const Derivative::Estimate estimate = jacobian.estimate(i);
    bending_lengths_[i] = estimate.bending_length;
    if (estimate.noise > 0.0) noises.push_back(estimate.noise);
  }
  note_jacobian(centre, jacobian.columns());
  // The noise of a long step along a straight line may be that of far larger outputs.
  std::ranges::sort(noises);
  if (!noises.empty()) note_noise(noises[(noises.size() - 1) / 2]);
}

double FitScales::rounding() const { return kRoundingShare * signal_; }

/// Noise may or may not grow with the outputs. Too low a guess is the safer: it ends in a stall,
/// and the noise is then measured again.
double FitScales::noise() const {
  const double measured = signal_ < signal_at_noise_ ? noise_ * signal_ / signal_at_noise_ : noise_;
  return std::max(measured, rounding());
}

bool FitScales::is_exact_fit(const Sample& sample) const {
  // The rounding is known only near the latest Jacobian's point.
  const auto is_near = [](double a, double b) { return std::abs(a - b) <= std::abs(a) / 2; };
  return sample.value == 0.0 ||
         (std::sqrt(sample.value) <= 10 * rounding() && std::ranges::equal(x_, sample.x, is_near));
}

Vector FitScales::lengths(ConstRow x) const {
  Vector lengths(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    lengths[i] = std::min(size_of(x, i, kLeastLength), bending_lengths_[i]);
  }
  return lengths;
}

Vector FitScales::difference_steps(ConstRow x, DifferenceOrder order) const {
  Vector steps = lengths(x);
  if (effects_.empty()) return scaled(steps, kFirstDifferenceShare);
  Vector effects = lengths(x_);
  for (std::size_t i = 0; i < steps.size(); ++i) effects[i] *= effects_[i];
  const double least = kLeastEffectShare * std::min(std::ranges::max(effects), signal_);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const double share = std::max(noise() / std::max(effects[i], least), kRoundingShare);
    const double best =
        order == DifferenceOrder::first ? 2 * std::sqrt(share) : std::cbrt(3 * share);
    steps[i] *= best < kLongestDifferenceShare ? best : kLongestDifferenceShare;
  }
  return steps;
}

Vector FitScales::column_errors(ConstRow steps, DifferenceOrder order) const {
  Vector errors = lengths(x_);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double bend = steps[i] / errors[i];
    errors[i] = order == DifferenceOrder::first
                    ? std::sqrt(2.0) * noise() / steps[i] + effects_[i] * bend / 2
                    : std::sqrt(0.5) * noise() / steps[i] + effects_[i] * bend * bend / 6;
  }
  return errors;
}

Vector FitScales::point_at(ConstRow from, ConstRow step) const {
  // A step that ends this near to a bound, as a share of its length, was meant to reach it.
  constexpr double kOvershoot = 1e-12;
  Vector point(from.begin(), from.end());
  for (std::size_t i = 0; i < point.size(); ++i) {
    const double move = growths_[i] > 0.0
                            ? from[i] * std::expm1(std::copysign(growths_[i], from[i]) * step[i])
                            : step[i] * units_[i];
    if (!std::isfinite(point[i] + move)) continue;
    const double beyond = point[i] + move * (1 + kOvershoot);
    point[i] += move;
    if (beyond <= region_->lower()[i] && growths_[i] == 0.0) point[i] = region_->lower()[i];
    if (beyond >= region_->upper()[i] && growths_[i] == 0.0) point[i] = region_->upper()[i];
    point[i] = std::clamp(point[i], region_->lower()[i], region_->upper()[i]);
  }
  return point;
}

double FitScales::step_between(std::size_t i, double from, double to) const {
  if (growths_[i] == 0.0) return (to - from) / units_[i];
  if (!(to / from > 0.0)) return std::copysign(kInfinity, to - from);
  return std::log(to / from) / std::copysign(growths_[i], from);
}

void FitScales::state(const Fields& fields) {
  fields("x", x_);
  fields("effects", effects_);
  fields("signal", signal_);
  fields("noise", noise_);
  fields("signal_at_noise", signal_at_noise_);
  fields("bending_lengths", bending_lengths_);
  fields("units", units_);
  fields("growths", growths_);
}

}  // namespace kbo
