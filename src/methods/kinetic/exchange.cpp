#include "methods/kinetic/exchange.hpp"

#include <algorithm>
#include <iterator>
#include <numeric>
#include <tuple>

#include "simd/stream.hpp"

namespace kbo {
namespace {

/// Numbers in one message. Sending in pieces bounds the buffers and keeps the cells in cache
/// between packing and unpacking.
constexpr std::size_t kMessageNumbers = 32768;

std::int64_t draw_offset(std::int64_t cells, std::uint64_t seed, std::int64_t step) {
  Draws draws({seed, Purpose::exchange_schedule, step});
  const auto offset = static_cast<std::int64_t>(draws.below(static_cast<std::size_t>(cells)));
  // With an even number of cells, an even offset would pair two of them with themselves.
  return cells % 2 == 0 ? offset | 1 : offset;
}

}  // namespace

void Exchange::mix(const Swarm& swarm, std::int64_t step) {
  const Layout& layout = swarm.layout;
  if (layout.cells() < 2) return;
  const std::int64_t offset = draw_offset(layout.cells(), seed_, step);
  std::vector<RemotePair> remote;
  for (const Cell& cell : swarm.cells) {
    const std::int64_t partner = (offset + layout.cells() - cell.index()) % layout.cells();
    const std::size_t leaving = std::min(cell.count(), layout.count(partner)) / 2;
    const int owner = layout.owner(partner);
    if (owner != ranks_.rank()) {
      remote.push_back({owner, std::min(cell.index(), partner), &cell, leaving});
    } else if (cell.index() < partner) {
      const auto place = static_cast<std::size_t>(partner - swarm.cells.front().index());
      swap_locally(cell, swarm.cells[place], leaving, step);
    }
  }
  swap_remotely(swarm, remote, step);
}

void Exchange::choose_leavers(const Cell& cell, std::size_t leaving, std::int64_t step,
                              std::vector<std::size_t>& lanes) const {
  lanes.resize(cell.count());
  std::iota(lanes.begin(), lanes.end(), 0);
  Draws({seed_, Purpose::exchange_choice, step, cell.index()}).choose(lanes, leaving);
}

void Exchange::swap_locally(const Cell& a, const Cell& b, std::size_t leaving, std::int64_t step) {
  choose_leavers(a, leaving, step, lanes_);
  choose_leavers(b, leaving, step, other_lanes_);
  const Block first = a.all_rows();
  const Block second = b.all_rows();
  for (std::size_t k = 0; k < first.dim; ++k) {
    prefetch_ahead(first, k);
    prefetch_ahead(second, k);
    for (std::size_t i = 0; i < leaving; ++i) {
      std::swap(first.row(k)[lanes_[i]], second.row(k)[other_lanes_[i]]);
    }
  }
}

void Exchange::swap_remotely(const Swarm& swarm, std::vector<RemotePair>& pairs,
                             std::int64_t step) {
  // Round n carries the n-th message to and from every partner at once, so no rank waits for one
  // that is waiting for it.
  std::sort(pairs.begin(), pairs.end(), [](const RemotePair& a, const RemotePair& b) {
    return std::tie(a.rank, a.key) < std::tie(b.rank, b.key);
  });
  const std::size_t rows = swarm.shape.rows();
  const std::size_t per_message =
      std::max<std::size_t>(1, 2 * kMessageNumbers / (rows * swarm.layout.largest_count()));
  std::vector<std::vector<RemotePair>> rounds;
  std::size_t place = 0;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    place = i > 0 && pairs[i].rank == pairs[i - 1].rank ? place + 1 : 0;
    rounds.resize(std::max(rounds.size(), place / per_message + 1));
    rounds[place / per_message].push_back(pairs[i]);
  }
  // A cell that is too large for one message goes a few rows at a time.
  const std::size_t piece =
      std::max<std::size_t>(1, 2 * kMessageNumbers / swarm.layout.largest_count());
  for (const auto& round : rounds) {
    other_lanes_.clear();
    for (const RemotePair& pair : round) {
      choose_leavers(*pair.cell, pair.leaving, step, lanes_);
      std::copy_n(lanes_.begin(), pair.leaving, std::back_inserter(other_lanes_));
    }
    for (std::size_t row = 0; row < rows; row += piece) {
      swap_rows(round, row, std::min(piece, rows - row));
    }
  }
}

void Exchange::swap_rows(std::span<const RemotePair> batch, std::size_t first, std::size_t rows) {
  std::size_t numbers = 0;
  for (const RemotePair& pair : batch) numbers += rows * pair.leaving;
  outgoing_.resize(std::max(outgoing_.size(), numbers));
  incoming_.resize(outgoing_.size());

  std::vector<Message> sends;
  std::vector<Message> receives;
  const std::size_t* lanes = other_lanes_.data();
  double* next = outgoing_.data();
  for (const RemotePair& pair : batch) {
    if (sends.empty() || sends.back().rank != pair.rank) sends.push_back({pair.rank, {next, 0}});
    const Block block = pair.cell->all_rows();
    for (std::size_t k = first; k < first + rows; ++k) {
      prefetch_ahead(block, k);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < pair.leaving; ++i) *next++ = block.row(k)[lanes[i]];
    }
    lanes += pair.leaving;
    sends.back().numbers = {sends.back().numbers.data(), next};
  }
  receives.reserve(sends.size());
  for (const Message& send : sends) {
    double* start = incoming_.data() + (send.numbers.data() - outgoing_.data());
    receives.push_back({send.rank, {start, send.numbers.size()}});
  }
  ranks_.transfer(sends, receives);

  const double* arrived = incoming_.data();
  lanes = other_lanes_.data();
  for (const RemotePair& pair : batch) {
    const Block block = pair.cell->all_rows();
    for (std::size_t k = first; k < first + rows; ++k) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < pair.leaving; ++i) block.row(k)[lanes[i]] = *arrived++;
    }
    lanes += pair.leaving;
  }
}

}  // namespace kbo
