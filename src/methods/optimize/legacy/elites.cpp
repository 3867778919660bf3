#include "methods/optimize/legacy/elites.hpp"

#include <algorithm>
#include <string>
#include <utility>

#include "methods/optimize/legacy/round.hpp"

namespace kbo::portfolio {

void Elites::offer(Elite elite, const Domain& domain) {
  constexpr std::size_t kMostElites = 6;
  // In half-widths of the box.
  constexpr double kBasinRadius = 0.02;
  if (!elite.score.has_value()) return;
  const auto same = std::ranges::find_if(elites_, [&](const Elite& other) {
    return domain.squared_distance(elite.point.data(), other.point.data()) <
           kBasinRadius * kBasinRadius;
  });
  if (same != elites_.end()) {
    if (!(elite.score < same->score)) return;
    elite.finder = same->finder;
    elites_.erase(same);
  }
  const auto place = std::ranges::upper_bound(elites_, elite.score, std::less{}, &Elite::score);
  elites_.insert(place, std::move(elite));
  if (elites_.size() > kMostElites) elites_.pop_back();
}

double Elites::weight(std::size_t rank) const {
  const auto count = static_cast<double>(elites_.size());
  return 2 * (count - static_cast<double>(rank)) / (count * (count + 1));
}

double Elites::credit(std::int64_t finder) const {
  double sum = 0.0;
  for (std::size_t rank = 0; rank < elites_.size(); ++rank) {
    sum += elites_[rank].finder == finder ? weight(rank) : 0.0;
  }
  return sum;
}

void Elites::state(const Fields& fields, std::size_t dim) {
  if (fields.is_loading()) {
    elites_.clear();
    while (fields.has(std::to_string(elites_.size()) + "/point")) {
      elites_.push_back({{}, std::vector<double>(dim)});
    }
  }
  for (std::size_t rank = 0; rank < elites_.size(); ++rank) {
    const Fields group = fields.group(std::to_string(rank));
    score_field(group, "score", elites_[rank].score);
    sized_field(group, "point", elites_[rank].point);
    group("finder", elites_[rank].finder);
  }
}

}  // namespace kbo::portfolio
