#include "methods/kinetic/exchange.hpp"

#include <algorithm>
#include <iterator>
#include <tuple>
#include <utility>

#include "simd/abreast.hpp"
#include "simd/stream.hpp"

namespace kbo {
namespace {

/// Numbers in one message. Sending in pieces bounds the buffers, keeps the cells in cache between
/// packing and unpacking, and lets the first cells move while the later ones travel.
constexpr std::size_t kMessageNumbers = 16384;

std::int64_t draw_offset(std::int64_t cells, std::uint64_t seed, std::int64_t step) {
  if (cells == 2) return 1;
  Draws draws({seed, Purpose::exchange_schedule, step});
  const auto offset = static_cast<std::int64_t>(draws.below(static_cast<std::size_t>(cells)));
  // With an even number of cells, an even offset would pair two of them with themselves.
  return cells % 2 == 0 ? offset | 1 : offset;
}

}  // namespace

void Exchange::mix(const Swarm& swarm, std::int64_t step) {
  start(swarm, step);
  while (next_cell() != nullptr) continue;
}

void Exchange::mix_abreast(const Swarm& swarm, std::int64_t step, std::size_t run) {
  first_lane_ = run;
  lane_spacing_ = kRunsAbreast;
  mix(swarm, step);
}

void Exchange::start(const Swarm& swarm, std::int64_t step) {
  step_ = step;
  cells_ = swarm.cells;
  passed_cells_ = passed_pairs_ = 0;
  swaps_.clear();
  remote_.clear();
  if (!is_due(step) || swarm.layout.cells() < 2) return;
  pair_up(swarm);
  if (!remote_.empty()) plan_rounds(swarm);
}

// A staggered exchange keeps its pairs for a period, and gives them their turns by the lower index.
// So any run of cells has the same share of its pairs in each step.
void Exchange::pair_up(const Swarm& swarm) {
  const Layout& layout = swarm.layout;
  const std::int64_t turn = step_ % every_;
  const std::int64_t offset = draw_offset(layout.cells(), seed_, step_ - turn);
  swaps_.resize(cells_.size());
  for (std::size_t place = 0; place < cells_.size(); ++place) {
    const Cell& cell = cells_[place];
    const std::int64_t partner = (offset + layout.cells() - cell.index()) % layout.cells();
    const std::int64_t key = std::min(cell.index(), partner);
    if (is_staggered_ && key % every_ != turn) continue;
    const std::size_t leaving = std::min(cell.count() / lane_spacing_, layout.count(partner)) / 2;
    const int owner = layout.owner(partner);
    if (owner == rank_) {
      swaps_[place] = {static_cast<std::size_t>(partner - cells_.front().index()), leaving};
    } else {
      swaps_[place].partner = Swap::kElsewhere;
      remote_.push_back({owner, key, &cell, leaving});
    }
  }
}

const Cell* Exchange::next_cell() {
  while (passed_cells_ < cells_.size()) {
    const std::size_t place = passed_cells_++;
    if (swaps_.empty()) return &cells_[place];
    const Swap& swap = swaps_[place];
    if (swap.partner == Swap::kElsewhere) continue;
    if (swap.partner > place) swap_locally(cells_[place], cells_[swap.partner], swap.leaving);
    return &cells_[place];
  }
  if (passed_pairs_ == remote_.size()) return nullptr;
  while (round_.data() == &remote_[passed_pairs_]) {
    transfer_.wait();
    take_rows();
  }
  return remote_[passed_pairs_++].cell;
}

void Exchange::poll() {
  if (!round_.empty() && transfer_.is_done()) take_rows();
}

void Exchange::choose_leavers(const Cell& cell, std::size_t leaving,
                              std::vector<std::size_t>& lanes) const {
  lanes.resize(cell.count() / lane_spacing_);
  for (std::size_t p = 0; p < lanes.size(); ++p) lanes[p] = first_lane_ + p * lane_spacing_;
  Draws({seed_, Purpose::exchange_choice, step_, cell.index()}).choose(lanes, leaving);
}

void Exchange::swap_locally(const Cell& a, const Cell& b, std::size_t leaving) {
  choose_leavers(a, leaving, lanes_);
  choose_leavers(b, leaving, other_lanes_);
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

// Round n carries the n-th message to and from every partner at once, so no rank waits for one that
// is waiting for it. A cell that is too large for one message goes a few rows at a time.
void Exchange::plan_rounds(const Swarm& swarm) {
  most_rows_ = std::max<std::size_t>(1, 2 * kMessageNumbers / swarm.layout.largest_count());
  const std::size_t per_message = std::max<std::size_t>(1, most_rows_ / swarm.shape.rows());
  const auto sort = [this] {
    std::sort(remote_.begin(), remote_.end(), [](const RemotePair& a, const RemotePair& b) {
      return std::tie(a.round, a.rank, a.key) < std::tie(b.round, b.rank, b.key);
    });
  };
  sort();
  for (std::size_t i = 0, place = 0; i < remote_.size(); ++i) {
    place = i > 0 && remote_[i].rank == remote_[i - 1].rank ? place + 1 : 0;
    remote_[i].round = place / per_message;
  }
  sort();
  round_ = {remote_.data(), 0};
  begin_round();
}

void Exchange::begin_round() {
  const RemotePair* const first = round_.data() + round_.size();
  const RemotePair* end = first;
  leavers_.clear();
  for (; end != remote_.data() + remote_.size() && end->round == first->round; ++end) {
    choose_leavers(*end->cell, end->leaving, lanes_);
    std::copy_n(lanes_.begin(), end->leaving, std::back_inserter(leavers_));
  }
  round_ = {first, end};
  end_row_ = 0;
  if (!round_.empty()) send_rows();
}

template <class Copy>
void Exchange::for_leavers(Copy copy) const {
  const std::size_t* lanes = leavers_.data();
  for (const RemotePair& pair : round_) {
    const Block block = pair.cell->all_rows();
    for (std::size_t k = first_row_; k < end_row_; ++k) {
      prefetch_ahead(block, k);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < pair.leaving; ++i) copy(block.row(k)[lanes[i]]);
    }
    lanes += pair.leaving;
  }
}

void Exchange::send_rows() {
  first_row_ = end_row_;
  end_row_ = std::min(first_row_ + most_rows_, cells_.front().shape().rows());
  const std::size_t rows = end_row_ - first_row_;
  outgoing_.resize(std::max(outgoing_.size(), rows * leavers_.size()));
  incoming_.resize(outgoing_.size());
  for_leavers([next = outgoing_.data()](double number) mutable { *next++ = number; });

  std::size_t first = 0;
  std::size_t count = 0;
  for (std::size_t i = 0; i < round_.size(); ++i) {
    const int rank = round_[i].rank;
    count += rows * round_[i].leaving;
    if (i + 1 < round_.size() && round_[i + 1].rank == rank) continue;
    transfer_.receive(rank, std::as_writable_bytes(std::span(incoming_).subspan(first, count)));
    transfer_.send(rank, std::as_bytes(std::span(outgoing_).subspan(first, count)));
    first += std::exchange(count, 0);
  }
}

void Exchange::take_rows() {
  for_leavers([next = incoming_.data()](double& number) mutable { number = *next++; });
  end_row_ < cells_.front().shape().rows() ? send_rows() : begin_round();
}

}  // namespace kbo
