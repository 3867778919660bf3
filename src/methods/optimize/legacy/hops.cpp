#include "methods/optimize/legacy/hops.hpp"

#include <algorithm>
#include <cmath>

namespace kbo::portfolio {
namespace {

/// The first start is within this share of the region from its middle, which may be a saddle.
constexpr double kJitter = 0.1;
/// The chance of a draw by magnitude, and the most decades that it spans.
constexpr double kByMagnitude = 0.75;
constexpr double kDecades = 4;

/// The chances that a hop changes a discrete coordinate, and then another; or else the idle ones;
/// and that any other hop changes each further coordinate.
constexpr double kDiscrete = 0.8;
constexpr double kAnother = 0.6;
constexpr double kIdle = 0.7;
constexpr double kHopShare = 0.4;

/// Draws coordinates evenly, or else evenly over some decades from the end nearer to zero.
class Scatter {
 public:
  Scatter(const Box& box, bool may_be_by_magnitude, Draws& draws) : box_(box), draws_(draws) {
    if (may_be_by_magnitude && draws.uniform() < kByMagnitude)
      decades_ = kDecades * draws.uniform();
  }

  [[nodiscard]] bool is_by_magnitude() const { return decades_ > 0.0; }

  [[nodiscard]] double at(std::size_t k, double share) const {
    return std::min(box_.lower[k] + share * (box_.upper[k] - box_.lower[k]), box_.upper[k]);
  }

  double draw(std::size_t k) {
    if (!is_by_magnitude() || !has_one_sign(box_, k)) return at(k, draws_.uniform());
    const double share = std::pow(10.0, -decades_ * draws_.uniform());
    return at(k, box_.lower[k] < 0.0 ? 1 - share : share);
  }

 private:
  const Box& box_;
  Draws& draws_;
  double decades_ = 0.0;
};

/// Another value of a discrete coordinate. An integer's is usually near.
double discrete_neighbour(const Setup& setup, std::size_t k, double value, Draws& draws) {
  const Box& walls = setup.domain.walls;
  const double values = 2 * setup.domain.half_width[k];
  if (setup.kinds[k] == Coordinate::choice) {
    const double next = value + 1 + std::floor((values - 1) * draws.uniform());
    return next < walls.upper[k] ? next : next - values;
  }
  const double distance = std::floor(std::pow(values / 2, std::pow(draws.uniform(), 2)));
  double move = draws.uniform() < 0.5 ? distance : -distance;
  if (value + move < walls.lower[k] || value + move > walls.upper[k]) move = -move;
  return std::clamp(value + move, walls.lower[k], walls.upper[k]);
}

}  // namespace

void Basin::state(const Fields& fields) {
  fields("point", point);
  score_field(fields, "score", score);
  fields("idle", idle);
  fields("stride", stride);
}

void Candidates::state(const Fields& fields) {
  fields("points", points);
  fields("are_by_size", are_by_size);
  fields("are_near", are_near);
}

Candidates fresh_starts(const Shared& shared, bool is_opening, std::size_t count, Draws& draws) {
  const Setup& setup = shared.setup;
  Scatter scatter(is_opening ? setup.starting_region : setup.domain.box,
                  !is_opening && shared.parts.magnitudes, draws);
  Candidates candidates{.are_by_size = scatter.is_by_magnitude()};
  Vector point(shared.dim());
  for (std::size_t c = 0; c < count; ++c) {
    for (std::size_t k = 0; k < point.size(); ++k) {
      point[k] = is_opening && c == 0 ? scatter.at(k, 0.5 + kJitter * (draws.uniform() - 0.5))
                                      : scatter.draw(k);
    }
    candidates.points.append(point);
  }
  return candidates;
}

Vector stride_between(const Basin& from, const Basin& to, const Shared& shared) {
  Vector stride(from.point.size());
  bool has_changed = false;
  for (std::size_t k = 0; k < stride.size(); ++k) {
    stride[k] = shared.is_discrete(k) ? std::round(to.point[k]) - std::round(from.point[k])
                                      : to.point[k] - from.point[k];
    if (!shared.is_discrete(k) || stride[k] == 0.0) continue;
    if (shared.setup.kinds[k] == Coordinate::choice) return {};
    has_changed = true;
  }
  return has_changed ? stride : Vector();
}

Candidates stride_from(const Basin& base, const Shared& shared) {
  const Box& walls = shared.setup.domain.walls;
  Vector point = base.point;
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] = std::clamp(point[k] + 2 * base.stride[k], walls.lower[k], walls.upper[k]);
  }
  Candidates candidates{.are_by_size = true, .are_near = true};
  candidates.points.append(point);
  return candidates;
}

Candidates hops_from(const Basin& base, const Shared& shared, std::size_t count, Draws& draws) {
  std::vector<std::size_t> discrete;
  for (std::size_t k = 0; k < shared.dim(); ++k) {
    if (shared.is_discrete(k)) discrete.push_back(k);
  }
  const bool is_discrete = !discrete.empty() && draws.uniform() < kDiscrete;
  const bool is_idle = !base.idle.empty() && draws.uniform() < kIdle;
  if (is_discrete) count = std::max<std::size_t>(count, discrete.size());
  Scatter scatter(shared.setup.domain.box, shared.parts.magnitudes, draws);
  Candidates candidates{.are_by_size = true, .are_near = is_discrete};
  for (std::size_t c = 0; c < count; ++c) {
    Vector point = base.point;
    if (is_discrete) {
      do {
        const std::size_t k = discrete[draws.below(discrete.size())];
        point[k] = discrete_neighbour(shared.setup, k, base.point[k], draws);
      } while (draws.uniform() < kAnother);
    } else if (is_idle) {
      for (const std::size_t k : base.idle) point[k] = scatter.draw(k);
    } else {
      const std::size_t forced = draws.below(point.size());
      for (std::size_t k = 0; k < point.size(); ++k) {
        if (k == forced || draws.uniform() < kHopShare) point[k] = scatter.draw(k);
      }
    }
    candidates.points.append(point);
  }
  return candidates;
}

}  // namespace kbo::portfolio
