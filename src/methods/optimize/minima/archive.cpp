#include "methods/optimize/minima/archive.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "kbo/error.hpp"

namespace kbo::minima {

std::vector<EntryPointer> Archive::nearest(
    ConstRow x, std::size_t count, const std::function<bool(const ArchiveEntry&)>& filter) const {
  using Near = std::pair<double, std::size_t>;
  const auto group_of = [&](const Near& near) { return entries_[near.second]->group; };
  std::vector<Near> best;
  for (std::size_t i = 0; i < entries_.size(); ++i) {
    const ArchiveEntry& entry = *entries_[i];
    const Near near{metric_->domain().squared_distance(x.data(), entry.x.data()), i};
    if ((best.size() == count && near.first >= best.back().first) || !filter(entry)) continue;
    const auto same_group = std::ranges::find(best, entry.group, group_of);
    if (same_group != best.end()) {
      *same_group = std::min(*same_group, near);
    } else if (best.size() == count) {
      best.back() = near;
    } else {
      best.push_back(near);
    }
    std::ranges::sort(best);
  }
  std::vector<EntryPointer> found(best.size());
  std::ranges::transform(best, found.begin(), [&](Near near) { return entries_[near.second]; });
  return found;
}

EntryPointer Archive::add(ArchiveEntry entry) {
  const auto same = std::ranges::find_if(
      entries_, [&](const auto& other) { return metric_->are_same_place(other->x, entry.x); });
  if (same != entries_.end()) {
    ArchiveEntry& known = **same;
    if (known.kind != EntryKind::unrefined || entry.kind == EntryKind::unrefined) {
      if (!(entry.score < known.score)) return nullptr;
      known.x = std::move(entry.x);
      known.score = entry.score;
      if (known.kind == EntryKind::minimum) list_minima();
      return nullptr;
    }
    entry.restarts = known.restarts;
    entries_.erase(same);
  }
  make_room();
  entry.id = entry.group = next_id_++;
  for (const EntryPointer& other : entries_) {
    ArchiveEntry& worse = entry.score < other->score ? *other : entry;
    worse.isolation = std::min(worse.isolation, metric_->distance(entry.x, other->x));
  }
  entries_.push_back(std::make_shared<ArchiveEntry>(std::move(entry)));
  return entries_.back()->kind == EntryKind::pending ? entries_.back() : nullptr;
}

/// Drops the entry that is nearest to a better one, since it says least about the landscape.
void Archive::make_room() {
  // Every start scans the archive, so its size bounds the search's own time.
  constexpr std::size_t kLeastRoom = 500;
  constexpr std::size_t kRoomPerMinimum = 3;
  if (entries_.size() < kLeastRoom + kRoomPerMinimum * wanted_) return;
  auto least = entries_.end();
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    if (least != entries_.end() && (*entry)->isolation >= (*least)->isolation) continue;
    const bool is_listed = std::ranges::count(minima_, (*entry)->x, &ScoredPoint::x) > 0;
    if (!is_listed && entry->use_count() == 1) least = entry;
  }
  if (least != entries_.end()) entries_.erase(least);
}

void Archive::confirm(ArchiveEntry& entry) {
  if (entry.kind == EntryKind::pending) entry.kind = EntryKind::minimum;
  const std::vector<ScoredPoint> before = minima_;
  list_minima();
  // Many points of a known valley lower its floor a little. That is not counted as a gain.
  const bool is_new_group = entry.group == entry.id;
  const auto is_no_better = [](const ScoredPoint& old, const ScoredPoint& now) {
    return !is_above(old.score, now.score);
  };
  if (is_new_group && !std::ranges::equal(before, minima_, is_no_better)) gains_ += 1;
}

void Archive::join(std::int64_t group, std::int64_t other) {
  const std::int64_t joined = std::min(group, other);
  bool is_shoulder = false;
  for (const EntryPointer& entry : entries_) {
    if (entry->group != group && entry->group != other) continue;
    entry->group = joined;
    entry->flatness = Flatness::flat;
    is_shoulder = is_shoulder || entry->kind == EntryKind::shoulder;
  }
  is_shoulder ? mark_as_shoulder(joined) : list_minima();
}

void Archive::mark_as_shoulder(std::int64_t group) {
  for (const EntryPointer& entry : entries_) {
    if (entry->group == group) entry->kind = EntryKind::shoulder;
  }
  list_minima();
}

void Archive::list_minima() {
  std::vector<const ArchiveEntry*> sorted;
  // A group whose first entry is pending may yet turn out to be part of an earlier group.
  std::set<std::int64_t> groups_to_skip;
  for (const EntryPointer& entry : entries_) {
    if (entry->kind == EntryKind::minimum) sorted.push_back(entry.get());
    if (entry->kind == EntryKind::pending) groups_to_skip.insert(entry->id);
  }
  std::ranges::stable_sort(sorted, std::less(), &ArchiveEntry::score);
  minima_.clear();
  for (const ArchiveEntry* entry : sorted) {
    if (minima_.size() == wanted_) break;
    if (groups_to_skip.insert(entry->group).second) minima_.push_back(*entry);
  }
}

std::vector<ScoredPoint> Archive::minima_to_report() const {
  ScoredPoint best;
  for (const EntryPointer& entry : entries_) {
    const bool is_refined = entry->kind == EntryKind::pending || entry->kind == EntryKind::minimum;
    if (is_refined && entry->score < best.score) best = *entry;
  }
  std::vector<ScoredPoint> list = minima_;
  const bool is_listed = !list.empty() && metric_->are_level(best.score, list[0].score);
  if (!best.x.empty() && !is_listed) list.insert(list.begin(), std::move(best));
  list.resize(std::min(list.size(), wanted_));
  return list;
}

// The entries are stored as one table: eight numbers, and then the point.
void Archive::state(const Fields& fields) {
  constexpr std::size_t kNumbers = 8;
  fields("next_id", next_id_);
  fields("gains", gains_);
  const auto real = [](auto whole) { return static_cast<double>(whole); };
  Matrix table;
  for (const EntryPointer& e : entries_) {
    Vector row = {e->score.energy, e->score.violation, real(e->kind), real(e->flatness),
                  real(e->id),     real(e->group),     e->isolation,  real(e->restarts)};
    row.insert(row.end(), e->x.begin(), e->x.end());
    table.append(row);
  }
  fields("entries", table);
  if (!fields.is_loading()) return;

  if (table.rows() > 0 && table.columns() != kNumbers + metric_->dim()) {
    throw InputError("the stored minima have another number of variables than the problem");
  }
  entries_.clear();
  for (std::size_t i = 0; i < table.rows(); ++i) {
    const ConstRow row = table[i];
    const auto whole = [&](std::size_t column) { return static_cast<std::int64_t>(row[column]); };
    const ScoredPoint point{{row.begin() + kNumbers, row.end()}, {row[0], row[1]}};
    entries_.push_back(std::make_shared<ArchiveEntry>(
        ArchiveEntry{point, static_cast<EntryKind>(whole(2)), static_cast<Flatness>(whole(3)),
                     whole(4), whole(5), row[6], whole(7)}));
  }
  list_minima();
}

}  // namespace kbo::minima
