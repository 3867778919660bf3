#include "methods/optimize/legacy_local/least_squares.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <utility>

#include "support/infinity.hpp"

namespace kbo::models {
namespace {

/// Differences as shares of a coordinate's size, for exact and for rounded outputs.
constexpr double kFineDifference = 1e-7;
constexpr double kCoarseDifference = 1e-3;
/// A coordinate is measured by its own size, but by no less than these shares of its scale.
constexpr double kLeastUnit = 0.1;
constexpr double kLeastSize = 0.01;

/// The shares of the promised decrease below which a step is poor, and above which it is good.
constexpr double kPoorRatio = 0.25;
constexpr double kGoodRatio = 0.75;
constexpr double kRadiusGrowth = 2;
/// After a poor step. If the slopes were not fresh, they are as likely to blame as the radius.
constexpr double kRadiusShrinking = 0.4;
constexpr double kStaleShrinking = 0.8;

/// Updated slopes are measured anew after so many poor steps, or one that multiplies the energy by
/// this, or when they promise less than this share of the recent gain for an evaluation.
constexpr std::int64_t kMostStaleMisses = 2;
constexpr double kWildRise = 10;
constexpr double kStaleWorth = 0.5;
/// Fresh slopes have failed after so many poor steps, if the radius is below this.
constexpr std::int64_t kMostFreshMisses = 4;
constexpr double kTinyRadius = 1e-5;

/// A coordinate is idle if a step of one unit would change the energy by less than this share.
constexpr double kIdleShare = 1e-3;

constexpr double kLongestBend = 0.7;
/// A model is often degenerate on a wall, as when a rate or an amplitude is 0. So a step goes this
/// share of the way to one, unless it is this near.
constexpr double kShareToWall = 0.9;
constexpr double kNearWall = 1e-3;
/// It ends when a step promises less than the first share of the energy. With more than the second
/// on offer within a unit radius, that is a stall and not convergence.
constexpr double kConverged = 1e-11;
constexpr double kStalled = 1e-7;

/// The solution of (products + damping I) step = -gradient. Unless the damping is given, it is the
/// least that keeps the step near `radius`, found by Newton's method on the length's reciprocal.
Vector damped_step(const Matrix& products, ConstRow gradient, double radius,
                   std::optional<double>& chosen) {
  constexpr int kMostRounds = 30;
  constexpr double kRadiusSlack = 0.1;
  // These keep the factor regular when the data cannot tell coordinates apart, or ignore one.
  constexpr double kRelativeRidge = 1e-14;
  constexpr double kAbsoluteRidge = 1e-30;
  const bool is_given = chosen.has_value();
  double& damping = chosen.emplace(chosen.value_or(0.0));
  double low = 0.0;
  double high = norm(gradient) / radius;
  Vector step(gradient.size());
  if (!std::isnormal(high)) return step;
  for (int round = 0; round < kMostRounds; ++round) {
    Matrix factor = products;
    for (std::size_t i = 0; i < step.size(); ++i) {
      factor[i][i] += damping + kRelativeRidge * factor[i][i] + kAbsoluteRidge * high;
    }
    if (!factorise(factor)) {
      low = damping;
      damping = std::max(10 * damping, 100 * kRelativeRidge * high);
      continue;
    }
    step = scaled(gradient, -1.0);
    solve_lower(factor, step);
    solve_upper(factor, step);
    const double length = norm(step);
    const double excess = length / radius - 1;
    if (is_given || (excess <= kRadiusSlack && (damping == 0.0 || excess >= -kRadiusSlack))) break;
    (excess > 0.0 ? low : high) = damping;
    Vector turned = step;
    solve_lower(factor, turned);
    damping += excess * length * length / dot(turned, turned);
    if (!(damping > low && damping < high)) damping = std::max(std::sqrt(low * high), high / 1000);
  }
  return step;
}

double energy_of(const Sample& sample) { return sample.has_failed() ? kInfinity : sample.energy(); }

}  // namespace

Matrix LeastSquares::begin(Sample start, double first_step) {
  centre_ = std::move(start);
  straight_ = blocked_ = {};
  radius_ = first_step;
  has_stalled_ = false;
  return measure();
}

Matrix LeastSquares::advance(std::span<Sample> samples) {
  if (stage_ != Stage::differences) return after_trials(samples);
  Matrix more = differences_.take(area(), centre_, Matrix::diagonal(units_), samples);
  if (more.rows() > 0) return more;
  adopt(differences_.finish(0.0));
  return try_steps();
}

Matrix LeastSquares::plan(Differences& differences, ConstRow x, Vector& units) const {
  const std::size_t dim = area().dim();
  units.resize(dim);
  Vector lengths(dim, std::max(has_stalled_ ? kCoarseDifference : kFineDifference,
                               std::sqrt(precision().relative())));
  for (std::size_t i = 0; i < dim; ++i) {
    const double size = std::min(std::abs(x[i]), area().upper()[i] - area().lower()[i]);
    units[i] = std::max(size, kLeastUnit * area().scales()[i]);
    lengths[i] *= std::max(size, kLeastSize * area().scales()[i]) / units[i];
  }
  return differences.begin(area(), x, Matrix::diagonal(units), lengths, has_stalled_);
}

Matrix LeastSquares::measure() {
  stage_ = Stage::differences;
  cycle_energy_ = centre_.energy();
  cycle_start_ = evaluations();
  slopes_ = {};
  return plan(differences_, centre_.x, units_);
}

Matrix LeastSquares::foresee(ConstRow x) const {
  if (stage_ == Stage::differences) return {};
  Differences differences;
  Vector units;
  return plan(differences, x, units);
}

void LeastSquares::adopt(const Matrix& slopes) {
  review_precision(slopes);
  products_ = Matrix(slopes.rows(), slopes.rows());
  for (std::size_t i = 0; i < slopes.rows(); ++i) {
    slopes_.append(slopes[i].subspan(1));
    for (std::size_t j = 0; j <= i; ++j) {
      products_[i][j] = products_[j][i] = dot(slopes_[i], slopes_[j]);
    }
  }
  is_fresh_ = true;
  misses_ = 0;
}

Vector LeastSquares::step_to(const Sample& trial) const {
  Vector step(area().dim());
  for (std::size_t i = 0; i < step.size(); ++i) step[i] = (trial.x[i] - centre_.x[i]) / units_[i];
  return step;
}

Vector LeastSquares::point_at(ConstRow step) const {
  Vector move(step.size());
  for (std::size_t i = 0; i < move.size(); ++i) move[i] = step[i] * units_[i];
  return area().moved(centre_.x, move);
}

/// Broyden's update: the least change of the slopes that explains the trial.
void LeastSquares::learn(const Sample& trial) {
  is_fresh_ = false;
  const Vector step = step_to(trial);
  const double square = dot(step, step);
  if (!std::isnormal(square)) return;
  Vector miss = scaled(combine(slopes_, step), -1.0);
  add(miss, 1.0, trial.others());
  add(miss, -1.0, centre_.others());
  scale(miss, 1 / square);
  Vector cross = times(slopes_, miss);
  add(cross, dot(miss, miss) / 2, step);
  for (std::size_t i = 0; i < step.size(); ++i) {
    add(slopes_[i], step[i], miss);
    add(products_[i], step[i], cross);
    add(products_[i], cross[i], step);
  }
}

/// The damped step that lowers these residuals. A coordinate that would pass a wall is held before
/// it, and the others are solved for again.
Vector LeastSquares::solve(ConstRow residuals, double radius,
                           std::optional<double>& damping) const {
  const Vector gradient = times(slopes_, residuals);
  const auto room = [&](std::size_t i, double direction) {
    const double wall = direction < 0.0 ? area().lower()[i] : area().upper()[i];
    const double distance = (wall - centre_.x[i]) / units_[i];
    return std::abs(distance) < kNearWall ? distance : kShareToWall * distance;
  };
  std::vector<std::size_t> moving;
  for (std::size_t i = 0; i < gradient.size(); ++i) {
    if (room(i, -gradient[i]) != 0.0) moving.push_back(i);
  }

  const std::optional<double> given = damping;
  Vector step(gradient.size());
  while (!moving.empty()) {
    Matrix products(moving.size(), moving.size());
    Vector pull(moving.size());
    for (std::size_t a = 0; a < moving.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) products[a][b] = products_[moving[a]][moving[b]];
      pull[a] = gradient[moving[a]] + dot(products_[moving[a]], step);
    }
    damping = given;
    const double left = std::sqrt(std::max(radius * radius - dot(step, step), 0.0));
    const Vector part = damped_step(products, pull, std::max(left, radius / 10), damping);

    Vector shares(moving.size(), 1.0);
    for (std::size_t a = 0; a < moving.size(); ++a) {
      if (part[a] != 0.0) shares[a] = room(moving[a], part[a]) / part[a];
    }
    const auto first = std::ranges::min_element(shares) - shares.begin();
    if (!(shares[first] < 1.0)) {
      for (std::size_t a = 0; a < moving.size(); ++a) step[moving[a]] = part[a];
      break;
    }
    step[moving[first]] = room(moving[first], part[first]);
    moving.erase(moving.begin() + first);
  }
  return step;
}

double LeastSquares::promise(ConstRow step) const {
  const Vector change = combine(slopes_, step);
  return -2 * dot(change, centre_.others()) - dot(change, change);
}

Matrix LeastSquares::try_steps() {
  stage_ = Stage::trials;
  std::optional<double> damping;
  const Vector step = solve(centre_.others(), radius_, damping);
  damping_ = damping.value_or(0.0);
  Matrix points;
  points.append(point_at(step));

  const double share = promise(step) / centre_.energy();
  Vector move = scaled(centre_.x, -1.0);
  add(move, 1.0, points[0]);
  if (!(share > kConverged) || area().swallows(centre_.x, move)) {
    return is_fresh_ ? after_stall() : measure();
  }
  if (!is_fresh_) {
    // Shares of the energy compare better than amounts while it falls by decades.
    const double gained = 1 - centre_.energy() / cycle_energy_;
    const auto cost = static_cast<double>(evaluations() - cycle_start_);
    if (share < kStaleWorth * gained / cost) return measure();
  }

  // Spare workers try other radii.
  constexpr std::array<double, kMostTrials> kAround = {1, 0.4, 2.5, 0.15, 6, 0.05, 0.65, 0.01};
  for (std::size_t t = 1; t < trials_at_once(); ++t) {
    if (kAround[t] > 1.0 && damping_ == 0.0) continue;
    damping.reset();
    points.append(point_at(solve(centre_.others(), kAround[t] * norm(step), damping)));
  }
  return points;
}

/// The step again, for the residuals that the centre would need for the model to be right at the
/// trial. Nothing if that is far from the trial or promises little.
Matrix LeastSquares::bend(const Sample& trial, ConstRow step) const {
  Vector residuals = scaled(combine(slopes_, step), -1.0);
  add(residuals, 1.0, trial.others());
  std::optional<double> damping = damping_;
  const Vector bent = solve(residuals, radius_, damping);
  add(residuals, 1.0, combine(slopes_, bent));
  Vector change = bent;
  add(change, -1.0, step);
  Matrix points;
  if (norm(change) < kLongestBend * norm(step) &&
      centre_.energy() - dot(residuals, residuals) > kPoorRatio * promise(step)) {
    points.append(point_at(bent));
  }
  return points;
}

Matrix LeastSquares::after_trials(std::span<Sample> samples) {
  auto best = std::ranges::min_element(samples, {}, energy_of);
  Vector energies;
  std::ranges::transform(samples, std::back_inserter(energies), energy_of);
  if (!(energy_of(*best) < centre_.energy()) || prefers_first(centre_.energy(), energies)) {
    best = samples.begin();
  }
  Sample trial = std::move(*best);
  const bool was_bent = stage_ == Stage::bent_trial;
  const Vector step = step_to(was_bent ? straight_ : trial);
  if (was_bent && !(energy_of(trial) < straight_.energy())) trial = std::move(straight_);
  straight_ = {};
  const double gain = centre_.energy() - energy_of(trial);
  const double ratio = gain / std::abs(promise(step));
  const bool is_poor = !(ratio >= kPoorRatio);

  if (is_poor && is_fresh_ && !was_bent && !trial.has_failed() && best == samples.begin()) {
    if (Matrix points = bend(trial, step); points.rows() > 0) {
      stage_ = Stage::bent_trial;
      straight_ = std::move(trial);
      return points;
    }
  }

  if (ratio >= kGoodRatio) radius_ = std::max(radius_, kRadiusGrowth * norm(step));
  if (is_poor) {
    radius_ =
        is_fresh_ ? kRadiusShrinking * std::min(norm(step), radius_) : kStaleShrinking * radius_;
  }
  misses_ = !is_poor || (is_fresh_ && gain > 0.0) ? 0 : misses_ + 1;
  if (trial.has_failed()) blocked_ = trial;
  if (is_fresh_ && !(gain > 0.0)) {
    return misses_ >= kMostFreshMisses && radius_ < kTinyRadius ? after_stall() : try_steps();
  }
  if (!(energy_of(trial) < kWildRise * centre_.energy())) return measure();
  learn(trial);
  if (gain > 0.0) {
    note_step(trial.energy(), gain);
    centre_ = std::move(trial);
  }
  if (gain > 0.0 && !blocked_.x.empty()) return check_cliff(centre_, std::exchange(blocked_, {}));
  return misses_ >= kMostStaleMisses || are_differences_cheap() ? measure() : try_steps();
}

/// The slopes were just measured and lead nowhere. If they do promise more, noise may have spoilt
/// them.
Matrix LeastSquares::after_stall() {
  if (has_stalled_ || (damping_ == 0.0 && misses_ == 0)) return {};
  std::optional<double> damping;
  if (!(promise(solve(centre_.others(), 1.0, damping)) > kStalled * centre_.energy())) return {};
  has_stalled_ = true;
  radius_ = kLeastUnit;
  return check_precision(centre_);
}

std::vector<std::size_t> LeastSquares::idle_coordinates() const {
  std::vector<std::size_t> idle;
  for (std::size_t i = 0; i < products_.rows(); ++i) {
    if (products_[i][i] < kIdleShare * centre_.energy()) {
      idle.push_back(area().coordinate(i));
    }
  }
  return idle;
}

void LeastSquares::method_state(const Fields& fields) {
  fields("stage", stage_);
  fields("centre", centre_);
  fields("differences", differences_);
  fields("has_stalled", has_stalled_);
  fields("units", units_);
  fields("slopes", slopes_);
  fields("products", products_);
  fields("radius", radius_);
  fields("damping", damping_);
  fields("is_fresh", is_fresh_);
  fields("misses", misses_);
  fields("cycle_energy", cycle_energy_);
  fields("cycle_start", cycle_start_);
  fields("straight", straight_);
  fields("blocked", blocked_);
}

}  // namespace kbo::models
