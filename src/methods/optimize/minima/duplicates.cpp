// The constants were tuned on the CEC 2013 niching problems, except those for valleys.
#include "methods/optimize/minima/duplicates.hpp"

#include <algorithm>
#include <vector>

#include "methods/optimize/minima/valley.hpp"

namespace kbo::minima {
namespace {

/// The refined entries that `entry` may be a duplicate of.
std::vector<EntryPointer> possible_duplicates(const Metric& metric, const Archive& archive,
                                              const ArchiveEntry& entry) {
  constexpr std::size_t kNearestOfEachKind = 3;
  std::vector<EntryPointer> found;
  const auto add_nearest = [&](std::size_t count, auto is_of_kind) {
    const auto filter = [&](const ArchiveEntry& other) {
      return &other != &entry && other.kind != EntryKind::unrefined && is_of_kind(other);
    };
    for (const EntryPointer& other : archive.nearest(entry.x, count, filter)) {
      if (std::ranges::count(found, other) == 0) found.push_back(other);
    }
  };
  const auto is_level = [&](const ArchiveEntry& other) {
    return metric.are_level(other.score, entry.score);
  };
  const auto is_better = [&](const ArchiveEntry& other) { return other.score < entry.score; };
  const auto is_higher_plateau = [&](const ArchiveEntry& other) {
    return other.flatness == Flatness::flat && other.kind != EntryKind::shoulder &&
           entry.score < other.score && !is_level(other);
  };
  add_nearest(kNearestOfEachKind, is_level);
  add_nearest(kNearestOfEachKind, is_better);
  add_nearest(archive.wanted(), is_higher_plateau);
  add_nearest(1, [](const ArchiveEntry& /*other*/) { return true; });
  return found;
}

/// `other` is a minimum of the same value, with a hill in between.
Task<Flatness> measure_flatness(Context& c, const Metric& metric, const ArchiveEntry& entry,
                                const ArchiveEntry& other) {
  constexpr double kLongestMove = 0.02;
  constexpr double kLongestShareOfWay = 0.25;
  // A random move may go straight up a valley's side, so beside a known valley several are tried.
  constexpr int kTriesBesideValley = 4;
  const double length =
      std::min(kLongestMove, kLongestShareOfWay * metric.distance(entry.x, other.x));
  for (int tries = 0; tries < (other.flatness == Flatness::flat ? kTriesBesideValley : 1);
       ++tries) {
    const bool can_move = co_await can_move_on_level(c, metric, entry, length);
    // Meanwhile another start may have joined the entry to a valley.
    if (can_move || entry.flatness == Flatness::flat) co_return Flatness::flat;
  }
  co_return Flatness::isolated;
}

}  // namespace

Task<bool> is_in_known_basin(Context& c, const Metric& metric, const Archive& archive,
                             ScoredPoint start) {
  constexpr std::size_t kNearestTested = 2;
  // The hill-valley test says nothing about an infeasible point.
  if (!start.score.is_feasible()) co_return false;
  const auto can_claim_start = [&](const ArchiveEntry& entry) {
    // The threshold rises when two minima turn out to be one. A basin that was abandoned may then
    // be wanted after all.
    const bool is_wanted = entry.kind == EntryKind::unrefined && entry.score < archive.threshold();
    return !(start.score < entry.score) && !is_wanted;
  };
  const std::vector<EntryPointer> near = archive.nearest(start.x, kNearestTested, can_claim_start);
  for (const EntryPointer& entry : near) {
    const bool has_hill = co_await has_hill_between(c, metric, start, *entry, HillSearch::quick);
    if (!has_hill) co_return true;
  }
  co_return false;
}

Task<> merge_duplicates(Context& c, const Metric& metric, Archive& archive, EntryPointer entry) {
  // As a multiple of the distance to the nearest entry that it has joined.
  constexpr double kLongestBridge = 2;
  double nearest_joined = kInfinity;
  const auto join = [&](const ArchiveEntry& other) {
    nearest_joined = std::min(nearest_joined, metric.distance(entry->x, other.x));
    archive.join(entry->group, other.group);
  };
  const auto is_settled = [&](const ArchiveEntry& other) {
    return entry->kind == EntryKind::shoulder || entry->group == other.group;
  };

  const std::vector<EntryPointer> others = possible_duplicates(metric, archive, *entry);
  std::vector<EntryPointer> level_beyond_hill;
  for (const EntryPointer& other : others) {
    if (is_settled(*other)) continue;
    const bool has_hill =
        co_await has_hill_between(c, metric, *entry, *other, HillSearch::thorough);
    const bool is_level = metric.are_level(entry->score, other->score);
    if (has_hill) {
      if (is_level) level_beyond_hill.push_back(other);
    } else if (is_level) {
      join(*other);
    } else {
      archive.mark_as_shoulder(entry->score < other->score ? other->group : entry->group);
    }
  }

  for (const EntryPointer& other : level_beyond_hill) {
    // An entry that has joined a group can only link that group to another. This is tried if the
    // entry lies between the two, or if the other group has a single member.
    const bool may_link =
        metric.distance(entry->x, other->x) < kLongestBridge * nearest_joined ||
        std::ranges::count(archive.entries(), other->group, &ArchiveEntry::group) == 1;
    if (is_settled(*other) || !may_link) continue;
    if (entry->flatness == Flatness::unknown && metric.has_local_search()) {
      entry->flatness = co_await measure_flatness(c, metric, *entry, *other);
    }
    if (entry->flatness != Flatness::flat) break;
    // An entry without a group would be reported as a new minimum, so it is worth more effort.
    const bool is_alone = entry->group == entry->id;
    const bool is_connected = co_await follow_valley(c, metric, *entry, *other, is_alone);
    if (is_connected) join(*other);
  }
  archive.confirm(*entry);
}

}  // namespace kbo::minima
