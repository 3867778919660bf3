#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/swarm_context.hpp"
#include "methods/kinetic/banded_sum.hpp"
#include "parallel/swarm.hpp"
#include "parallel/transfer.hpp"

namespace kbo {

/// The consensus under --pipeline. A step's one reduction travels while the next step is computed,
/// so particles follow the consensus of the step before the latest.
class Pipeline final : private Reducible {
 public:
  /// `setup` must outlive it.
  explicit Pipeline(const Setup& setup);

  /// The point that a cell moves toward; valid until the next call.
  ///
  /// A cell with a lower energy than the old consensus knew adds its own particles to that. Else a
  /// new best particle would be shaken off its place before the news of it came back.
  std::span<const double> consensus_for(const Cell& cell);

  /// Collective: starts the reduction of the swarm as it is. `account` is this rank's, and `origin`
  /// the point from which the history measures distances, or empty.
  void start(StepAccount account, const Swarm& swarm, double alpha, std::span<const double> origin);
  /// Passes messages on. Returns whether this rank's part in the reduction is over.
  bool poll() { return reduction_.poll(); }
  /// Waits for the reduction, and sets `consensus`. The figures below are then those of all ranks.
  void finish(std::span<double> consensus);

  [[nodiscard]] StepAccount& account() { return account_; }
  [[nodiscard]] double lowest_energy() const { return sum_.lowest_energy(); }
  [[nodiscard]] double squared_distances() const { return squared_distances_.value(); }

  /// False for the first moves, which must wait for the starting swarm's consensus.
  [[nodiscard]] bool has_old_consensus() const { return !followed_.sums.empty(); }

  void state(const Fields& fields);

 private:
  /// A consensus before the division: d coordinates and the total weight.
  struct Sums {
    void state(const Fields& fields) {
      fields("sums", sums);
      fields("lowest_energy", lowest);
      fields("alpha", alpha);
    }

    std::vector<double> sums;
    /// It has the weight 1.
    double lowest = kInfinity;
    double alpha = 0.0;
  };

  void write(std::string& bytes) const override;
  void merge(std::string_view bytes) override;
  void assign(std::string_view bytes) override;
  /// Puts a cell's sums into `row_`, weighed against its own lowest energy.
  void weigh(const Cell& cell, double alpha, double lowest);
  void follow(const Sums& sums);

  const Setup* setup_;
  Sums latest_;
  Sums followed_;
  std::vector<double> followed_point_;
  std::vector<double> own_point_;

  StepAccount account_;
  BandedSum sum_;
  ExactSum squared_distances_;
  TreeReduction reduction_;

  std::vector<double> cell_energies_;
  AlignedVector<double> weights_;
  std::vector<double> row_;
};

}  // namespace kbo
