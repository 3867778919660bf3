#include "methods/optimize/local/least_squares_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

namespace kbo {
namespace {

/// The first differences of a model that prints few digits, as a share of the lengths. They suit
/// six digits.
constexpr double kCoarseShare = 2e-3;
/// The first Jacobian must predict the probe's change within the first share. Failing that, it must
/// predict one more point within the second share of what its differences changed.
constexpr double kProbeMismatch = 1e-2;
constexpr double kCheckMismatch = 5e-2;
/// The noise in that mismatch, for a unit of noise in each evaluation.
constexpr double kMismatchPerNoise = 2;

/// A search needs the Jacobian's weakest direction to about one digit.
constexpr double kSearchClearance = 10;
/// At a minimum, a Gauss-Newton step gains less than this share of the value, or than so many times
/// what noise could feign.
constexpr double kGainAtMinimum = 1e-7;
constexpr double kNoisesAtMinimum = 5;
/// A precise Jacobian is taken again only after the value has fallen by this share.
constexpr double kFallBetweenCalibrations = 1e-2;

bool shows_minimum(const Resolution& found, double value, double noise) {
  return found.gain <= kGainAtMinimum * value + kNoisesAtMinimum * (noise + found.gain_from_errors);
}

}  // namespace

LeastSquaresSearch::LeastSquaresSearch(LocalProblem problem)
    : LocalSearch(std::move(problem), Need::residuals), scales_(region()) {}

void LeastSquaresSearch::reset(double /*first_step*/) {
  scales_.reset();
  order_ = DifferenceOrder::first;
  needs_precision_ = has_jacobian_ = false;
  calibrated_value_ = kInfinity;
}

Task<Matrix> LeastSquaresSearch::measure_jacobian(Context& c) {
  if (needs_precision_) return measure_precisely(c);
  if (!std::exchange(has_jacobian_, true)) return measure_first_jacobian(c);
  return take_differences(c, scales_.difference_steps(centre().x, order_));
}

Matrix LeastSquaresSearch::difference_points(ConstRow x) const {
  if (needs_precision_) return {};
  const Vector steps = scales_.difference_steps(x, order_);
  return FiniteDifferences(region(), x, Matrix::identity(x.size()), steps, order_)
      .plan_missing()
      .points;
}

/// Nothing is known of the noise yet. So each attempt is checked at one more point, and the next
/// attempt takes longer steps or more of them.
Task<Matrix> LeastSquaresSearch::measure_first_jacobian(Context& c) {
  const Vector& residuals = centre().outputs;
  const Vector coarse_steps = scaled(scales_.lengths(centre().x), kCoarseShare);
  bool may_be_rounded = false;
  for (std::size_t j = 0; j < probe().outputs.size(); ++j) {
    may_be_rounded |= residuals[j] != 0.0 && probe().outputs[j] == residuals[j];
  }
  Matrix columns;
  if (!may_be_rounded) {
    columns = co_await take_differences(c, scales_.difference_steps(centre().x, order_));
    if (probe().has_failed() || explains_probe(columns)) co_return columns;
  }
  const bool is_step_given = static_cast<bool>(region().problem().given_step);
  if (may_be_rounded || !is_step_given) columns = co_await take_differences(c, coarse_steps);
  if (explains_probe(columns)) co_return columns;

  // The point lies on the other side of the centre than the differences, so curvature shows too.
  const auto count = static_cast<double>(steps_.size());
  Vector move = scaled(steps_, -1 / count);
  Vector changes = steps_;
  for (std::size_t i = 0; i < move.size(); ++i) {
    if (centre().x[i] + move[i] < region().lower()[i]) move[i] *= -0.5;
    changes[i] *= norm(columns[i]);
  }
  Matrix check;
  check.append(region().moved(centre().x, move));
  const std::vector<Sample> samples = co_await evaluate(c, check);
  if (samples[0].has_failed()) co_return columns;
  const double missed = mismatch(columns, samples[0]);
  // Precise slopes cost many runs for each parameter. With many, they wait until rough ones stall.
  constexpr double kManyParameters = 30;
  if (is_step_given || count > kManyParameters ||
      missed < kCheckMismatch * norm(changes) / std::sqrt(count)) {
    scales_.note_noise(missed / kMismatchPerNoise);
    co_return columns;
  }
  columns = co_await measure_precisely(c);
  co_return columns;
}

double LeastSquaresSearch::mismatch(const Matrix& columns, const Sample& sample) const {
  return norm(minus(minus(sample.outputs, centre().outputs),
                    combine(columns, minus(sample.x, centre().x))));
}

bool LeastSquaresSearch::explains_probe(const Matrix& columns) const {
  constexpr double kFewRoundings = 100;
  const double change = norm(minus(probe().outputs, centre().outputs));
  return mismatch(columns, probe()) <= kProbeMismatch * change + kFewRoundings * scales_.noise();
}

Task<Matrix> LeastSquaresSearch::take_differences(Context& c, Vector steps) {
  FiniteDifferences differences(region(), centre().x, Matrix::identity(steps.size()), steps,
                                order_);
  Matrix columns = co_await measure_slopes(c, differences, 0.0);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Derivative::Estimate estimate = differences[i].estimate();
    if (!estimate.slope.empty()) steps[i] = estimate.step + std::abs(estimate.one_sided_offset);
  }
  steps_ = std::move(steps);
  scales_.note_jacobian(centre(), columns);
  co_return columns;
}

Task<Matrix> LeastSquaresSearch::measure_precisely(Context& c) {
  Sample lowest = centre();
  const PreciseJacobian::Evaluate residuals_at =
      [&](const Matrix& points) -> Task<std::vector<Vector>> {
    std::vector<Sample> samples = co_await evaluate(c, points);
    std::vector<Vector> outputs;
    for (Sample& sample : samples) {
      if (sample.value < lowest.value) lowest = sample;
      outputs.push_back(std::move(sample.outputs));
    }
    co_return outputs;
  };
  PreciseJacobian jacobian(region(), centre().x, centre().outputs, 0);
  const Vector lengths = scales_.lengths(centre().x);
  co_await jacobian.measure(residuals_at, lengths, 1 / kSearchClearance,
                            std::numeric_limits<std::int64_t>::max());
  Matrix columns = jacobian.columns();
  scales_.note_jacobian(centre(), jacobian);
  steps_.clear();
  calibrated_value_ = centre().value;

  // Later Jacobians are the cheapest that resolve as many columns.
  const Resolution found = jacobian.resolution(held_by_bounds(columns));
  const std::size_t doubtful = found.doubtful(kSearchClearance).size();
  const auto serves = [&](DifferenceOrder order) {
    const Vector errors = scales_.column_errors(scales_.difference_steps(centre().x, order), order);
    return Resolution(columns, errors, centre().outputs).doubtful(kSearchClearance).size() <=
           doubtful;
  };
  order_ = serves(DifferenceOrder::first) ? DifferenceOrder::first : DifferenceOrder::second;
  needs_precision_ = order_ == DifferenceOrder::second && jacobian.has_narrow_valley();
  showed_minimum_ = shows_minimum(found, centre().value, value_noise());

  // At a saddle or on a plateau, the long differences themselves find lower points.
  const double gain = centre().value - lowest.value;
  if (showed_minimum_ &&
      gain > kGainAtMinimum * lowest.value + 2 * kNoisesAtMinimum * value_noise()) {
    note_gain(lowest.value, gain);
    move_to(std::move(lowest));
    columns = co_await take_differences(c, scales_.difference_steps(centre().x, order_));
  }
  co_return columns;
}

/// The parameters that are on a bound which the residuals press them against.
std::vector<bool> LeastSquaresSearch::held_by_bounds(const Matrix& columns) const {
  std::vector<bool> is_held;
  for (std::size_t i = 0; i < columns.rows(); ++i) {
    const bool would_fall = dot(columns[i], centre().outputs) > 0.0;
    is_held.push_back(centre().x[i] == (would_fall ? region().lower() : region().upper())[i]);
  }
  return is_held;
}

/// Of the columns that no bound holds, and then of `change` if it has any numbers.
Resolution LeastSquaresSearch::resolve(Matrix columns, ConstRow change) const {
  const std::vector<bool> is_held = held_by_bounds(columns);
  Vector errors = scales_.column_errors(steps_, order_);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    errors[i] *= scales_.units()[i];
    if (is_held[i]) std::ranges::fill(columns[i], 0.0);
  }
  if (!change.empty()) {
    columns.append(change);
    errors.push_back(std::numbers::sqrt2 * scales_.noise());
  }
  return {columns, errors, centre().outputs};
}

LeastSquaresSearch::Diagnosis LeastSquaresSearch::diagnose(const Matrix& columns) const {
  Diagnosis result{.is_minimum = showed_minimum_, .is_flat = true};
  for (std::size_t i = 0; i < columns.rows(); ++i) result.is_flat &= norm(columns[i]) == 0.0;
  if (steps_.empty()) return result;
  const Resolution found = resolve(columns, {});
  result.is_minimum = shows_minimum(found, centre().value, value_noise());
  result.has_hidden_valley = !found.doubtful(kSearchClearance).empty();
  return result;
}

Task<bool> LeastSquaresSearch::are_valleys_level(Context& c, const Matrix& columns) {
  // In units. Uneven lengths keep two directions from cancelling.
  constexpr double kLongStep = 0.3;
  if (steps_.empty()) co_return true;
  const Resolution found = resolve(columns, {});
  Vector step(columns.rows());
  double count = 0.0;
  for (const std::size_t i : found.doubtful(kSearchClearance)) {
    const Vector& valley = found.remainders[i].weights;
    add(step, kLongStep / std::sqrt(++count) / norm(valley), valley);
  }
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (norm(columns[i]) > 0.0) continue;
    const double towards_room = centre().x[i] < region().upper()[i] ? 1.0 : -1.0;
    step[i] = towards_room * kLongStep / std::sqrt(++count);
  }
  if (count == 0.0) co_return true;

  Matrix points;
  points.append(scales_.point_at(centre().x, step));
  const std::vector<Sample> samples = co_await evaluate(c, points);
  if (samples[0].has_failed()) co_return false;
  const Vector change = minus(samples[0].outputs, centre().outputs);
  // A change that is as large as the residuals has left the valley, and says nothing of it.
  if (dot(change, change) > centre().value) co_return false;
  const Resolution::Remainder rest = resolve(columns, change).remainders.back();
  co_return rest.norm <= kSearchClearance* rest.error;
}

double LeastSquaresSearch::steepness(const Matrix& columns) const {
  const std::vector<bool> is_held = held_by_bounds(columns);
  double largest = 0.0;
  for (std::size_t i = 0; i < columns.rows(); ++i) {
    const double part = std::abs(dot(columns[i], centre().outputs)) / norm(columns[i]);
    if (!is_held[i] && part > largest) largest = part;
  }
  return largest * largest / centre().value;
}

double LeastSquaresSearch::value_noise() const {
  const double mean_square = centre().value / static_cast<double>(centre().outputs.size());
  return scales_.noise() * (2 * std::sqrt(mean_square) + scales_.noise());
}

bool LeastSquaresSearch::is_calibrated() const {
  return calibrated_value_ - centre().value <=
         kFallBetweenCalibrations * centre().value + 2 * kNoisesAtMinimum * value_noise();
}

void LeastSquaresSearch::state(const Fields& fields) {
  LocalSearch::state(fields);
  fields("scales", scales_);
  bool is_central = order_ == DifferenceOrder::second;
  fields("is_central", is_central);
  order_ = is_central ? DifferenceOrder::second : DifferenceOrder::first;
  fields("needs_precision", needs_precision_);
  fields("steps", steps_);
  fields("has_jacobian", has_jacobian_);
  fields("calibrated_value", calibrated_value_);
  fields("showed_minimum", showed_minimum_);
}

}  // namespace kbo
