#pragma once

#include <cstdint>
#include <vector>

#include "methods/optimize/minima/archive.hpp"
#include "methods/optimize/minima/walk.hpp"

namespace kbo::minima {

/// Decides whether a pending entry is a new minimum, by comparing it with its rivals among the
/// earlier ones. With no hill between two, they are one find. With a hill and equal values they may
/// still share a curved valley. If a small push shows that the entry can move without a change in
/// value, a walk settles that.
class Review {
 public:
  Review(const Ground& ground, Archive& archive, std::int64_t expedition);
  void start(std::int64_t entry);

  [[nodiscard]] bool is_over() const { return stage_ == Stage::done; }
  [[nodiscard]] Request ask() const;
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  enum class Stage : std::uint8_t { test, push, walk, done };

  /// Each begins the work on the next rival that needs any, and returns false if none does.
  bool begin_test();
  bool begin_walk();
  void conclude();
  void advance();
  [[nodiscard]] bool is_waiting() const;
  [[nodiscard]] bool is_worth_a_walk(const Entry& own, const Entry& rival) const;

  const Ground* ground_;
  Archive* archive_;
  std::int64_t expedition_;
  HillTest test_;
  Slide push_;
  Walk walk_;
  Stage stage_ = Stage::done;
  std::int64_t entry_ = 0;
  /// Those still to test, and those to walk to. The last of each is next.
  std::vector<std::int64_t> to_test_;
  std::vector<std::int64_t> to_walk_;
  /// How far away the first rival was that it joined.
  double joined_at_ = kInfinity;
  std::int64_t pushes_ = 0;
};

}  // namespace kbo::minima
