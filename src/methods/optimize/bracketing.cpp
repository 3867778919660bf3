// Bracketing by geometric expansion. A guess such as 1e-20 may be a quantity's true size, or a way
// of writing "about zero". In the second case the box around it is so small that the value is the
// same all over it, and no other member moves. This member steps out of such a box by decades, on
// each side in turn, until the value gets worse. Where the size is true, that is at the first or
// second step.
#include <algorithm>

#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

/// The first coordinate from `k` on that has a small box and may leave it; the dimension if none
/// has.
std::size_t next_to_bracket(const Domain& domain, std::size_t k) {
  constexpr double kSmallHalfWidth = 1e-3;
  for (; k < domain.dim(); ++k) {
    const bool is_open =
        domain.walls.lower[k] < domain.box.lower[k] || domain.walls.upper[k] > domain.box.upper[k];
    if (is_open && domain.half_width[k] < kSmallHalfWidth) break;
  }
  return k;
}

class Bracketing final : public Restart {
 public:
  explicit Bracketing(const Launch& launch)
      : Restart(launch), coordinate_(next_to_bracket(domain(), 0)) {}

  Task<bool> step(Context& c) override {
    co_await expand(c, 1.0);
    co_await expand(c, -1.0);
    coordinate_ = next_to_bracket(domain(), coordinate_ + 1);
    co_return coordinate_ < dim();
  }

  void state(const Fields& fields) override {
    fields("coordinate", coordinate_);
    coordinate_ = std::min(coordinate_, dim() - 1);
  }

 private:
  /// Steps away from the best point in one direction, for as long as the score does not get worse.
  Task<> expand(Context& c, double direction) const {
    constexpr double kGrowth = 10;
    // A variable that has no effect this far out has none at all.
    constexpr double kLongestFlatStep = 100;
    const std::size_t k = coordinate_;
    Vector x = run().best_point;
    Score previous = run().best;
    const double origin = x[k];
    for (double length = domain().half_width[k];; length *= kGrowth) {
      const double place =
          std::clamp(origin + direction * length, domain().walls.lower[k], domain().walls.upper[k]);
      const bool is_first = length == domain().half_width[k];
      if (place == x[k] && !is_first) break;
      x[k] = place;
      const Results results = co_await c.evaluate(x);
      const Score score = results.score(0);
      if (previous < score || (score == previous && length >= kLongestFlatStep)) break;
      previous = score;
    }
  }

  std::size_t coordinate_;
};

}  // namespace

double bracketing_share(const Blackboard& board) {
  if (!board.run.best.has_value() || board.setup.settings.noisy) return 0.0;
  return next_to_bracket(board.setup.domain, 0) < board.dim() ? kOneTurn : 0.0;
}

std::unique_ptr<Restart> start_bracketing(const Launch& launch) {
  return std::make_unique<Bracketing>(launch);
}

}  // namespace kbo
