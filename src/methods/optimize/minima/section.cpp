#include "methods/optimize/minima/section.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace kbo::minima {

void Section::start(const Site& high, const Site& low, Score floor) {
  high_ = high.x;
  low_ = low.x;
  floor_ = floor;
  places_ = {0, 1, 2};
  scores_ = {high.score, low.score, Score()};
}

bool Section::is_over() const {
  constexpr double kShortest = 1e-9;
  const Score best = scores_[1];
  if (places_[2] - places_[0] < kShortest || high_ == low_ || !best.is_feasible()) return true;
  if (best < floor_ || ground_->are_level(best, floor_)) return true;
  // A convex function falls by less than twice the height of the bracket's ends.
  const double height = portfolio::shortfall(std::max(scores_[0], scores_[2]), best);
  return 2 * height < best.energy - floor_.energy;
}

double Section::next_place() const {
  const bool is_left = places_[1] - places_[0] > places_[2] - places_[1];
  return std::lerp(places_[1], places_[is_left ? 0 : 2], 2 - std::numbers::phi);
}

Vector Section::next_point() const { return ground_->between(high_, low_, next_place()); }

void Section::tell(Score score) {
  const double place = next_place();
  std::size_t replaced = place < places_[1] ? 0 : 2;
  if (score < scores_[1]) {
    places_[2 - replaced] = places_[1];
    scores_[2 - replaced] = scores_[1];
    replaced = 1;
  }
  places_[replaced] = place;
  scores_[replaced] = score;
}

void Section::state(const Fields& fields) {
  fields("high", high_);
  fields("low", low_);
  portfolio::score_field(fields, "floor", floor_);
  portfolio::sized_field(fields, "places", places_);
  portfolio::score_field(fields, "left", scores_[0]);
  portfolio::score_field(fields, "middle", scores_[1]);
  portfolio::score_field(fields, "right", scores_[2]);
}

}  // namespace kbo::minima
