#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "linalg/dense.hpp"
#include "simd/stream.hpp"

namespace kbo {

/// A point that a search for the front works from.
struct FrontMember {
  /// With the box scaled to [0, 1].
  Vector point{};
  Vector costs{};
  /// How far the local models are trusted around it, in each coordinate.
  double radius = 0.0;
};

/// The population of the search: the best point on each of many rays from a reference point toward
/// the ideal. The mean of the rays' lengths, to the power of the number of objectives, is
/// proportional to the hypervolume (Shang, Ishibuchi and Ni, 2020).
///
/// The first places are not rays. They hold the ends of the front: the best point in each objective
/// and, of more than two, the best in all but each.
class Rays {
 public:
  explicit Rays(std::size_t objectives);

  [[nodiscard]] bool is_empty() const { return members_.empty(); }
  [[nodiscard]] std::size_t objectives() const { return ideal_.size(); }
  [[nodiscard]] std::size_t ends() const { return objectives() == 2 ? 2 : 2 * objectives(); }
  /// Whether an end is about this objective.
  [[nodiscard]] bool counts_at_end(std::size_t end, std::size_t objective) const {
    return (end % objectives() == objective) == (end < objectives());
  }
  [[nodiscard]] std::size_t size() const { return holders_.size(); }
  /// Valid until the next offer() or rescale().
  [[nodiscard]] FrontMember& holder(std::size_t place) { return members_[holders_[place]]; }
  /// Null if no member is at this point any more.
  [[nodiscard]] FrontMember* find(ConstRow point);

  /// From 0 at the best to 1 at the worst on the front.
  [[nodiscard]] Vector scaled(ConstRow costs) const;
  /// How good costs are for an end of the front. Higher is better.
  [[nodiscard]] double merit_at_end(std::size_t end, ConstRow costs) const;
  /// The share of the hypervolume that they would add. If that is none, minus how far they are
  /// behind.
  [[nodiscard]] double gain(ConstRow costs) const;
  /// Lets costs that are only expected count in gain(), until forget_promises().
  void promise(ConstRow costs);
  void forget_promises() { promised_ = lengths_; }

  /// Returns whether the member has won any place.
  bool offer(const FrontMember& member);
  /// Fits the scales to the members, and drops those that then hold no place. `typical` differences
  /// of each cost serve while all members have the same.
  void rescale(ConstRow typical);

  void state(const Fields& fields);

 private:
  [[nodiscard]] Vector lengths_of(ConstRow costs) const;
  bool claim(std::size_t member);
  void assign_places();

  /// For each objective, the reciprocal of each ray's part in it.
  Matrix slopes_;
  Vector ideal_;
  Vector scales_;
  std::vector<FrontMember> members_;
  /// By place.
  std::vector<std::size_t> holders_;
  Vector lengths_;
  Vector promised_;
};

}  // namespace kbo
