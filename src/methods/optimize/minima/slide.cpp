#include "methods/optimize/minima/slide.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo::minima {

void Slide::start(const Site& from, double first_step) {
  constexpr double kScale = 0.5;
  constexpr double kLeastScale = 2e-3;
  best_ = from_ = from;
  floor_ = {};
  is_in_section_ = false;
  is_on_ = from.score == Score();
  is_unfinished_ = false;
  window_start_ = 0;
  earlier_gain_ = 0.0;
  pace_ = kInfinity;
  if (!ground_->has_models()) return;

  if (!search_) search_ = models::make_local_search(ground_->task());
  const Domain& domain = ground_->domain();
  Vector scales = scaled(domain.half_width, kScale);
  for (const std::size_t k : ground_->reals()) {
    // A fit's parameter that has one sign is often a rate or a size, which acts by its magnitude.
    const bool has_one_sign = domain.box.lower[k] >= 0.0 || domain.box.upper[k] <= 0.0;
    if (!search_->wants_residuals() || !has_one_sign) continue;
    scales[k] = std::clamp(std::abs(from.x[k]), kLeastScale * domain.half_width[k], scales[k]);
  }
  search_->start(from.x, from.score, scales, first_step / kScale);
  is_on_ = !search_->is_over();
}

void Slide::start_toward(Score floor, const Site& from, double first_step) {
  start(from, first_step);
  floor_ = floor;
}

Request Slide::ask() const {
  Request request;
  if (!search_ || is_in_section_) {
    request.points.append(is_in_section_ ? section_.next_point() : best_.x);
    return request;
  }
  BlockBuffer points(ground_->dim(), search_->asked());
  search_->write_points(points.view());
  request = {Matrix(search_->asked(), ground_->dim()), search_->wants_residuals()};
  for (std::size_t lane = 0; lane < search_->asked(); ++lane) {
    points.view().read_point(lane, request.points[lane].data());
  }
  return request;
}

void Slide::tell(const PointBatch& batch) {
  constexpr double kWindow = 4;
  constexpr double kLongest = 100;
  constexpr double kLongestPerDim = 10;
  const std::size_t lane = portfolio::best_lane(batch);
  if (batch.score(lane) < best_.score) best_ = site_at(batch, lane);
  is_on_ = false;
  if (!search_) return;
  if (is_in_section_) {
    section_.tell(batch.score(0));
    is_on_ = !section_.is_over();
    return;
  }

  search_->tell(batch);
  const std::int64_t spent = search_->evaluations();
  if (spent - window_start_ >= ground_->gradients(kWindow)) {
    window_start_ = spent;
    pace_ = search_->gained() - std::exchange(earlier_gain_, search_->gained());
  }
  const double longest = kLongest + kLongestPerDim * static_cast<double>(ground_->dim());
  is_unfinished_ = !search_->is_over() && spent > ground_->gradients(longest);
  is_on_ = !search_->is_over() && !is_unfinished_;
  if (is_on_ || !floor_.is_feasible()) return;
  section_.start(from_, best_, floor_);
  is_on_ = is_in_section_ = !section_.is_over();
}

bool Slide::cannot_reach(Score threshold) const {
  constexpr double kWindows = 10;
  if (!search_ || !threshold.is_feasible() || !(search_->level() < kInfinity)) return false;
  return kWindows * pace_ < search_->level() - threshold.energy;
}

void Slide::state(const Fields& fields) {
  fields("is_on", is_on_);
  fields("is_unfinished", is_unfinished_);
  fields("best", best_);
  fields("window_start", window_start_);
  fields("earlier_gain", earlier_gain_);
  fields("pace", pace_);
  fields("from", from_);
  portfolio::score_field(fields, "floor", floor_);
  fields("is_in_section", is_in_section_);
  if (is_in_section_) fields("section", section_);
  if (!is_on_ || !ground_->has_models()) return;
  if (!search_) search_ = models::make_local_search(ground_->task());
  fields("search", *search_);
}

}  // namespace kbo::minima
