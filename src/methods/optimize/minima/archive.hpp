#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "methods/optimize/minima/ground.hpp"

namespace kbo::minima {

enum class Standing : std::uint8_t {
  /// Its descent was given up, so it only marks a basin.
  rough,
  /// Refined, and being compared with the earlier ones.
  pending,
  minimum,
  /// On a plateau that leads on to a better minimum.
  drained,
};

enum class Shape : std::uint8_t { unknown, isolated, flat };

/// Where a descent ended.
struct Entry {
  Site site;
  std::int64_t id = 0;
  /// The lowest id in its valley or plateau.
  std::int64_t group = 0;
  Standing standing = Standing::rough;
  Shape shape = Shape::unknown;
  /// Its distance from the nearest better entry.
  double isolation = kInfinity;
  /// How often a search has started from it.
  std::int64_t visits = 0;
};

/// The ends of all descents, or of as many as are worth keeping.
class Archive {
 public:
  Archive(const Ground& ground, std::size_t wanted) : ground_(&ground), wanted_(wanted) {}

  [[nodiscard]] std::size_t wanted() const { return wanted_; }
  /// In the order of their ids. Like all pointers to entries, it holds until the next add().
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  /// Null if it is no longer kept.
  [[nodiscard]] Entry* find(std::int64_t id);
  /// The nearest entries that `suits` accepts, at most one from each group.
  [[nodiscard]] std::vector<const Entry*> nearest(
      ConstRow x, std::size_t count, const std::function<bool(const Entry&)>& suits) const;

  /// The best minimum of each of the best groups, best first.
  [[nodiscard]] const std::vector<Site>& finds() const { return finds_; }
  /// Those, after an entry that is better than all of them and only waits for its review.
  [[nodiscard]] std::vector<Site> answer() const;
  /// What a new find has to beat.
  [[nodiscard]] Score threshold() const {
    return finds_.size() < wanted_ ? Score() : finds_.back().score;
  }
  /// It rises whenever the answer gets better by more than rounding.
  [[nodiscard]] std::int64_t gains() const { return gains_; }

  /// Returns the id of an entry that is now pending, if there is one.
  std::optional<std::int64_t> add(const Site& site, bool is_refined, Shape shape);
  void accept(std::int64_t id);
  void join(std::int64_t group, std::int64_t other);
  void drain(std::int64_t group);

  void state(const Fields& fields);

 private:
  void measure_isolation(Entry& entry);
  void make_room();
  void list_finds();

  const Ground* ground_;
  std::size_t wanted_;
  std::vector<Entry> entries_;
  std::int64_t next_id_ = 0;
  std::vector<Site> finds_;
  std::int64_t gains_ = 0;
};

}  // namespace kbo::minima
