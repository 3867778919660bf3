#include "methods/optimize/minima/walk.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo::minima {
namespace {

constexpr double kLongestHop = 0.15;
/// A hop as far as the goal would have the valley's bend as a hill on its way.
constexpr double kLongestShareOfWay = 0.45;
constexpr std::int64_t kMostHops = 150;
constexpr std::int64_t kMostStumbles = 6;
constexpr std::int64_t kMostDetours = 40;

}  // namespace

void Walk::start(const Site& from, const Site& goal, bool is_persistent) {
  here_ = from;
  goal_ = goal;
  behind_.clear();
  length_ = kLongestHop;
  refusals_ = 0;
  hops_ = stumbles_ = 0;
  detours_ = is_persistent ? kMostDetours : 0;
  hop();
}

void Walk::hop() {
  if (++hops_ > kMostHops || stumbles_ > kMostStumbles || detours_ < 0) {
    stage_ = Stage::stuck;
    return;
  }
  if (!ground_->have_same_discretes(here_.x, goal_.x)) return hop_to_neighbour();

  const double left = ground_->distance(here_.x, goal_.x);
  length_ = std::min(length_, kLongestShareOfWay * left);
  Vector ahead = ground_->between(here_.x, goal_.x, length_ / left);
  if (!behind_.empty()) {
    // The goal pulls too weakly to turn it round in a narrow valley.
    constexpr double kPull = 0.25;
    const double weight = length_ / ground_->distance(here_.x, behind_);
    for (const std::size_t k : ground_->reals()) {
      ahead[k] = std::lerp(here_.x[k] + weight * (here_.x[k] - behind_[k]), ahead[k], kPull);
    }
  }
  way_.clear();
  for (const double share : {0.3, 0.6, 1.0}) way_.append(ground_->between(here_.x, ahead, share));
  stage_ = Stage::hop;
}

void Walk::hop_to_neighbour() {
  const Matrix neighbours = ground_->neighbours(here_.x);
  const auto left_from = [&](std::size_t i) { return ground_->distance(neighbours[i], goal_.x); };
  std::vector<std::size_t> nearer;
  for (std::size_t i = 0; i < neighbours.rows(); ++i) {
    if (left_from(i) < ground_->distance(here_.x, goal_.x)) nearer.push_back(i);
  }
  if (refusals_ >= nearer.size()) {
    stage_ = Stage::stuck;
    return;
  }
  std::ranges::stable_sort(nearer, {}, left_from);
  const ConstRow aim = neighbours[nearer[refusals_]];
  slide_from({{aim.begin(), aim.end()}});
}

void Walk::slide_from(const Site& aim) {
  stage_ = Stage::slide;
  slide_.start_toward(goal_.score, aim, length_ / 4);
  if (slide_.is_over()) land();
}

Request Walk::ask() const {
  if (stage_ == Stage::hop) return {way_};
  return stage_ == Stage::slide ? slide_.ask() : test_.ask();
}

void Walk::tell(const PointBatch& batch) {
  if (stage_ == Stage::test) {
    test_.tell(batch);
    return look_ahead();
  }
  if (stage_ == Stage::slide) {
    slide_.tell(batch);
    if (slide_.is_over() || ground_->are_level(slide_.best().score, goal_.score)) land();
    return;
  }
  // Past a crest, the aim would lie in another valley.
  const Site aim = site_at(batch, way_.rows() - 1);
  for (std::size_t lane = 0; lane + 1 < way_.rows(); ++lane) {
    const Score score = batch.score(lane);
    if (aim.score < score && !ground_->are_level(score, here_.score)) return stumble();
  }
  slide_from(aim);
}

void Walk::land() {
  constexpr double kShortestGoodMove = 0.2;
  constexpr double kLongestMove = 2;
  const Site& end = slide_.best();
  const bool is_level = ground_->are_level(end.score, goal_.score);
  const double progress = ground_->distance(here_.x, goal_.x) - ground_->distance(end.x, goal_.x);
  if (!ground_->have_same_discretes(here_.x, goal_.x)) {
    if (!is_level || progress <= 0.0) {
      refusals_ += 1;
      return hop();
    }
    refusals_ = 0;
  } else {
    // A long slide may have ended in another valley.
    const double moved = ground_->distance(here_.x, end.x);
    if (!is_level || moved == 0.0 || moved > kLongestMove * length_) return stumble();
    const bool is_good = moved > kShortestGoodMove * length_;
    stumbles_ = is_good ? 0 : stumbles_ + 1;
    detours_ -= progress > 0.0 ? 0 : 1;
    if (is_good) length_ = std::min(1.3 * length_, kLongestHop);
    behind_ = here_.x;
  }
  here_ = end;
  stage_ = Stage::test;
  test_.start(here_, goal_, HillTest::Care::thorough);
  look_ahead();
}

void Walk::stumble() {
  stumbles_ += 1;
  length_ /= 2;
  // At a dead end it turns round.
  if (stumbles_ == kMostStumbles / 2 && !behind_.empty()) {
    for (const std::size_t k : ground_->reals()) behind_[k] = 2 * here_.x[k] - behind_[k];
  }
  hop();
}

void Walk::look_ahead() {
  if (ground_->are_same_place(here_.x, goal_.x) || (test_.is_over() && !test_.has_hill())) {
    stage_ = Stage::arrived;
  } else if (test_.is_over()) {
    hop();
  }
}

void Walk::state(const Fields& fields) {
  fields("stage", stage_);
  if (is_over()) return;
  if (stage_ == Stage::slide) fields("slide", slide_);
  if (stage_ == Stage::test) fields("test", test_);
  fields("here", here_);
  fields("goal", goal_);
  fields("behind", behind_);
  fields("way", way_);
  fields("length", length_);
  fields("refusals", refusals_);
  fields("hops", hops_);
  fields("stumbles", stumbles_);
  fields("detours", detours_);
}

}  // namespace kbo::minima
