#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "linalg/dense.hpp"
#include "methods/kinetic/point_batch.hpp"
#include "methods/optimize/legacy/round.hpp"
#include "methods/optimize/legacy_local/area.hpp"

namespace kbo::minima {

/// A point in the search's coordinates, with whole numbers in the discrete ones, and its score.
struct Site {
  Vector x;
  Score score{};

  void state(const Fields& fields) {
    fields("x", x);
    portfolio::score_field(fields, "score", score);
  }
};

Site site_at(const PointBatch& batch, std::size_t lane);

/// The points that a part of the search waits for. It follows from that part's own state alone, so
/// a batch that was out at a checkpoint can be made again.
struct Request {
  Matrix points;
  bool wants_residuals = false;
};

/// What near, between and equal mean in a problem. Lengths are in half-widths of the box.
class Ground {
 public:
  explicit Ground(const Setup& setup);

  [[nodiscard]] const portfolio::Shared& shared() const { return shared_; }
  [[nodiscard]] const Setup& setup() const { return shared_.setup; }
  [[nodiscard]] const Domain& domain() const { return shared_.setup.domain; }
  [[nodiscard]] std::size_t dim() const { return shared_.dim(); }
  /// The evaluations that so many gradients would take.
  [[nodiscard]] std::int64_t gradients(double count) const {
    return static_cast<std::int64_t>(count * static_cast<double>(dim() + 1));
  }
  [[nodiscard]] const models::Task& task() const { return task_; }
  [[nodiscard]] bool has_models() const { return has_models_; }
  [[nodiscard]] const std::vector<std::size_t>& reals() const { return reals_; }
  /// The random numbers of one expedition.
  [[nodiscard]] Stream stream(std::int64_t expedition, Purpose purpose, std::int64_t step) const;

  [[nodiscard]] double distance(ConstRow a, ConstRow b) const;
  [[nodiscard]] bool have_same_discretes(ConstRow a, ConstRow b) const;
  /// Minima nearer than this in every coordinate are one.
  [[nodiscard]] double resolution() const;
  [[nodiscard]] bool are_same_place(ConstRow a, ConstRow b) const;

  /// The nearest point within the walls that has whole numbers where it must.
  [[nodiscard]] Vector legal(Vector x) const;
  /// On the way from a to b, on which the discrete coordinates take turns to move.
  [[nodiscard]] Vector between(ConstRow a, ConstRow b, double share) const;
  /// x with its real coordinates moved this far in a random direction.
  [[nodiscard]] Vector displaced(ConstRow x, double length, Draws& draws) const;
  /// The points one discrete move away: another word, or a step in one integer or in two.
  [[nodiscard]] Matrix neighbours(ConstRow x) const;

  /// Whether a is worse by more than rounding.
  [[nodiscard]] static bool is_above(Score a, Score b);
  /// By how much the energies on a valley's floor may differ.
  [[nodiscard]] double tolerance(double energy) const;
  /// Whether both are feasible, and equal within that.
  [[nodiscard]] bool are_level(Score a, Score b) const;

  /// The first values of random points show what a large difference is.
  void note_random(const PointBatch& batch);
  void state(const Fields& fields) { fields("first_energies", first_energies_); }

 private:
  portfolio::Shared shared_;
  models::Task task_;
  bool has_models_;
  std::vector<std::size_t> reals_;
  std::vector<std::size_t> discretes_;
  Vector first_energies_;
};

/// The hill-valley test (Ursem, "Multinational evolutionary algorithms", 1999): two points lie in
/// different basins if one between them is worse than both. It stops at the first such point.
class HillTest {
 public:
  enum class Care : std::uint8_t { quick, thorough };

  explicit HillTest(const Ground& ground) : ground_(&ground) {}
  void start(const Site& a, const Site& b, Care care);

  [[nodiscard]] bool is_over() const { return has_hill_ || next_ == points_.rows(); }
  [[nodiscard]] bool has_hill() const { return has_hill_; }
  [[nodiscard]] Request ask() const;
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  const Ground* ground_;
  Matrix points_;
  std::size_t next_ = 0;
  Score worse_;
  bool has_hill_ = false;
};

}  // namespace kbo::minima
