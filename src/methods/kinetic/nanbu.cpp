#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/interaction.hpp"
#include "methods/kinetic/swarm_search.hpp"

namespace kbo {
namespace {

/// The paper's Algorithm 1: in each step every particle moves once, all toward the same consensus.
class Nanbu final : public SwarmSearch {
 public:
  explicit Nanbu(const Setup& setup)
      : SwarmSearch(setup),
        interaction_(Rule(setup.settings), setup.domain, setup.settings.seed, setup.settings.simd) {
  }

  [[nodiscard]] std::int64_t next_cost() const override { return swarm().particles(); }

 private:
  void open_moves() override {
    moved_cells_ = 0;
    interaction_.expect(swarm().cells);
  }

  // A cell at a time, so that its evaluation finds it still in L1.
  std::optional<PointBatch> next_move() override {
    if (moved_cells_ == swarm().cells.size()) return std::nullopt;
    const Cell& cell = swarm().cells[moved_cells_++];
    interaction_.apply(cell, consensus(), step());
    return batch_of(cell);
  }

  Interaction interaction_;
  std::size_t moved_cells_ = 0;
};

}  // namespace

std::unique_ptr<Algorithm> make_nanbu(const Setup& setup) {
  return extends_rule(setup.settings) ? make_relative(setup) : std::make_unique<Nanbu>(setup);
}

}  // namespace kbo
