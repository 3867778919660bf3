#include "methods/optimize/minima/archive.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

namespace kbo::minima {

Entry* Archive::find(std::int64_t id) {
  const auto found = std::ranges::lower_bound(entries_, id, {}, &Entry::id);
  return found != entries_.end() && found->id == id ? &*found : nullptr;
}

std::vector<const Entry*> Archive::nearest(ConstRow x, std::size_t count,
                                           const std::function<bool(const Entry&)>& suits) const {
  using Near = std::pair<double, const Entry*>;
  std::vector<Near> best;
  for (const Entry& entry : entries_) {
    const Near near{ground_->domain().squared_distance(x.data(), entry.site.x.data()), &entry};
    if ((best.size() == count && near.first >= best.back().first) || !suits(entry)) continue;
    const auto fellow =
        std::ranges::find(best, entry.group, [](const Near& each) { return each.second->group; });
    if (fellow != best.end()) {
      *fellow = std::min(*fellow, near);
    } else if (best.size() == count) {
      best.back() = near;
    } else {
      best.push_back(near);
    }
    std::ranges::sort(best);
  }
  std::vector<const Entry*> found(best.size());
  std::ranges::transform(best, found.begin(), &Near::second);
  return found;
}

std::optional<std::int64_t> Archive::add(const Site& site, bool is_refined, Shape shape) {
  const auto known = std::ranges::find_if(
      entries_, [&](const Entry& entry) { return ground_->are_same_place(entry.site.x, site.x); });
  Entry entry{site, next_id_, next_id_, is_refined ? Standing::pending : Standing::rough, shape};
  if (known != entries_.end()) {
    if (known->standing != Standing::rough || !is_refined) {
      if (site.score < known->site.score) {
        known->site = site;
        if (known->standing == Standing::minimum) list_finds();
      }
      return std::nullopt;
    }
    entry.visits = known->visits;
    entries_.erase(known);
  }
  make_room();
  measure_isolation(entry);
  entries_.push_back(std::move(entry));
  next_id_ += 1;
  return is_refined ? std::optional(entries_.back().id) : std::nullopt;
}

void Archive::measure_isolation(Entry& entry) {
  for (Entry& other : entries_) {
    Entry& worse = entry.site.score < other.site.score ? other : entry;
    worse.isolation = std::min(worse.isolation, ground_->distance(entry.site.x, other.site.x));
  }
}

/// An entry right beside a better one says least about the landscape.
void Archive::make_room() {
  constexpr std::size_t kLeastRoom = 500;
  constexpr std::size_t kRoomPerFind = 3;
  if (entries_.size() < kLeastRoom + kRoomPerFind * wanted_) return;
  auto least = entries_.end();
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    if (entry->standing == Standing::pending) continue;
    if (least != entries_.end() && entry->isolation >= least->isolation) continue;
    if (std::ranges::find(finds_, entry->site.x, &Site::x) == finds_.end()) least = entry;
  }
  if (least != entries_.end()) entries_.erase(least);
}

void Archive::accept(std::int64_t id) {
  Entry* entry = find(id);
  if (entry != nullptr && entry->standing == Standing::pending) entry->standing = Standing::minimum;
  const std::vector<Site> before = finds_;
  list_finds();
  // A valley's floor gets a little lower with many of its points.
  const bool is_news = entry != nullptr && entry->group == id;
  const auto is_no_better = [](const Site& old, const Site& now) {
    return !Ground::is_above(old.score, now.score);
  };
  if (is_news && !std::ranges::equal(before, finds_, is_no_better)) gains_ += 1;
}

void Archive::join(std::int64_t group, std::int64_t other) {
  const std::int64_t joined = std::min(group, other);
  bool is_drained = false;
  for (Entry& entry : entries_) {
    if (entry.group != group && entry.group != other) continue;
    entry.group = joined;
    entry.shape = Shape::flat;
    is_drained = is_drained || entry.standing == Standing::drained;
  }
  is_drained ? drain(joined) : list_finds();
}

void Archive::drain(std::int64_t group) {
  for (Entry& entry : entries_) {
    if (entry.group == group) entry.standing = Standing::drained;
  }
  list_finds();
}

void Archive::list_finds() {
  std::vector<const Entry*> minima;
  // Until its first entry has been compared with the earlier ones, a group may be part of another.
  std::set<std::int64_t> closed;
  for (const Entry& entry : entries_) {
    if (entry.standing == Standing::minimum) minima.push_back(&entry);
    if (entry.standing == Standing::pending) closed.insert(entry.id);
  }
  std::ranges::stable_sort(minima, std::less(),
                           [](const Entry* entry) { return entry->site.score; });
  finds_.clear();
  for (const Entry* entry : minima) {
    if (finds_.size() == wanted_) break;
    if (closed.insert(entry->group).second) finds_.push_back(entry->site);
  }
}

std::vector<Site> Archive::answer() const {
  Site best;
  for (const Entry& entry : entries_) {
    const bool is_refined =
        entry.standing == Standing::pending || entry.standing == Standing::minimum;
    if (is_refined && entry.site.score < best.score) best = entry.site;
  }
  std::vector<Site> sites = finds_;
  if (best.x.empty() || (!sites.empty() && ground_->are_level(best.score, sites[0].score)))
    return sites;
  sites.insert(sites.begin(), std::move(best));
  sites.resize(std::min(sites.size(), wanted_));
  return sites;
}

void Archive::state(const Fields& fields) {
  fields("next_id", next_id_);
  fields("gains", gains_);
  std::size_t count = entries_.size();
  fields("count", count);
  const auto column = [&](const char* name, auto part) {
    std::vector<std::remove_reference_t<decltype(part(entries_[0]))>> numbers;
    for (Entry& entry : entries_) numbers.push_back(part(entry));
    fields(name, numbers);
    portfolio::check_field_size(name, numbers.size(), count);
    entries_.resize(count);
    for (std::size_t i = 0; i < count; ++i) part(entries_[i]) = numbers[i];
  };
  column(
      "id", [](Entry & entry) -> auto& { return entry.id; });
  column(
      "group", [](Entry & entry) -> auto& { return entry.group; });
  column(
      "standing", [](Entry & entry) -> auto& { return entry.standing; });
  column(
      "shape", [](Entry & entry) -> auto& { return entry.shape; });
  column(
      "isolation", [](Entry & entry) -> auto& { return entry.isolation; });
  column(
      "visits", [](Entry & entry) -> auto& { return entry.visits; });
  column(
      "energy", [](Entry & entry) -> auto& { return entry.site.score.energy; });
  column(
      "violation", [](Entry & entry) -> auto& { return entry.site.score.violation; });

  Matrix points;
  for (const Entry& entry : entries_) points.append(entry.site.x);
  fields("points", points);
  if (!fields.is_loading()) return;
  portfolio::check_field_size("points", points.rows() * points.columns(), count * ground_->dim());
  for (std::size_t i = 0; i < count; ++i)
    entries_[i].site.x.assign(points[i].begin(), points[i].end());
  list_finds();
}

}  // namespace kbo::minima
