#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/setup.hpp"
#include "kbo/summary.hpp"
#include "methods/kinetic/point_batch.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// The distinct minima that a search has found, in its coordinates and best first.
struct Minima {
  struct Item {
    std::vector<double> point;
    double energy;
  };

  std::vector<Item> list;
  /// Points are one if no coordinate differs by more than this share of its half-width.
  double resolution = 0.0;
  /// Energies this near to the first one's count as equal to it.
  double tolerance = 0.0;
};

/// A method. It asks for points and is told their scores, and never calls an objective.
///
/// Before each tell() the run takes all that ask() offers, and it tells the batches in the order
/// in which they were asked. So a search may keep many batches out, to feed many workers, and
/// still see the same calls on any machine. Each tell() ends a step.
class Search {
 public:
  Search() = default;
  virtual ~Search() = default;
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;

  /// Empty until it has been told more, but never while no batch is out.
  virtual std::optional<PointBatch> ask() = 0;
  virtual void tell(const PointBatch& batch) = 0;

  /// Saves or loads all that it carries, between two steps and before or after their asks. After
  /// loading, ask() first offers again the batches that were out, under the same keys.
  virtual void state(const Fields& fields) = 0;

  /// Before the first ask(): points that were evaluated elsewhere. They have no keys.
  virtual void learn(const PointBatch& /*known*/) {}

  /// In place of loading a state that another revision of the method stored: goes on from that
  /// run's best point, with keys from `next` on.
  virtual void take_over(std::span<const double> /*point*/, Score /*score*/, Key /*next*/) {}

  /// Where it believes the minimum to be. With noisy values that need not be the best point seen.
  [[nodiscard]] virtual std::span<const double> consensus() const = 0;

  /// Why it has nothing more to give, if that is so. This alone may look at the run's limits.
  [[nodiscard]] virtual std::optional<StopReason> verdict() const = 0;

  [[nodiscard]] virtual bool has_diverged() const { return false; }

  [[nodiscard]] virtual Minima minima() const { return {}; }
};

}  // namespace kbo
