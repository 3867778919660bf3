#include "methods/optimize/legacy_local/trust_region.hpp"

#include <algorithm>
#include <cmath>

namespace kbo::models {
namespace {

/// The first radius, in first steps.
constexpr double kFirstRadius = 1.5;
/// The shares of the promised decrease below which a step is poor, and above which it is good.
constexpr double kPoorShare = 0.03;
constexpr double kGoodShare = 0.7;

/// The next radius is a multiple of the step's length, but at least a share of the old radius.
struct RadiusRule {
  double per_length;
  double per_radius;
};
constexpr RadiusRule kAfterGood{3, 0.55};
constexpr RadiusRule kAfterFair{1, 0.55};
constexpr RadiusRule kAfterPoor{0.9, 0.3};
constexpr RadiusRule kAfterFailed{0.7, 0};

/// A step shorter than the first share of the radius is not worth taking, and the radius falls to
/// the second.
constexpr double kShortStep = 0.05;
constexpr double kAfterShort = 0.22;
constexpr int kMostShortSteps = 30;

/// After a poor step, a gap is filled at this share of the radius if the model is blinder than
/// this.
constexpr double kFillingShare = 0.62;
constexpr double kMostBlindness = 2.6;
/// It ends with a step of this extent.
constexpr double kLeastExtent = 1e-10;

}  // namespace

Matrix TrustRegion::begin(Sample start, double first_step) {
  stage_ = Stage::stencil;
  radius_ = kFirstRadius * first_step;
  model_.reset(start.x, start.energy(), area().scales());
  Matrix points;
  for (std::size_t i = 0; i < area().dim(); ++i) {
    const double above = area().upper()[i] - start.x[i];
    const double below = start.x[i] - area().lower()[i];
    const double ahead = std::min(radius_ * area().scales()[i], std::max(above, below));
    const double behind = std::min({ahead, above, below});
    for (const double length : {ahead, behind > ahead / 4 ? -behind : ahead / 2}) {
      Vector move(area().dim());
      move[i] = above >= below ? length : -length;
      points.append(area().moved(start.x, move));
    }
  }
  return points;
}

Matrix TrustRegion::advance(std::span<Sample> samples) {
  const double before = model_.energy();
  for (const Sample& sample : samples) {
    if (!sample.has_failed()) model_.add(sample.x, sample.energy());
  }
  const double gain = before - model_.energy();
  note_step(model_.energy(), gain);

  const bool has_failed = samples[0].has_failed();
  if (stage_ == Stage::stencil || (stage_ == Stage::filling && !has_failed)) return next(false);
  const bool is_poor = !(gain > kPoorShare * promised_);
  const RadiusRule rule = has_failed                      ? kAfterFailed
                          : is_poor                       ? kAfterPoor
                          : gain > kGoodShare * promised_ ? kAfterGood
                                                          : kAfterFair;
  radius_ = std::max(rule.per_length * length_, rule.per_radius * radius_);
  return next(is_poor && !has_failed);
}

bool TrustRegion::is_blind() const { return model_.blindness() > kMostBlindness; }

/// Downhill, unless a wall leaves clearly more room on the other side.
Vector TrustRegion::filling_step() const {
  constexpr double kClearlyMore = 1.2;
  Polyhedron walls;
  area().add_walls(model_.centre(), model_.frame(), walls);
  const auto toward = [&](double sign) {
    const auto found = project(scaled(model_.blind_step(), sign * kFillingShare * radius_), walls);
    return found ? found->point : Vector(area().dim());
  };
  const Vector down = toward(1.0);
  const Vector up = toward(-1.0);
  return -dot(up, model_.blind_step()) > kClearlyMore * dot(down, model_.blind_step()) ? up : down;
}

Matrix TrustRegion::next(bool was_poor) {
  for (int round = 0; round < kMostShortSteps && model_.fit(radius_); ++round) {
    if (round == 0) model_.adapt(radius_);
    if (!was_poor || !is_blind()) {
      stage_ = Stage::step;
      const Vector step = model_.best_step(area(), radius_);
      promised_ = model_.promise(step);
      length_ = norm(step);
      const double rounding = Precision::kFull * std::abs(model_.energy());
      if (length_ >= kShortStep * radius_ && promised_ > rounding) return point_at(step);
    }
    if (is_blind()) {
      stage_ = Stage::filling;
      length_ = radius_;
      return point_at(filling_step());
    }
    radius_ *= kAfterShort;
    was_poor = true;
  }
  return {};
}

Matrix TrustRegion::point_at(ConstRow step) const {
  const Vector& x = model_.centre();
  const Vector move = combine(model_.frame(), step);
  Matrix points;
  if (!area().swallows(x, move) && area().extent(x, move) >= kLeastExtent) {
    points.append(area().moved(x, move));
  }
  return points;
}

void TrustRegion::method_state(const Fields& fields) {
  fields("stage", stage_);
  fields("model", model_);
  fields("radius", radius_);
  fields("promised", promised_);
  fields("length", length_);
}

}  // namespace kbo::models
