#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "methods/optimize/minima/metric.hpp"

namespace kbo::minima {

/// Whether a minimum can move without a change in its value, as in a valley or on a plateau.
enum class Flatness : std::uint8_t { unknown, isolated, flat };

enum class EntryKind : std::uint8_t {
  /// The descent was abandoned, so the entry only marks a basin.
  unrefined,
  /// A minimum whose duplicate test is under way.
  pending,
  minimum,
  /// Part of a plateau that leads down to a better minimum.
  shoulder,
};

/// Where a descent ended.
struct ArchiveEntry : ScoredPoint {
  EntryKind kind = EntryKind::unrefined;
  Flatness flatness = Flatness::unknown;
  std::int64_t id = 0;
  /// The lowest id in its valley or plateau.
  std::int64_t group = 0;
  /// The distance to the nearest better entry.
  double isolation = kInfinity;
  /// How often nearest-better clustering has chosen it as a start.
  std::int64_t restarts = 0;
};

/// The archive does not drop an entry while a start holds a pointer to it.
using EntryPointer = std::shared_ptr<ArchiveEntry>;

/// The ends of all descents, or of as many as are worth keeping.
class Archive {
 public:
  Archive(const Metric& metric, std::size_t wanted) : metric_(&metric), wanted_(wanted) {}

  /// The K of `--minima K`.
  [[nodiscard]] std::size_t wanted() const { return wanted_; }
  [[nodiscard]] const std::vector<EntryPointer>& entries() const { return entries_; }
  /// The nearest entries that pass `filter`, at most one from each group, nearest first.
  [[nodiscard]] std::vector<EntryPointer> nearest(
      ConstRow x, std::size_t count, const std::function<bool(const ArchiveEntry&)>& filter) const;

  /// The best minimum of each of the K best groups, best first.
  [[nodiscard]] const std::vector<ScoredPoint>& minima() const { return minima_; }
  /// The same, headed by a pending entry if that is better than all, and so is no duplicate.
  [[nodiscard]] std::vector<ScoredPoint> minima_to_report() const;
  /// The score that a new minimum has to beat.
  [[nodiscard]] Score threshold() const {
    return minima_.size() < wanted_ ? Score() : minima_.back().score;
  }
  /// How often the list of minima has improved by more than rounding.
  [[nodiscard]] std::int64_t gains() const { return gains_; }

  /// Takes an unrefined or a pending entry. Returns it if it needs a duplicate test, or else null.
  EntryPointer add(ArchiveEntry entry);
  /// Ends an entry's duplicate test.
  void confirm(ArchiveEntry& entry);
  /// Makes one valley or plateau of two groups.
  void join(std::int64_t group, std::int64_t other);
  void mark_as_shoulder(std::int64_t group);

  void state(const Fields& fields);

 private:
  void make_room();
  void list_minima();

  const Metric* metric_;
  std::size_t wanted_;
  std::vector<EntryPointer> entries_;
  std::int64_t next_id_ = 0;
  std::vector<ScoredPoint> minima_;
  std::int64_t gains_ = 0;
};

}  // namespace kbo::minima
