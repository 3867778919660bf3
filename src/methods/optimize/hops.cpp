#include "methods/optimize/hops.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {
namespace {

// The constants are tuned on the suites of docs/comparison.md.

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
  fields("score", score);
  fields("idle", idle);
  fields("move", move);
}

StartCandidates fresh_starts(const Blackboard& board, bool is_opening, std::size_t count,
                             Draws& draws) {
  const Setup& setup = board.setup;
  Scatter scatter(is_opening ? setup.starting_region : setup.domain.box,
                  !is_opening && board.parts.magnitudes, draws);
  StartCandidates candidates{.are_by_size = scatter.is_by_magnitude()};
  Vector point(board.dim());
  for (std::size_t c = 0; c < count; ++c) {
    for (std::size_t k = 0; k < point.size(); ++k) {
      point[k] = is_opening && c == 0 ? scatter.at(k, 0.5 + kJitter * (draws.uniform() - 0.5))
                                      : scatter.draw(k);
    }
    candidates.points.append(point);
  }
  return candidates;
}

Vector move_between(const Basin& from, const Basin& to, const Setup& setup) {
  Vector move(from.point.size());
  bool has_changed = false;
  for (std::size_t k = 0; k < move.size(); ++k) {
    move[k] = is_discrete(setup, k) ? std::round(to.point[k]) - std::round(from.point[k])
                                    : to.point[k] - from.point[k];
    if (!is_discrete(setup, k) || move[k] == 0.0) continue;
    if (setup.kinds[k] == Coordinate::choice) return {};
    has_changed = true;
  }
  return has_changed ? move : Vector();
}

StartCandidates pattern_move(const Basin& base, const Box& walls) {
  Vector point = base.point;
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] = std::clamp(point[k] + 2 * base.move[k], walls.lower[k], walls.upper[k]);
  }
  StartCandidates candidates{.are_by_size = true, .are_near = true};
  candidates.points.append(point);
  return candidates;
}

StartCandidates hops_from(const Basin& base, const Blackboard& board, std::size_t count,
                          Draws& draws) {
  std::vector<std::size_t> discrete;
  for (std::size_t k = 0; k < board.dim(); ++k) {
    if (is_discrete(board.setup, k)) discrete.push_back(k);
  }
  const bool changes_discrete = !discrete.empty() && draws.uniform() < kDiscrete;
  const bool changes_idle = !base.idle.empty() && draws.uniform() < kIdle;
  if (changes_discrete) count = std::max<std::size_t>(count, discrete.size());
  Scatter scatter(board.setup.domain.box, board.parts.magnitudes, draws);
  StartCandidates candidates{.are_by_size = true, .are_near = changes_discrete};
  for (std::size_t c = 0; c < count; ++c) {
    Vector point = base.point;
    if (changes_discrete) {
      do {
        const std::size_t k = discrete[draws.below(discrete.size())];
        point[k] = discrete_neighbour(board.setup, k, base.point[k], draws);
      } while (draws.uniform() < kAnother);
    } else if (changes_idle) {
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

}  // namespace kbo
