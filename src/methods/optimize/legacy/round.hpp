#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "engine/setup.hpp"
#include "methods/kinetic/point_batch.hpp"
#include "methods/optimize/legacy/elites.hpp"
#include "methods/optimize/legacy/parts.hpp"
#include "simd/stream.hpp"
#include "storage/fields.hpp"

namespace kbo::portfolio {

/// What all rounds know. No coordinate is fixed here, unless it is the only one.
struct Shared {
  Shared(Setup run_setup, Parts chosen_parts);

  [[nodiscard]] std::size_t dim() const { return setup.domain.dim(); }
  [[nodiscard]] bool is_discrete(std::size_t k) const {
    return !setup.kinds.empty() && setup.kinds[k] != Coordinate::real;
  }
  /// The user's population, or else the smallest one doubled so often, as far as memory allows.
  [[nodiscard]] std::size_t population(std::int64_t doublings = 0, std::size_t least = 0) const;
  [[nodiscard]] std::size_t largest_population() const;

  Setup setup;
  Parts parts;

  Score best{};
  /// The guess or the middle of the starting region, until a point has a score.
  std::vector<double> best_point;
  /// The run's first leader was the guess, or a point known before the run.
  bool best_was_given = false;
  /// A local search has found the best point, or has started from it.
  bool best_is_claimed = false;
  Elites elites;
  /// The number of points told.
  std::int64_t told = 0;
};

/// Where a round is looking: a point within the walls, and a length for each coordinate.
struct Extent {
  std::vector<double> centre;
  std::vector<double> widths;
};

/// How a round has fared. The portfolio brings it up to date before each Round::tell.
struct Progress {
  /// The batches and points told.
  std::int64_t age = 0;
  std::int64_t points = 0;
  Score best{};
  std::vector<double> best_point{};
  /// The batches since `best` fell.
  std::int64_t idle_for = 0;
  /// The run's best score when the round began.
  Score earlier_record{};

  void state(const Fields& fields);
};

/// What a member is told when it is to start a round.
struct Start {
  const Shared& shared;
  /// The round's number in the run, which names its random numbers.
  std::int64_t id;
  /// The number of rounds that this member has started before.
  std::int64_t attempt;
};

/// One run of one algorithm, from its start until it has converged or is abandoned. It has one
/// batch out at a time; many workers are fed by rounds side by side.
class Round {
 public:
  explicit Round(const Start& start) : shared_(start.shared), id_(start.id) {}
  virtual ~Round() = default;
  Round(const Round&) = delete;
  Round& operator=(const Round&) = delete;

  /// The next points, which must follow from the round's own state() alone: a batch that was out
  /// at a checkpoint is made again by this call, when the run's best point may have moved.
  virtual PointBatch ask() = 0;
  /// Returns whether the round goes on.
  virtual bool tell(const PointBatch& batch) = 0;
  /// Loading happens on a round that its member has just started, with the same id and attempt.
  virtual void state(const Fields& fields) = 0;

  /// After its end: where a narrow CMA-ES should refine what it found.
  [[nodiscard]] virtual std::optional<Extent> to_polish() const { return std::nullopt; }
  /// Writes a point that is likely to beat the best one, if it knows of one.
  virtual bool recommend(std::span<double> /*point*/) const { return false; }
  /// Whether it is so likely to gain that it should not queue behind the points of other rounds.
  [[nodiscard]] virtual bool is_urgent() const { return false; }
  /// Whether the run should not be called stalled before this round has ended.
  [[nodiscard]] virtual bool is_promising() const { return has_gained(); }
  /// Whether it should let other rounds have the next evaluations. A round can set small records
  /// for ever, so an old one is held to a part of the run.
  [[nodiscard]] virtual bool should_yield() const;

  Progress progress;

 protected:
  [[nodiscard]] const Shared& shared() const { return shared_; }
  [[nodiscard]] const Setup& setup() const { return shared_.setup; }
  [[nodiscard]] const Domain& domain() const { return shared_.setup.domain; }
  [[nodiscard]] Simd simd() const { return shared_.setup.settings.simd; }
  /// Random numbers that belong to this round and its current batch. `variant` is below 256.
  [[nodiscard]] Stream stream(Purpose purpose, std::int64_t variant = 0) const {
    return {shared_.setup.settings.seed, purpose, progress.age + (variant << 48), id_};
  }

  [[nodiscard]] bool has_gained() const { return progress.best < progress.earlier_record; }
  [[nodiscard]] bool holds_record() const { return !(shared_.best < progress.best); }
  /// Whether it has cost far more than the whole run before it.
  [[nodiscard]] bool has_overstayed() const;

 private:
  const Shared& shared_;
  std::int64_t id_;
};

/// A kind of round. See members.cpp for the table.
struct Member {
  /// Its state is stored under this name.
  std::string_view name;
  /// Its claim on the evaluations, beside the others'. With 0 it gets no turn.
  double (*share)(const Shared&);
  std::unique_ptr<Round> (*start)(const Start&);
  /// Each of its rounds has less to add than the one before. So it runs one at a time, and its
  /// share is divided by their number.
  bool repeats_itself = false;
};

std::span<const Member> members();

/// Points with a row for their energies.
class Population {
 public:
  Population() = default;
  Population(std::size_t dim, std::size_t count)
      : dim_(dim), count_(count), numbers_((dim + 1) * round_up(count, kLaneGroup)) {}

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] Block points() {
    return {numbers_.data(), dim_, count_, round_up(count_, kLaneGroup)};
  }
  [[nodiscard]] PointBatch batch() { return {.points = points(), .energies = points().row(dim_)}; }

 private:
  std::size_t dim_ = 0;
  std::size_t count_ = 0;
  AlignedVector<double> numbers_;
};

void check_field_size(std::string_view name, std::size_t stored, std::size_t expected);

/// Saves or loads numbers whose count is fixed. Throws InputError if the stored count differs.
template <class Vector>
void sized_field(const Fields& fields, std::string_view name, Vector& numbers) {
  const std::size_t expected = numbers.size();
  fields(name, numbers);
  check_field_size(name, numbers.size(), expected);
}

void score_field(const Fields& fields, std::string_view name, Score& score);

/// By how much `worse` is worse: in energy if both are feasible, in violation if neither is, and
/// otherwise infinitely.
double shortfall(Score worse, Score better);

/// The first lane with the best score.
std::size_t best_lane(const PointBatch& batch);

/// Fills `order` with the first order.size() lanes from best to worst. Ties keep their order.
void rank_lanes(const PointBatch& batch, std::span<std::uint32_t> order);

/// The point with this number among all of a box whose coordinates are discrete.
void place_in_grid(const Box& box, std::uint64_t number, std::span<double> point);

/// Draws the points uniformly from `region`.
void draw_uniformly(const Block& points, const Box& region, const Stream& stream);

}  // namespace kbo::portfolio
