#include "methods/kinetic/thinning.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "simd/stream.hpp"

namespace kbo {
namespace {

/// Systematic sampling: where the old particles fall among the survivors.
class Survival {
 public:
  Survival(std::int64_t before, std::int64_t after, Draws draws)
      : before_(before),
        after_(after),
        offset_(std::min(
            before - 1, static_cast<std::int64_t>(draws.uniform() * static_cast<double>(before)))) {
  }

  /// The survivors among the old particles before this one.
  [[nodiscard]] std::int64_t up_to(std::int64_t particle) const {
    return static_cast<std::int64_t>((__int128_t{particle} * after_ + offset_) / before_);
  }
  /// An old particle in the cell that this survivor comes from.
  [[nodiscard]] std::int64_t source_of(std::int64_t survivor) const {
    return static_cast<std::int64_t>((__int128_t{survivor + 1} * before_ - offset_ - 1) / after_);
  }

 private:
  std::int64_t before_;
  std::int64_t after_;
  std::int64_t offset_;
};

/// Survivors first ... end - 1, in the leading lanes of a cell.
struct Piece {
  std::int64_t first;
  std::int64_t end;
  Cell cell;
};

Piece empty_piece(std::int64_t first, std::int64_t end, ParticleShape shape) {
  return {first, end, Cell(0, first, static_cast<std::size_t>(end - first), shape)};
}

Piece drop_from(Cell cell, const Survival& survival, Draws draws) {
  const std::int64_t first = survival.up_to(cell.first_particle());
  const std::int64_t end =
      survival.up_to(cell.first_particle() + static_cast<std::int64_t>(cell.count()));
  const Block block = cell.all_rows();
  for (std::size_t left = cell.count(); left > static_cast<std::size_t>(end - first); --left) {
    const std::size_t dropped = draws.below(left);
    for (std::size_t k = 0; k < block.dim; ++k) block.row(k)[dropped] = block.row(k)[left - 1];
  }
  return {first, end, std::move(cell)};
}

/// Copies those survivors of `piece` that belong in `target`.
void copy_overlap(const Piece& piece, const Cell& target) {
  const std::int64_t start = target.first_particle();
  const std::int64_t first = std::max(piece.first, start);
  const std::int64_t end = std::min(piece.end, start + static_cast<std::int64_t>(target.count()));
  if (first >= end) return;
  const Block from = piece.cell.all_rows();
  const Block to = target.all_rows();
  for (std::size_t k = 0; k < to.dim; ++k) {
    std::copy_n(from.row(k) + (first - piece.first), end - first, to.row(k) + (first - start));
  }
}

Message message_of(int rank, const Piece& piece) {
  const Block block = piece.cell.all_rows();
  return {rank, {block.data, block.dim * block.stride}};
}

/// Sends away the survivors that the new layout gives to other ranks, and adds those that arrive.
void migrate(std::vector<Piece>& pieces, const Swarm& old, const Layout& layout,
             const Survival& survival, const Communicator& ranks) {
  const auto held_from = [&](int rank) {
    return survival.up_to(old.layout.first_particle_on(rank));
  };
  const int self = ranks.rank();

  std::vector<Piece> leaving;
  std::vector<Message> sends;
  for (std::int64_t first = held_from(self), end = 0; first < held_from(self + 1); first = end) {
    const int rank = layout.owner(layout.cell_of(first));
    end = std::min(held_from(self + 1), layout.first_particle_on(rank + 1));
    if (rank == self) continue;
    const Piece& parcel = leaving.emplace_back(empty_piece(first, end, old.shape));
    for (const Piece& piece : pieces) copy_overlap(piece, parcel.cell);
    sends.push_back(message_of(rank, parcel));
  }

  std::vector<Message> receives;
  const std::int64_t last = layout.first_particle_on(self + 1);
  for (std::int64_t first = layout.first_particle_on(self), end = 0; first < last; first = end) {
    const int rank = old.layout.owner(old.layout.cell_of(survival.source_of(first)));
    end = std::min(last, held_from(rank + 1));
    if (rank == self) continue;
    receives.push_back(message_of(rank, pieces.emplace_back(empty_piece(first, end, old.shape))));
  }
  ranks.transfer(sends, receives);
  std::sort(pieces.begin(), pieces.end(),
            [](const Piece& a, const Piece& b) { return a.first < b.first; });
}

}  // namespace

void thin(Swarm& swarm, std::int64_t survivors, std::uint64_t seed, std::int64_t step,
          const Communicator& ranks) {
  const Survival survival(swarm.particles(), survivors,
                          Draws({seed, Purpose::reduction_offset, step}));
  const Layout layout(survivors, swarm.layout.cell_size(), ranks.size());

  std::vector<Piece> pieces;
  for (Cell& cell : swarm.cells) {
    const Draws draws({seed, Purpose::reduction_choice, step, cell.index()});
    Piece piece = drop_from(std::move(cell), survival, draws);
    if (piece.first < piece.end) pieces.push_back(std::move(piece));
  }
  if (ranks.size() > 1) migrate(pieces, swarm, layout, survival, ranks);

  // Old cells are freed as the new ones fill, so the swarm is never in memory twice.
  swarm.cells.clear();
  swarm.layout = layout;
  auto piece = pieces.begin();
  const std::int64_t end = layout.first_cell(ranks.rank() + 1);
  for (std::int64_t index = layout.first_cell(ranks.rank()); index < end; ++index) {
    const Cell& cell = swarm.cells.emplace_back(index, layout.first_particle(index),
                                                layout.count(index), swarm.shape);
    const std::int64_t next_cell = layout.first_particle(index + 1);
    for (; piece != pieces.end() && piece->first < next_cell; ++piece) {
      copy_overlap(*piece, cell);
      if (piece->end > next_cell) break;
      piece->cell = Cell();
    }
  }
}

}  // namespace kbo
