#include "methods/pareto/front_tracker.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo {
namespace {

/// The aims lie a little beyond a straight front, so that they reach past its ends.
constexpr double kAimSum = 1.3;
constexpr std::size_t kMostDoublings = 4;
/// In half-widths of the box, for a start from a member.
constexpr double kWarmWidth = 0.05;

}  // namespace

FrontTracker::FrontTracker(const UnitSpace& space, Rays& rays, std::size_t least_size)
    : space_(&space), rays_(&rays), least_size_(least_size) {}

Vector FrontTracker::random_aim(Draws& draws) const {
  Vector aim(rays_->objectives());
  for (double& share : aim) share = -std::log(draws.uniform());
  scale(aim, kAimSum / std::accumulate(aim.begin(), aim.end(), 0.0));
  return aim;
}

void FrontTracker::make_distribution(const Extent& extent) {
  cma_.emplace(space_->setup(), size_, extent, CmaOptions{.correlations = space_->dim() <= 100});
  points_ = BlockBuffer(space_->dim(), size_);
}

void FrontTracker::restart(Draws& draws) {
  const std::size_t dim = space_->dim();
  const bool is_warm = restarts_ % 2 == 0 && !rays_->is_empty();
  const std::size_t doublings =
      is_warm ? 0
              : std::min<std::size_t>(static_cast<std::size_t>(restarts_ / 2 + 1), kMostDoublings);
  const auto usual = static_cast<std::size_t>(4 + 3 * std::log(static_cast<double>(dim)));
  size_ = std::max(usual << doublings, least_size_);
  Vector point(dim);
  for (double& x : point) x = 0.5 + 0.3 * (draws.uniform() - 0.5);
  aim_ = random_aim(draws);
  if (is_warm) {
    const FrontMember& member = rays_->holder(draws.below(rays_->size()));
    point = member.point;
    aim_ = rays_->scaled(member.costs);
  }
  destination_ = random_aim(draws);
  make_distribution(extent_around(space_->setup().domain, space_->coordinates(point),
                                  is_warm ? kWarmWidth : Cma::kWidest));
  restarts_ += 1;
}

Block FrontTracker::sample(Context& c) {
  Draws draws(c.random(Purpose::restart));
  if (!cma_) restart(draws);
  cma_->sample(c.random(Purpose::noise), points_.view());
  return points_.view();
}

void FrontTracker::move_aim(Draws& draws) {
  constexpr double kStride = 0.15;
  const Vector way = minus(destination_, aim_);
  add(aim_, std::min(kStride / std::max(norm(way), 1e-9), 1.0), way);
  if (norm(way) <= kStride) destination_ = random_aim(draws);
}

void FrontTracker::update(const Results& results, const Block& costs, bool has_gained,
                          double tolerance, Draws& draws) {
  constexpr double kSharpness = 3.0;
  Vector energies(size_, kInfinity);
  for (std::size_t lane = 0; lane < size_; ++lane) {
    if (!results.score(lane).has_value()) continue;
    const Vector excess = minus(rays_->scaled(lane_of(costs, lane)), aim_);
    const double worst = std::ranges::max(excess);
    double sum = 0.0;
    for (const double each : excess) sum += std::exp(kSharpness * (each - worst));
    energies[lane] = worst + std::log(sum) / kSharpness;
  }
  Results ranked = results;
  ranked.energies = energies.data();
  std::vector<std::uint32_t> order(size_);
  rank_lanes(ranked, order);
  cma_->update(ranked, order);

  const double lowest = energies[order[0]];
  generations_ += 1;
  has_gained_ = has_gained_ || has_gained;
  if (lowest < best_ - tolerance) {
    best_ = lowest;
    improved_at_ = generations_;
  }
  const auto patience = static_cast<std::int64_t>(10 + 30 * space_->dim() / size_);
  const bool has_converged =
      generations_ - improved_at_ > 2 && std::abs(energies[order[size_ / 2]] - lowest) < tolerance;
  if (!has_converged && generations_ - improved_at_ <= 3 * patience && !cma_->has_collapsed())
    return;
  if (!has_gained_ || cma_->has_collapsed()) cma_.reset();
  move_aim(draws);
  generations_ = improved_at_ = 0;
  best_ = kInfinity;
  has_gained_ = false;
}

void FrontTracker::state(const Fields& fields) {
  bool is_running = cma_.has_value();
  fields("is_running", is_running);
  fields("size", size_);
  fields("restarts", restarts_);
  fields("aim", aim_);
  fields("destination", destination_);
  fields("generations", generations_);
  fields("improved_at", improved_at_);
  fields("best", best_);
  fields("has_gained", has_gained_);
  const Domain& domain = space_->setup().domain;
  if (fields.is_loading() && is_running) make_distribution({domain.box.lower, domain.half_width});
  if (is_running) fields("cma", *cma_);
}

}  // namespace kbo
