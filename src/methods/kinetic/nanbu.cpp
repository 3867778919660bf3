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
  void open_moves() override { interaction_.expect(swarm().cells); }
  [[nodiscard]] bool takes_cells_in_any_order() const override { return true; }

  // A cell at a time, so that its evaluation finds it still in L1.
  std::optional<PointBatch> next_move() override {
    const Cell* cell = next_cell();
    if (cell == nullptr) return std::nullopt;
    interaction_.apply(*cell, consensus_for(*cell), step());
    return batch_of(*cell);
  }

  Interaction interaction_;
};

}  // namespace

std::unique_ptr<Algorithm> make_nanbu(const Setup& setup) {
  return extends_rule(setup.settings) ? make_relative(setup) : std::make_unique<Nanbu>(setup);
}

}  // namespace kbo
