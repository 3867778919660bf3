#include "methods/optimize/minima/descent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace kbo::minima {
namespace {

constexpr double kPollRadius = 2e-4;
/// The points on the poll's line, in radii. From the outer pair to the inner, the second difference
/// falls 64 times at a smooth minimum, and 8 times at a kink.
constexpr std::array kLine = {1.0, -1.0, 0.125, -0.125};
constexpr double kLeastSmoothFall = 30;

constexpr double kKinkWidth = 1e-3;
constexpr double kPlateauWidth = 0.02;
constexpr double kLaterStep = 0.01;
constexpr std::int64_t kMostSetbacks = 100;

}  // namespace

Descent::Descent(const Ground& ground, const Archive& archive, std::int64_t expedition)
    : ground_(&ground),
      archive_(&archive),
      expedition_(expedition),
      slide_(ground),
      cloud_(ground, expedition) {}

void Descent::slide_from(const Site& from, double first_step) {
  best_ = from;
  stage_ = Stage::slide;
  slide_.start(from, first_step);
  if (slide_.is_over()) after_slide();
}

void Descent::spread_from(ConstRow centre, double width, std::size_t population) {
  stage_ = Stage::cloud;
  cloud_.start(centre, width, population);
}

Request Descent::ask() {
  if (stage_ == Stage::cloud) return cloud_.ask();
  return stage_ == Stage::poll ? Request{points_} : slide_.ask();
}

void Descent::tell(const PointBatch& batch) {
  if (stage_ == Stage::poll) return after_poll(batch);
  if (stage_ == Stage::cloud) {
    cloud_.tell(batch);
    return after_cloud();
  }
  slide_.tell(batch);
  if (stage_ == Stage::slide) return after_slide();
  if (slide_.is_over() || slide_.cannot_reach(best_.score)) next_trial();
}

void Descent::after_slide() {
  best_ = slide_.best();
  const auto is_here = [&](const Site& find) {
    return ground_->are_same_place(find.x, best_.x) && !(best_.score < find.score);
  };
  // Other values of the discrete coordinates may still lead far down.
  const bool is_all_real = ground_->reals().size() == ground_->dim();
  if (std::ranges::any_of(archive_->finds(), is_here)) {
    stage_ = Stage::known;
  } else if (!slide_.is_over() && !slide_.cannot_reach(archive_->threshold())) {
    return;
  } else if (is_all_real && !(best_.score.is_feasible() && best_.score < archive_->threshold())) {
    stage_ = Stage::given_up;
  } else if (slide_.is_unfinished()) {
    is_polished_ ? go_on_from(best_) : polish(kKinkWidth);
  } else {
    begin_poll();
  }
}

void Descent::after_cloud() {
  if (best_.x.empty() || cloud_.best().score < best_.score) best_ = cloud_.best();
  // A polish has to begin by finding its size, and its first points are worse than its start.
  if (!is_polished_ && cloud_.is_near_any(archive_->finds())) {
    stage_ = Stage::known;
  } else if (!is_polished_ && cloud_.cannot_reach(archive_->threshold())) {
    stage_ = Stage::given_up;
  } else if (cloud_.has_converged()) {
    is_polished_ = true;
    slide_from(best_, kPollRadius);
  }
  if (stage_ != Stage::cloud) cloud_.stop();
}

void Descent::polish(double width) {
  is_polished_ = true;
  spread_from(best_.x, width, ground_->shared().population());
}

void Descent::go_on_from(const Site& better) {
  best_ = better;
  shape_ = Shape::unknown;
  if (++setbacks_ > kMostSetbacks) {
    stage_ = Stage::given_up;
    return;
  }
  is_polished_ = false;
  slide_from(best_, kLaterStep);
}

void Descent::begin_poll() {
  stage_ = Stage::poll;
  points_.clear();
  on_line_ = 0;
  if (ground_->has_models()) {
    Draws draws(ground_->stream(expedition_, Purpose::move_choice, setbacks_));
    add_line(draws);
    for (const std::size_t k : ground_->reals()) {
      for (const double side : {-kPollRadius, kPollRadius}) {
        Vector x = best_.x;
        x[k] += side * ground_->domain().half_width[k];
        if (x = ground_->legal(std::move(x)); x != best_.x) points_.append(x);
      }
    }
  }
  const Matrix neighbours = ground_->neighbours(best_.x);
  for (std::size_t i = 0; i < neighbours.rows(); ++i) points_.append(neighbours[i]);
  // Hooke and Jeeves's pattern move crosses a long range of integers in doubling strides.
  if (!origin_.empty()) {
    Vector x = scaled(best_.x, 2);
    add(x, -1, origin_);
    points_.append(ground_->legal(std::move(x)));
  }
  if (points_.rows() == 0) begin_trials(false);
}

/// It holds the coordinates that are at a wall.
void Descent::add_line(Draws& draws) {
  const Box& walls = ground_->domain().walls;
  Vector step = ground_->displaced(best_.x, kPollRadius, draws);
  add(step, -1, best_.x);
  for (const std::size_t k : ground_->reals()) {
    const double room = std::min(best_.x[k] - walls.lower[k], walls.upper[k] - best_.x[k]);
    if (std::abs(step[k]) > room) step[k] = 0.0;
  }
  if (norm(step) == 0.0) return;
  for (const double share : kLine) {
    Vector x = best_.x;
    add(x, share, step);
    points_.append(ground_->legal(std::move(x)));
  }
  on_line_ = kLine.size();
}

void Descent::after_poll(const PointBatch& batch) {
  const Site lowest = site_at(batch, portfolio::best_lane(batch));
  const bool is_better = Ground::is_above(best_.score, lowest.score);
  if (is_better && !ground_->have_same_discretes(lowest.x, best_.x)) {
    const bool is_pattern =
        !origin_.empty() && std::ranges::equal(lowest.x, points_[points_.rows() - 1]);
    if (!is_pattern) origin_ = best_.x;
    return go_on_from(lowest);
  }
  origin_.clear();
  if (!best_.score.is_feasible()) {
    stage_ = Stage::given_up;
    return;
  }

  bool is_blocked = false;
  bool is_tied = false;
  for (std::size_t lane = 0; lane < points_.rows(); ++lane) {
    const Score score = batch.score(lane);
    is_tied = is_tied || (score == best_.score && !std::ranges::equal(points_[lane], best_.x));
    is_blocked = is_blocked || (!score.is_feasible() && score != Score() &&
                                ground_->have_same_discretes(points_[lane], best_.x));
  }
  const auto bend = [&](std::size_t lane) {
    return batch.energies[lane] + batch.energies[lane + 1] - 2 * best_.score.energy;
  };
  constexpr double kRounding = 1e-15;
  const bool is_smooth =
      on_line_ == 0 || is_blocked ||
      (bend(0) < kInfinity &&
       std::abs(bend(2)) <= bend(0) / kLeastSmoothFall + kRounding * std::abs(best_.score.energy));
  if (is_tied) shape_ = Shape::flat;
  if (!is_polished_ && (is_tied || !is_smooth)) return polish(is_tied ? kPlateauWidth : kKinkWidth);
  // On a valley's floor, some point nearby is always lower by a trifle.
  if (is_better && (!ground_->are_level(best_.score, lowest.score) || setbacks_ < 2)) {
    return go_on_from(lowest);
  }
  if (lowest.score < best_.score) best_ = lowest;
  begin_trials(is_blocked);
}

void Descent::begin_trials(bool is_blocked) {
  constexpr std::size_t kMostTrials = 24;
  constexpr double kPush = 5e-3;
  stage_ = Stage::trials;
  points_.clear();
  next_trial_ = 0;
  if (!(best_.score.is_feasible() && best_.score < archive_->threshold()) &&
      !ground_->has_models()) {
    stage_ = Stage::given_up;
    return;
  }
  if (is_blocked) {
    Draws draws(ground_->stream(expedition_, Purpose::move_size, setbacks_));
    points_.append(ground_->displaced(best_.x, kPush, draws));
  }
  const Matrix neighbours = ground_->has_models() ? ground_->neighbours(best_.x) : Matrix();
  for (std::size_t i = 0; i < std::min(neighbours.rows(), kMostTrials); ++i) {
    points_.append(neighbours[i]);
  }
  next_trial();
}

void Descent::next_trial() {
  do {
    const Site& end = slide_.best();
    if (next_trial_ > 0 && !ground_->are_same_place(end.x, best_.x)) {
      const bool is_level = ground_->are_level(end.score, best_.score);
      const bool is_neighbour = !ground_->have_same_discretes(end.x, best_.x);
      if (Ground::is_above(best_.score, end.score) &&
          (!is_level || is_neighbour || setbacks_ < 2)) {
        if (is_neighbour && origin_.empty()) origin_ = best_.x;
        return go_on_from(end);
      }
      if (is_level) shape_ = Shape::flat;
    }
    if (next_trial_ > 0 && end.score < best_.score) best_ = end;
    if (next_trial_ == points_.rows()) {
      const bool is_wanted = best_.score.is_feasible() && best_.score < archive_->threshold();
      stage_ = is_wanted ? Stage::refined : Stage::given_up;
      return;
    }
    const ConstRow start = points_[next_trial_++];
    slide_.start({{start.begin(), start.end()}}, kLaterStep);
  } while (slide_.is_over());
}

void Descent::state(const Fields& fields) {
  fields("stage", stage_);
  fields("slide", slide_);
  fields("cloud", cloud_);
  fields("best", best_);
  fields("shape", shape_);
  fields("is_polished", is_polished_);
  fields("setbacks", setbacks_);
  fields("origin", origin_);
  fields("points", points_);
  fields("on_line", on_line_);
  fields("next_trial", next_trial_);
}

}  // namespace kbo::minima
