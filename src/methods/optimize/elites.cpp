// The constants are tuned on the suites of docs/comparison.md.
#include "methods/optimize/elites.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "methods/optimize/population.hpp"

namespace kbo {

void Elites::offer(Score score, const Vector& point, const Domain& domain) {
  constexpr std::size_t kMostElites = 6;
  // In half-widths of the box.
  constexpr double kBasinRadius = 0.02;
  if (!score.has_value()) return;
  const auto same = std::ranges::find_if(elites_, [&](const Elite& other) {
    return domain.squared_distance(point.data(), other.point.data()) < kBasinRadius * kBasinRadius;
  });
  if (same != elites_.end()) {
    if (!(score < same->score)) return;
    elites_.erase(same);
  }
  elites_.insert(std::ranges::upper_bound(elites_, score, std::less{}, &Elite::score),
                 {score, point});
  if (elites_.size() > kMostElites) elites_.pop_back();
}

Extent Elites::extent(const Domain& domain) const {
  constexpr double kWidthPerDeviation = 0.5;
  // The weights fall linearly with the rank.
  const auto mean_of = [&](auto term) {
    const auto count = static_cast<double>(size());
    double sum = 0.0;
    for (std::size_t rank = 0; rank < size(); ++rank) {
      sum += 2 * (count - static_cast<double>(rank)) / (count * (count + 1)) *
             term(elites_[rank].point);
    }
    return sum;
  };
  Vector centre;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    const double mean = mean_of([&](const Vector& x) { return x[k]; });
    centre.push_back(std::clamp(mean, domain.walls.lower[k], domain.walls.upper[k]));
  }
  // So few points say little of one coordinate, so half of each variance is the mean of all.
  const double total =
      mean_of([&](const Vector& x) { return domain.squared_distance(x.data(), centre.data()); });
  const double common = total / static_cast<double>(domain.dim());
  Vector widths;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    const double own =
        mean_of([&](const Vector& x) { return std::pow((x[k] - centre[k]) * domain.scale[k], 2); });
    widths.push_back(kWidthPerDeviation * std::sqrt((own + common) / 2) * domain.half_width[k]);
  }
  return {centre, widths};
}

void Elites::state(const Fields& fields, std::size_t dim) {
  if (fields.is_loading()) {
    elites_.clear();
    while (fields.has(std::to_string(size()) + "/point")) elites_.push_back({{}, Vector(dim)});
  }
  for (std::size_t rank = 0; rank < size(); ++rank) {
    const Fields group = fields.group(std::to_string(rank));
    group("score", elites_[rank].score);
    sized_field(group, "point", elites_[rank].point);
  }
}

}  // namespace kbo
