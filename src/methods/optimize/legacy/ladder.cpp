// A guess such as 1e-20 may be a quantity's true size, or a way of writing "about zero". In the
// second case the box around it is so small that the value is the same all over it, and no other
// member moves. This one steps out of such a box by decades, on each side in turn, until the value
// gets worse. Where the size is true, that is at the first or second step.
#include <algorithm>
#include <cmath>

#include "methods/optimize/legacy/members.hpp"

namespace kbo::portfolio {
namespace {

/// Whether a coordinate has a small box, beyond which it may go.
bool needs_ladder(const Shared& shared, std::size_t k) {
  constexpr double kSmallHalfWidth = 1e-3;
  const Domain& domain = shared.setup.domain;
  const bool is_open =
      domain.walls.lower[k] < domain.box.lower[k] || domain.walls.upper[k] > domain.box.upper[k];
  return is_open && domain.half_width[k] < kSmallHalfWidth;
}

class Ladder : public Round {
 public:
  explicit Ladder(const Start& start) : Round(start), point_(shared().dim(), 1) { open_side(); }

  PointBatch ask() override {
    point_.points().write_point(0, foot_.data());
    *point_.points().row(coordinate()) = rung();
    return point_.batch();
  }

  bool tell(const PointBatch& batch) override {
    constexpr double kRungFactor = 10;
    // A variable that has no effect this far out has none at all.
    constexpr double kLongestFlatStep = 100;
    const Score score = batch.score(0);
    const bool may_climb = score < level_ || (score == level_ && step_ < kLongestFlatStep);
    const double reached = rung();
    level_ = score;
    step_ *= kRungFactor;
    if (may_climb && rung() != reached) return true;
    side_ += 1;
    return open_side();
  }

  void state(const Fields& fields) override {
    fields("side", side_);
    fields("step", step_);
    sized_field(fields, "foot", foot_);
    score_field(fields, "level", level_);
  }

 private:
  [[nodiscard]] std::size_t coordinate() const { return side_ / 2; }
  [[nodiscard]] double rung() const {
    const std::size_t k = coordinate();
    return std::clamp(foot_[k] + (side_ % 2 == 0 ? step_ : -step_), domain().walls.lower[k],
                      domain().walls.upper[k]);
  }

  /// Returns false if no side is left.
  bool open_side() {
    while (coordinate() < shared().dim() && !needs_ladder(shared(), coordinate())) side_ += 1;
    if (coordinate() == shared().dim()) return false;
    foot_ = shared().best_point;
    level_ = shared().best;
    step_ = domain().half_width[coordinate()];
    return true;
  }

  /// Twice the coordinate, plus 1 on the way down.
  std::size_t side_ = 0;
  double step_ = 0.0;
  std::vector<double> foot_;
  Score level_{};
  Population point_;
};

}  // namespace

double ladder_share(const Shared& shared) {
  if (!shared.best.has_value() || shared.setup.settings.noisy) return 0.0;
  for (std::size_t k = 0; k < shared.dim(); ++k) {
    if (needs_ladder(shared, k)) return kOneTurn;
  }
  return 0.0;
}

std::unique_ptr<Round> start_ladder(const Start& start) { return std::make_unique<Ladder>(start); }

}  // namespace kbo::portfolio
