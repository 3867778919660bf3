#include <array>
#include <deque>

#include "methods/kinetic/bird_batch.hpp"
#include "methods/kinetic/bird_consensus.hpp"
#include "methods/kinetic/swarm_search.hpp"

namespace kbo {
namespace {

/// The paper's Algorithm 2: one random pair after another moves, and v_alpha follows each move.
///
/// A step is a sweep of N / 2 pairs, dealt evenly to the cells. In each round of it every cell
/// draws one pair. A cell sees its own moves at once and those of other cells after the sweep.
class Bird final : public SwarmSearch {
 public:
  explicit Bird(const Setup& setup) : SwarmSearch(setup), followers_(setup.settings.simd) {}

  [[nodiscard]] std::int64_t next_cost() const override { return 2 * pairs_in_sweep(); }

  void state(const Fields& fields) override {
    SwarmSearch::state(fields);
    fields("swarm_sums", swarm_sums_);
    fields("follower_sums", follower_sums_);
    fields("follower_energy", follower_energy_);
  }

  void gather(const LowestTwo& lowest, std::vector<RowSum*>& sums) override {
    SwarmSearch::gather(lowest, sums);
    gather_followers(lowest);
    moving_ranks_.reset(1);
    if (has_moved_) moving_ranks_.add(std::array{1.0});
    sums.insert(sums.end(), {&followers_.sums(), &moving_ranks_});
  }

  void conclude() override {
    SwarmSearch::conclude();
    swarm_sums_.assign(consensus_sums().begin(), consensus_sums().end());
    keep_followers();
  }

 private:
  /// A few cells that go through their rounds side by side. Inline, one group ends before the next
  /// begins, and stays in cache; on a farm all are under way at once.
  struct Group {
    explicit Group(const Setup& setup)
        : batch(setup),
          views(PairBatch::kCells, RunningConsensus(setup.domain, setup.settings.alpha)) {}

    PairBatch batch;
    std::vector<RunningConsensus> views;
    std::span<const Cell> cells;
    std::int64_t round = 0;
  };

  /// An odd swarm has its last half pair in every second sweep.
  [[nodiscard]] std::int64_t pairs_in_sweep() const {
    return (swarm().particles() + step() % 2) / 2;
  }

  void open_moves() override {
    if (has_just_exchanged()) {
      // That has changed who shares a cell with the best particle.
      gather_followers(setup().ranks.merged(own_lowest()));
      followers_.sums().combine(setup().ranks);
      keep_followers();
    }
    has_moved_ = false;
    waiting_ = swarm().cells;
  }

  std::optional<PointBatch> next_move() override {
    while (!ready_.empty() || !waiting_.empty()) {
      if (ready_.empty()) start_group();
      const std::size_t index = ready_.back();
      ready_.pop_back();
      Group& group = groups_[index];
      // Pair p of the sweep is drawn by cell p mod the number of all cells.
      const std::int64_t pair = group.cells.front().index() + group.round * swarm().layout.cells();
      const std::int64_t active = std::min(pairs_in_sweep() - pair, std::ssize(group.cells));
      if (active <= 0) {
        idle_.push_back(index);
        continue;
      }
      group.batch.draw_and_move(static_cast<std::size_t>(active),
                                static_cast<std::size_t>(group.round++));
      return PointBatch{group.batch.points(), group.batch.energies(), first_key() + 2 * pair,
                        index};
    }
    return std::nullopt;
  }

  void start_group() {
    if (idle_.empty()) {
      idle_.push_back(groups_.size());
      groups_.emplace_back(setup());
    }
    Group& group = groups_[ready_.emplace_back(idle_.back())];
    idle_.pop_back();
    group.cells = waiting_.first(std::min(PairBatch::kCells, waiting_.size()));
    waiting_ = waiting_.subspan(group.cells.size());
    group.round = 0;

    const std::int64_t all_cells = swarm().layout.cells();
    const std::int64_t rounds = (pairs_in_sweep() + all_cells - 1) / all_cells;
    group.batch.start(group.cells, step(), static_cast<std::size_t>(rounds), schedule());
    for (std::size_t i = 0; i < group.cells.size(); ++i) {
      const Cell& cell = group.cells[i];
      group.views[i].set_alpha(schedule().alpha());
      if (all_cells == 1 || lowest_energy({&cell, 1}, setup().settings.simd) < follower_energy_) {
        group.views[i].start_beside(cell, {follower_energy_, follower_sums_});
      } else {
        group.views[i].start_within(cell, {lowest_energy_of_swarm(), swarm_sums_});
      }
      group.batch.set_consensus(i, group.views[i].point());
    }
  }

  [[nodiscard]] const Cell& particles_of(const PointBatch& batch) const override {
    return groups_[batch.tag].batch.particles();
  }

  void accept(const PointBatch& told) override {
    Group& group = groups_[ready_.emplace_back(told.tag)];
    const Block shown = group.batch.particles().shown();
    const double* energies = group.batch.particles().shown_energies();
    for (std::size_t cell = 0; 2 * cell < told.points.count; ++cell) {
      RunningConsensus& view = group.views[cell];
      for (const std::size_t lane : {2 * cell, 2 * cell + 1}) {
        view.replace(group.batch.origin(lane), shown, lane, energies[lane]);
      }
      group.batch.put_back_the_rest(cell);
      if (!view.refresh()) continue;
      group.batch.set_consensus(cell, view.point());
      has_moved_ = has_moved_ || !stands_still(view.previous_point().data(), view.point().data());
    }
  }

  /// Whether no pair of the sweep moved its cell's v_alpha by the stall tolerance.
  [[nodiscard]] bool step_stood_still() const override {
    return setup().settings.stall_tolerance > 0.0 && moving_ranks_.total()[0] == 0.0;
  }

  /// The followers are all cells but the one with the best particle. That cell cannot get their
  /// sums by subtraction, since with a large alpha they vanish beside its own.
  void gather_followers(const LowestTwo& lowest) {
    const Settings& settings = setup().settings;
    follower_energy_ = lowest.second;
    followers_.reset(swarm().shape.dim);
    if (swarm().layout.cells() == 1) return;
    for (const Cell& cell : swarm().cells) {
      if (lowest_energy({&cell, 1}, settings.simd) < follower_energy_) continue;
      followers_.add_exponential({&cell, 1}, schedule().alpha(), follower_energy_);
    }
  }

  void keep_followers() {
    follower_sums_.assign(followers_.sums().total().begin(), followers_.sums().total().end());
  }

  std::vector<double> swarm_sums_;
  std::vector<double> follower_sums_;
  double follower_energy_ = 0.0;

  std::deque<Group> groups_;
  std::vector<std::size_t> idle_;
  std::vector<std::size_t> ready_;
  /// The cells that are not yet in a group.
  std::span<const Cell> waiting_;
  bool has_moved_ = false;
  RowSum moving_ranks_;
  Consensus followers_;
};

}  // namespace

std::unique_ptr<Algorithm> make_bird(const Setup& setup) { return std::make_unique<Bird>(setup); }

}  // namespace kbo
