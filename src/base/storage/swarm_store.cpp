#include "storage/swarm_store.hpp"

#include <algorithm>

#include "parallel/fault.hpp"

namespace kbo {
namespace {

/// Hands out a rank's particles in order, as ranges of lanes.
class LaneCursor {
 public:
  explicit LaneCursor(const Swarm& swarm) : cell_(swarm.cells.begin()), end_(swarm.cells.end()) {}

  /// Visits the next `count` particles, or as many as are left.
  template <class Visit>
  void take(std::size_t count, Visit visit) {
    while (count > 0 && cell_ != end_) {
      const RowRange lanes{lane_, std::min(count, cell_->count() - lane_)};
      visit(*cell_, lanes);
      count -= lanes.count;
      lane_ += lanes.count;
      if (lane_ == cell_->count()) {
        ++cell_;
        lane_ = 0;
      }
    }
  }

 private:
  std::vector<Cell>::const_iterator cell_;
  std::vector<Cell>::const_iterator end_;
  std::size_t lane_ = 0;
};

RowRange own_particles(const Swarm& swarm, int rank) {
  const auto first = static_cast<std::size_t>(swarm.layout.first_particle_on(rank));
  return {first, static_cast<std::size_t>(swarm.layout.first_particle_on(rank + 1)) - first};
}

void append_point(std::vector<double>& rows, const Block& block, std::size_t lane) {
  rows.resize(rows.size() + block.dim);
  block.read_point(lane, rows.data() + rows.size() - block.dim);
}

/// Rows that only some particles have, and that a trajectory leaves out.
struct Extra {
  const char* name;
  Block (Cell::*rows)() const;
  std::size_t width;
};

std::vector<Extra> extras_of(const ParticleShape& shape) {
  std::vector<Extra> extras;
  if (shape.has_memory) {
    extras.push_back({"/memories", &Cell::shown, shape.dim});
    extras.push_back({"/memory_scores", &Cell::memory_scores, ParticleShape::kMemoryScores});
  }
  if (shape.has_velocity) extras.push_back({"/velocities", &Cell::velocities, shape.dim});
  if (shape.trade_offs > 0) extras.push_back({"/trade_offs", &Cell::trade_offs, shape.trade_offs});
  return extras;
}

/// Collective. Has `add` go over this rank's particles, and calls `flush` after each piece of them,
/// as often on every rank.
template <class Add, class Flush>
void write_in_pieces(const Swarm& swarm, const Communicator& ranks, Add add, Flush flush) {
  const std::size_t piece = rows_per_piece(swarm.shape.rows() * sizeof(double));
  const auto most = static_cast<std::size_t>(
      ranks.maximum(static_cast<double>(own_particles(swarm, ranks.rank()).count)));
  LaneCursor cursor(swarm);
  for (std::size_t done = 0; done < most; done += piece) {
    together(ranks, [&] { cursor.take(piece, add); });
    flush();
  }
}

void write_extra(FileWriter& file, const std::string& group, const Swarm& swarm,
                 const Extra& extra) {
  const auto table = file.create<double>(
      group + extra.name, {static_cast<std::size_t>(swarm.particles()), extra.width});
  RowRange rows{own_particles(swarm, file.ranks().rank()).first, 0};
  std::vector<double> numbers;
  const auto add = [&](const Cell& cell, RowRange lanes) {
    for (std::size_t lane = lanes.first; lane < lanes.first + lanes.count; ++lane, ++rows.count) {
      append_point(numbers, (cell.*extra.rows)(), lane);
    }
  };
  write_in_pieces(swarm, file.ranks(), add, [&] {
    file.write_rows(table, {rows}, numbers.data());
    rows = {rows.first + rows.count, 0};
    numbers.clear();
  });
}

}  // namespace

void ParticleRows::append(const Cell& cell, RowRange lanes, const ParticleChoice& choice) {
  const Block points = cell.positions();
  for (std::size_t lane = lanes.first; lane < lanes.first + lanes.count; ++lane) {
    if (!choice.takes(cell, lane)) continue;
    append_point(positions, points, lane);
    energies.push_back(cell.energies()[lane]);
    identities.push_back(static_cast<std::int64_t>(cell.identities()[lane]));
  }
}

void ParticleRows::clear() {
  positions.clear();
  energies.clear();
  identities.clear();
}

ParticleRows read_particles(const FileReader& file, const std::string& group, RowRange rows) {
  return {file.read<double>(group + "/positions", rows),
          file.read<double>(group + "/energies", rows),
          file.read<std::int64_t>(group + "/identities", rows)};
}

ParticleTables::ParticleTables(FileWriter& file, const std::string& group, std::size_t rows,
                               ParticleShape shape)
    : file_(&file),
      positions_(file.create<double>(group + "/positions", {rows, shape.dim})),
      energies_(file.create<double>(group + "/energies", {rows})),
      identities_(file.create<std::int64_t>(group + "/identities", {rows})) {}

void ParticleTables::write(const std::vector<RowRange>& ranges, const ParticleRows& rows) {
  file_->write_rows(positions_, ranges, rows.positions.data());
  file_->write_rows(energies_, ranges, rows.energies.data());
  file_->write_rows(identities_, ranges, rows.identities.data());
}

void ParticleTables::write(std::size_t first_row, const Swarm& swarm,
                           const ParticleChoice& choice) {
  ParticleRows rows;
  const auto add = [&](const Cell& cell, RowRange lanes) { rows.append(cell, lanes, choice); };
  write_in_pieces(swarm, file_->ranks(), add, [&] {
    write({{first_row, rows.count()}}, rows);
    first_row += rows.count();
    rows.clear();
  });
}

void write_swarm(FileWriter& file, const std::string& group, const Swarm& swarm) {
  ParticleTables tables(file, group, static_cast<std::size_t>(swarm.particles()), swarm.shape);
  file.set(group, "cell_size", swarm.layout.cell_size());
  tables.write(own_particles(swarm, file.ranks().rank()).first, swarm, {});
  for (const Extra& extra : extras_of(swarm.shape)) write_extra(file, group, swarm, extra);
}

Swarm read_swarm(const FileReader& file, const std::string& group, const Communicator& ranks) {
  const Shape extent = file.shape(group + "/positions");
  const ParticleShape shape{
      extent.at(1), file.has(group + "/memories"), file.has(group + "/velocities"),
      file.has(group + "/trade_offs") ? file.shape(group + "/trade_offs").at(1) : 0};
  const std::vector<Extra> extras = extras_of(shape);
  Swarm swarm(static_cast<std::int64_t>(extent[0]), file.get<std::int64_t>(group, "cell_size"),
              shape, ranks);
  together(ranks, [&] {
    const RowRange own = own_particles(swarm, ranks.rank());
    const std::size_t piece = rows_per_piece(shape.rows() * sizeof(double));
    LaneCursor cursor(swarm);
    for (std::size_t done = 0; done < own.count; done += piece) {
      const RowRange range{own.first + done, std::min(piece, own.count - done)};
      const ParticleRows rows = read_particles(file, group, range);
      std::vector<std::vector<double>> more;
      more.reserve(extras.size());
      for (const Extra& extra : extras)
        more.push_back(file.read<double>(group + extra.name, range));
      std::size_t row = 0;
      cursor.take(rows.count(), [&](const Cell& cell, RowRange lanes) {
        for (std::size_t lane = lanes.first; lane < lanes.first + lanes.count; ++lane, ++row) {
          cell.positions().write_point(lane, &rows.positions[row * shape.dim]);
          cell.energies()[lane] = rows.energies[row];
          cell.identities()[lane] = static_cast<double>(rows.identities[row]);
          for (std::size_t i = 0; i < extras.size(); ++i) {
            (cell.*extras[i].rows)().write_point(lane, &more[i][row * extras[i].width]);
          }
        }
      });
    }
  });
  return swarm;
}

}  // namespace kbo
