#include "methods/optimize/minima/cloud.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo::minima {

void Cloud::start(ConstRow centre, double width, std::size_t population) {
  population_ = population;
  first_width_ = width;
  cma_.emplace(ground_->shared(), population,
               portfolio::Extent{{centre.begin(), centre.end()},
                                 scaled(ground_->domain().half_width, width)});
  age_ = idle_for_ = 0;
  best_ = {{centre.begin(), centre.end()}};
  median_ = best_median_ = earlier_median_ = {};
  pace_ = kInfinity;
}

std::int64_t Cloud::generations(std::int64_t points_per_dim) const {
  return points_per_dim * static_cast<std::int64_t>(ground_->dim()) /
         static_cast<std::int64_t>(population_);
}

Request Cloud::ask() {
  BlockBuffer points(ground_->dim(), population_);
  cma_->sample(ground_->stream(expedition_, Purpose::move_noise, generation_), points.view());
  Request request;
  Vector x(ground_->dim());
  for (std::size_t lane = 0; lane < population_; ++lane) {
    points.view().read_point(lane, x.data());
    x = ground_->legal(std::move(x));
    request.points.append(x);
  }
  return request;
}

void Cloud::tell(const PointBatch& batch) {
  constexpr std::int64_t kWindow = 4;
  constexpr std::int64_t kWindowPointsPerDim = 4;
  std::vector<std::uint32_t> order(population_);
  portfolio::rank_lanes(batch, order);
  median_ = batch.score(order[order.size() / 2]);
  const std::size_t lane = portfolio::best_lane(batch);
  idle_for_ = median_ < best_median_ || batch.score(lane) < best_.score ? 0 : idle_for_ + 1;
  best_median_ = std::min(best_median_, median_);
  if (batch.score(lane) < best_.score) best_ = site_at(batch, lane);
  cma_->update(batch, order);
  generation_ += 1;
  age_ += 1;
  if (age_ % (kWindow + generations(kWindowPointsPerDim)) != 0) return;
  pace_ = portfolio::shortfall(std::max(std::exchange(earlier_median_, median_), median_),
                               batch.score(lane));
}

bool Cloud::has_converged() const {
  constexpr std::int64_t kIdleGenerations = 30;
  constexpr std::int64_t kIdlePointsPerDim = 20;
  constexpr double kNarrowest = 1e-13;
  if (idle_for_ > kIdleGenerations + generations(kIdlePointsPerDim) || cma_->has_collapsed()) {
    return true;
  }
  const auto& reals = ground_->reals();
  const auto is_narrower_than = [&](double width) {
    return !reals.empty() && std::ranges::all_of(reals, [&](std::size_t k) {
      return cma_->widths()[k] * ground_->domain().scale[k] < width;
    });
  };
  return is_narrower_than(kNarrowest) ||
         (!Ground::is_above(median_, best_.score) && is_narrower_than(ground_->resolution()));
}

bool Cloud::cannot_reach(Score threshold) const {
  constexpr double kWindows = 10;
  return threshold.is_feasible() && best_.score.is_feasible() &&
         kWindows * pace_ < best_.score.energy - threshold.energy;
}

// Around the best minima there is nothing better to find, but a worse one may be a mere ripple in
// the side of a deep basin, so the cloud has to come much nearer to that.
bool Cloud::is_near_any(const std::vector<Site>& finds) const {
  constexpr double kReachInWidths = 2;
  constexpr double kWidthNearBest = 0.03;
  constexpr double kShrinkage = 0.3;
  constexpr double kWidthNearOther = 3e-4;
  const auto& reals = ground_->reals();
  double width = 0.0;
  for (const std::size_t k : reals) {
    width = std::max(width, cma_->widths()[k] * ground_->domain().scale[k]);
  }
  if (width > std::min(kWidthNearBest, kShrinkage * first_width_)) return false;
  Vector centre(ground_->dim());
  for (std::size_t k = 0; k < centre.size(); ++k) centre[k] = cma_->centre(k);
  centre = ground_->legal(std::move(centre));
  return std::ranges::any_of(finds, [&](const Site& find) {
    double squares = 0.0;
    for (const std::size_t k : reals) {
      const double offset = (find.x[k] - centre[k]) / cma_->widths()[k];
      squares += offset * offset;
    }
    return squares <= kReachInWidths * kReachInWidths * static_cast<double>(reals.size()) &&
           !(best_.score < find.score) && ground_->have_same_discretes(find.x, centre) &&
           (width < kWidthNearOther || ground_->are_level(find.score, finds[0].score));
  });
}

void Cloud::state(const Fields& fields) {
  bool is_on = cma_.has_value();
  fields("is_on", is_on);
  fields("generation", generation_);
  if (!is_on) return;
  fields("population", population_);
  fields("first_width", first_width_);
  if (fields.is_loading()) start(ground_->shared().best_point, first_width_, population_);
  fields("cma", *cma_);
  fields("age", age_);
  fields("idle_for", idle_for_);
  fields("best", best_);
  portfolio::score_field(fields, "median", median_);
  portfolio::score_field(fields, "best_median", best_median_);
  portfolio::score_field(fields, "earlier_median", earlier_median_);
  fields("pace", pace_);
}

}  // namespace kbo::minima
