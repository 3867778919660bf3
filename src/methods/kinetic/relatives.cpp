#include <algorithm>

#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/interaction.hpp"
#include "methods/kinetic/locality.hpp"
#include "methods/kinetic/swarm_search.hpp"

namespace kbo {
namespace {

/// Nanbu's scheme with the extended rule. Without partners it is consensus-based optimization
/// (Pinnau, Totzeck, Tse and Martin, 2017; with anisotropic noise, Carrillo, Jin, Li and Zhu,
/// 2021).
class Relative final : public SwarmSearch {
 public:
  explicit Relative(const Setup& setup)
      : SwarmSearch(setup),
        pairs_(Rule(setup.settings), setup.domain, setup.settings.seed, setup.settings.simd),
        mover_(setup.settings, setup.domain) {}

  [[nodiscard]] std::int64_t next_cost() const override { return swarm().particles(); }

 private:
  void open_moves() override { mover_.scale_noise(schedule().noise_scale()); }
  [[nodiscard]] bool takes_cells_in_any_order() const override { return true; }

  std::optional<PointBatch> next_move() override {
    const Cell* next = next_cell();
    if (next == nullptr) return std::nullopt;
    const Cell& cell = *next;
    const Settings& settings = setup().settings;
    mover_.prepare(cell,
                   settings.method == Method::cbo ? nullptr : pairs_.draw_partners(cell, step()),
                   settings.locality ? local_consensus(cell) : consensus_for(cell).data(),
                   settings.locality.has_value());
    pairs_.with_noise(cell, step(), mover_.needs_second_noise(),
                      [&](const NoiseRows& noise) { mover_.move(noise); });
    return batch_of(cell);
  }

  const double* local_consensus(const Cell& cell) {
    const Settings& settings = setup().settings;
    Block points = cell.shown();
    local_.resize(points.dim * points.stride);
    points.data = local_.data();
    const std::span<const double> shared = consensus_for(cell);
    for (std::size_t k = 0; k < points.dim; ++k) {
      std::fill_n(points.row(k), points.stride, shared[k]);
    }
    localise(settings.simd, {cell, setup().domain, schedule().alpha(), *settings.locality},
             cell.shown(), 0, cell.count(), points);
    return local_.data();
  }

  Interaction pairs_;
  ExtendedMover mover_;
  AlignedVector<double> local_;
};

}  // namespace

std::unique_ptr<Algorithm> make_relative(const Setup& setup) {
  return std::make_unique<Relative>(setup);
}

}  // namespace kbo
