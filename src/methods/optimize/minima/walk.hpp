#pragma once

#include <cstdint>

#include "methods/optimize/minima/slide.hpp"

namespace kbo::minima {

/// Looks for a path of equal values from one minimum to another, as a continuation method would:
/// it hops toward the goal, slides back down to the valley's floor, and hops again.
class Walk {
 public:
  explicit Walk(const Ground& ground) : ground_(&ground), slide_(ground), test_(ground) {}
  /// A persistent walk also follows the valley for a while where that leads away from the goal.
  void start(const Site& from, const Site& goal, bool is_persistent);

  [[nodiscard]] bool is_over() const { return stage_ >= Stage::arrived; }
  [[nodiscard]] bool has_arrived() const { return stage_ == Stage::arrived; }

  [[nodiscard]] Request ask() const;
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  enum class Stage : std::uint8_t { hop, slide, test, arrived, stuck };

  void hop();
  void hop_to_neighbour();
  void slide_from(const Site& aim);
  void land();
  void stumble();
  void look_ahead();

  const Ground* ground_;
  Slide slide_;
  HillTest test_;
  Stage stage_ = Stage::stuck;
  Site here_;
  Site goal_;
  /// Where it stood before its last hop, to keep its direction.
  Vector behind_;
  /// Points on the way of a hop, and last its aim.
  Matrix way_;
  double length_ = 0.0;
  /// Of a discrete hop: how many neighbours have been tried in vain.
  std::size_t refusals_ = 0;
  std::int64_t hops_ = 0;
  /// The poor hops in a row, and how many more hops may lead away from the goal.
  std::int64_t stumbles_ = 0;
  std::int64_t detours_ = 0;
};

}  // namespace kbo::minima
