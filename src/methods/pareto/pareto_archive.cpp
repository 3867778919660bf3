#include "methods/pareto/pareto_archive.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <unordered_map>

#include "methods/pareto/hypervolume.hpp"
#include "support/infinity.hpp"

namespace kbo {

CostRange::CostRange(const Matrix& costs) {
  for (std::size_t j = 0; j < costs.columns(); ++j) {
    const auto [low, high] = std::ranges::minmax(costs.column(j));
    least.push_back(low);
    width.push_back(high - low);
  }
}

Vector CostRange::scaled(ConstRow costs) const {
  Vector shares = minus(costs, least);
  for (std::size_t j = 0; j < shares.size(); ++j) {
    shares[j] = width[j] > 0.0 && width[j] < kInfinity ? shares[j] / width[j] : 0.0;
  }
  return shares;
}

Vector CostRange::reference_point() const {
  constexpr double kMargin = 0.1;
  Vector reference;
  for (std::size_t j = 0; j < least.size(); ++j) {
    const double extent = width[j] > 0.0 ? width[j] : std::max(std::abs(least[j]), 1.0);
    reference.push_back(least[j] + width[j] + kMargin * extent);
  }
  return reference;
}

bool ParetoArchive::admits(ConstRow costs) const {
  if (strictest_ < size() && covers(costs_[strictest_], costs)) return false;
  bool is_guarded = false;
  for (std::size_t i = 0; i < size(); ++i) {
    if (!covers(guards_[i], costs)) continue;
    is_guarded = true;
    strictest_ = i;
    if (covers(costs_[i], costs)) return false;
  }
  // No evaluation dominates a member, so none dominates a point that beats one.
  for (std::size_t i = 0; is_guarded && i < size(); ++i) is_guarded = !covers(costs, costs_[i]);
  return !is_guarded;
}

void ParetoArchive::insert(ConstRow costs, ConstRow details) {
  Vector guard(costs.begin(), costs.end());
  for (std::size_t i = size(); i-- > 0;) {
    if (covers(costs, costs_[i])) remove(i, guard);
  }
  costs_.append(costs);
  guards_.append(guard);
  details_.append(details);
  if (size() > kCapacity) merge_neighbours();
}

void ParetoArchive::remove(std::size_t i, Row heir) {
  for (std::size_t j = 0; j < heir.size(); ++j) heir[j] = std::min(heir[j], guards_[i][j]);
  for (Matrix* rows : {&costs_, &guards_, &details_}) rows->remove(i);
}

/// Keeps one member in each cell of ever coarser grids, until a fifth of the room is free.
void ParetoArchive::merge_neighbours() {
  const CostRange range(costs_);
  const std::size_t count = costs_.columns();
  std::vector<Vector> ends;
  for (std::size_t j = 0; j < count; ++j)
    ends.emplace_back(costs_[end(j)].begin(), costs_[end(j)].end());
  const auto is_end = [&](ConstRow costs) {
    return std::ranges::any_of(
        ends, [costs](const Vector& each) { return std::ranges::equal(each, costs); });
  };
  const double coarsening = std::pow(0.7, 1.0 / static_cast<double>(count - 1));
  for (double cells = std::pow(kCapacity, 1.0 / static_cast<double>(count - 1));
       size() > kCapacity * 4 / 5; cells *= coarsening) {
    std::unordered_map<std::uint64_t, std::size_t> holders;
    for (std::size_t i = 0; i < size();) {
      std::uint64_t cell = 0;
      for (const double share : range.scaled(costs_[i])) {
        cell = cell * static_cast<std::uint64_t>(cells + 1) +
               static_cast<std::uint64_t>(share * cells);
      }
      const auto [holder, is_first] = holders.try_emplace(cell, i);
      is_first || is_end(costs_[i]) ? void(++i) : remove(i, guards_[holder->second]);
    }
  }
}

std::size_t ParetoArchive::end(std::size_t objective) const {
  const Vector column = costs_.column(objective);
  return static_cast<std::size_t>(std::ranges::min_element(column) - column.begin());
}

std::vector<std::size_t> ParetoArchive::spread(std::size_t count) const {
  std::vector<std::size_t> chosen;
  if (size() == 0) return chosen;
  const CostRange range(costs_);
  Matrix shares;
  for (std::size_t i = 0; i < size(); ++i) shares.append(range.scaled(costs_[i]));
  // Negative for those that are chosen.
  Vector distances(size(), kInfinity);
  for (std::size_t turn = 0; chosen.size() < std::min(count, size()); ++turn) {
    const auto farthest =
        static_cast<std::size_t>(std::ranges::max_element(distances) - distances.begin());
    const std::size_t next = turn < costs_.columns() ? end(turn) : farthest;
    if (distances[next] < 0.0) continue;
    chosen.push_back(next);
    distances[next] = -1.0;
    for (std::size_t i = 0; i < size(); ++i) {
      distances[i] = std::min(distances[i], squared_distance(shares[i], shares[next]));
    }
  }
  std::ranges::sort(chosen, [&](std::size_t a, std::size_t b) {
    return std::ranges::lexicographical_compare(costs_[a], costs_[b]);
  });
  return chosen;
}

void ParetoArchive::state(const Fields& fields) {
  fields("costs", costs_);
  fields("guards", guards_);
  fields("details", details_);
}

}  // namespace kbo
