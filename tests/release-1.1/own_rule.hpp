// A kinetic rule of one's own: cbo whose noise is capped at a tenth of the box.
#pragma once

#include <algorithm>
#include <cmath>

#include "search/swarm_search.hpp"
#include "simd/stream.hpp"

namespace kbo {

class Truncated final : public SwarmSearch {
 public:
  using SwarmSearch::SwarmSearch;

  [[nodiscard]] std::int64_t next_cost() const override { return swarm().particles(); }

 private:
  void open_moves() override { moved_cells_ = 0; }

  std::optional<PointBatch> next_move() override {
    if (moved_cells_ == swarm().cells.size()) return std::nullopt;
    const Cell& cell = swarm().cells[moved_cells_++];
    const Settings& s = setup().settings;
    const Domain& domain = setup().domain;
    // Numbers that depend on the step and the cell alone give one answer on any ranks.
    Draws draws({s.seed, Purpose::noise, step(), cell.index()});
    for (std::size_t k = 0; k < domain.dim(); ++k) {
      for (double& x : std::span(cell.positions().row(k), cell.count())) {
        const double gap = consensus()[k] - x;
        const double size = std::min(std::abs(gap), domain.half_width[k] / 5);
        x += s.epsilon * s.lambda2 * gap + std::sqrt(s.epsilon) * s.sigma2 * size * draws.normal();
        x = std::clamp(x, domain.walls.lower[k], domain.walls.upper[k]);
      }
    }
    return batch_of(cell);
  }

  std::size_t moved_cells_ = 0;
};

inline std::unique_ptr<Search> make_truncated(const Setup& setup) {
  return std::make_unique<Truncated>(setup);
}

}  // namespace kbo
