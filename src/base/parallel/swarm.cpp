#include "parallel/swarm.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "simd/stream.hpp"
#include "support/memory.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

double bytes_for(std::int64_t cells, const Layout& layout, ParticleShape shape) {
  // The box, the consensus and their sums, which every rank holds.
  constexpr double kBytesPerCoordinate = 300;
  constexpr double kBytesPerCell = sizeof(Cell) + 128;
  const auto numbers = static_cast<double>(round_up(layout.largest_count(), kLaneGroup)) *
                       static_cast<double>(shape.rows());
  return static_cast<double>(cells) * (numbers * sizeof(double) + kBytesPerCell) +
         kBytesPerCoordinate * static_cast<double>(shape.dim);
}

}  // namespace

Cell::Cell(std::int64_t index, std::int64_t first_particle, std::size_t count, ParticleShape shape)
    : index_(index),
      first_particle_(first_particle),
      count_(count),
      shape_(shape),
      numbers_(shape.rows() * stride()) {
  std::fill_n(energies(), stride(), std::numeric_limits<double>::infinity());
  std::fill_n(shown_energies(), stride(), std::numeric_limits<double>::infinity());
  std::iota(identities(), identities() + count, static_cast<double>(first_particle));
}

void check_swarm_fits(const Layout& layout, ParticleShape shape, const Communicator& ranks) {
  constexpr double kAlwaysFits = 16e6;
  const double total = bytes_for(layout.cells(), layout, shape);
  if (total < kAlwaysFits) return;
  const double own = bytes_for(
      layout.first_cell(ranks.rank() + 1) - layout.first_cell(ranks.rank()), layout, shape);
  const double on_machine =
      1e6 * static_cast<double>(ranks.node().sum(static_cast<std::int64_t>(std::ceil(own / 1e6))));
  together(ranks, [&] {
    const MemoryLimits limits = memory_limits();
    if (on_machine <= limits.machine && own <= limits.process) return;
    const bool is_machine = on_machine > limits.machine;
    throw InputError(fmt::format(
        "{} particles in {} dimensions need {} of memory on one {}, which has {}; use fewer "
        "particles or more nodes",
        layout.particles(), shape.dim, readable_bytes(is_machine ? on_machine : own),
        is_machine ? "node" : "rank",
        readable_bytes(is_machine ? limits.machine : limits.process)));
  });
}

Swarm::Swarm(std::int64_t particles, std::int64_t cell_size, ParticleShape particle_shape,
             const Communicator& ranks)
    : shape(particle_shape), layout(particles, cell_size, ranks.size()) {
  check_swarm_fits(layout, shape, ranks);
  together(ranks, [&] {
    const std::int64_t first = layout.first_cell(ranks.rank());
    const std::int64_t end = layout.first_cell(ranks.rank() + 1);
    cells.reserve(static_cast<std::size_t>(end - first));
    for (std::int64_t index = first; index < end; ++index) {
      cells.emplace_back(index, layout.first_particle(index), layout.count(index), shape);
    }
  });
}

void scatter(const Cell& cell, const Box& region, std::uint64_t seed, std::int64_t step) {
  const Block points = cell.positions();
  Draws draws({seed, Purpose::start, step, cell.index()});
  for (std::size_t k = 0; k < points.dim; ++k) {
    const double lower = region.lower[k];
    const double upper = region.upper[k];
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.row(k)[lane] = std::min(upper, lower + (upper - lower) * draws.uniform());
    }
  }
}

}  // namespace kbo
