// The constants are tuned on the suites of docs/comparison.md.
#include "methods/optimize/surrogate.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"

namespace kbo {

Surrogate::Surrogate(const Setup& setup)
    : setup_(setup),
      dim_(setup.dim()),
      model_(dim_, setup.settings.simd),
      offset_(dim_),
      white_(round_up(dim_, kLaneGroup)) {}

std::int64_t Surrogate::learn(const Results& results, std::span<const std::uint32_t> order,
                              const Cma& cma) {
  constexpr double kLeastSkill = 0.2;
  constexpr double kMostGenerations = 8;
  constexpr double kSmallPopulation = 8;
  constexpr double kCautionExponent = 0.4;
  if (!origin_.empty()) judge(results, order);
  remember(results);
  if (!fit(cma)) {
    origin_.clear();
    return 0;
  }
  const double trust = std::max(0.0, (skill_ - kLeastSkill) / (1 - kLeastSkill));
  // A generation of a large population goes further, and so further astray.
  const double caution =
      std::pow(static_cast<double>(order.size()) / kSmallPopulation, kCautionExponent);
  return std::llround(kMostGenerations * std::pow(trust, caution));
}

Results Surrogate::predict(const Block& points) {
  predicted_.resize(points.count);
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    const double value = model_(in_frame(points.data + lane, points.stride));
    // NOLINTNEXTLINE(bugprone-narrowing-conversions): clang-tidy 14 says so of any infinity.
    predicted_[lane] = std::isfinite(value) ? value : kInfinity;
  }
  return {.points = points, .energies = predicted_.data()};
}

void Surrogate::judge(const Results& results, std::span<const std::uint32_t> order) {
  constexpr double kRatePerPoint = 0.04;
  constexpr std::size_t kMostJudged = 64;
  predicted_.clear();
  for (std::size_t rank = 0; rank < order.size(); rank += 1 + order.size() / (kMostJudged + 1)) {
    predicted_.push_back(
        model_(in_frame(results.points.data + order[rank], results.points.stride)));
  }
  double agreeing = 0.0;
  for (std::size_t i = 0; i < predicted_.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) agreeing += predicted_[j] < predicted_[i] ? 1 : 0;
  }
  const auto count = static_cast<double>(predicted_.size());
  const double tau = 4 * agreeing / (count * (count - 1)) - 1;
  skill_ += std::min(1.0, kRatePerPoint * count) * (tau - skill_);
}

void Surrogate::remember(const Results& results) {
  constexpr double kPointsPerCoefficient = 3.5;
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    if (!results.score(lane).has_value()) continue;
    energies_.push_back(results.energies[lane]);
    points_.resize(points_.size() + dim_);
    results.points.read_point(lane, &points_[points_.size() - dim_]);
  }
  const auto coefficients =
      static_cast<double>(Quadratic::coefficients(dim_, Quadratic::Terms::full));
  const std::size_t most =
      std::max(results.size(), static_cast<std::size_t>(kPointsPerCoefficient * coefficients));
  if (energies_.size() <= most) return;
  energies_.erase(energies_.begin(), energies_.end() - static_cast<std::ptrdiff_t>(most));
  points_.erase(points_.begin(), points_.end() - static_cast<std::ptrdiff_t>(most * dim_));
}

bool Surrogate::fit(const Cma& cma) {
  constexpr double kLeastPointsPerCoefficient = 1.3;
  constexpr double kShareKept = 0.55;
  constexpr double kWeightOfWorst = 0.05;
  const auto needed_for = [&](Quadratic::Terms terms) {
    return 1 + static_cast<std::size_t>(kLeastPointsPerCoefficient *
                                        static_cast<double>(Quadratic::coefficients(dim_, terms)));
  };
  const std::size_t known = energies_.size();
  using enum Quadratic::Terms;
  const auto terms = known >= needed_for(full)       ? full
                     : known >= needed_for(diagonal) ? diagonal
                                                     : linear;
  if (known < needed_for(terms)) return false;
  const std::size_t used = std::max(
      needed_for(terms), static_cast<std::size_t>(kShareKept * static_cast<double>(known)));

  order_.resize(known);
  for (std::size_t i = 0; i < known; ++i) order_[i] = {energies_[i], i};
  std::ranges::sort(order_);
  origin_.resize(dim_);
  for (std::size_t k = 0; k < dim_; ++k) origin_[k] = cma.centre(k);
  whitening_ = cma.whitening(white_.size());
  const double lowest = order_[0].first;
  const double range = order_[used - 1].first - lowest;
  model_.begin(terms);
  for (std::size_t rank = 0; rank < used; ++rank) {
    const std::size_t i = order_[rank].second;
    const double share = static_cast<double>(rank) / static_cast<double>(used);
    model_.add(in_frame(&points_[i * dim_], 1), (energies_[i] - lowest) / range,
               1 - (1 - kWeightOfWorst) * share);
  }
  return model_.fit();
}

std::span<const double> Surrogate::in_frame(const double* point, std::size_t step) {
  for (std::size_t k = 0; k < dim_; ++k) {
    const double x = point[k * step];
    offset_[k] = (is_discrete(setup_, k) ? std::round(x) : x) - origin_[k];
  }
  const std::size_t stride = white_.size();
  multiply(setup_.settings.simd, {offset_.data(), 0, 1}, {whitening_.data(), dim_, dim_, stride},
           {white_.data(), 1, dim_, stride}, Skip::nothing);
  return std::span(white_).first(dim_);
}

void Surrogate::state(const Fields& fields) {
  fields("energies", energies_);
  points_.resize(energies_.size() * dim_);
  sized_field(fields, "points", points_);
  fields("skill", skill_);
  fields("origin", origin_);
  if (origin_.empty()) return;
  check_field_size("origin", origin_.size(), dim_);
  whitening_.resize(dim_ * white_.size());
  sized_field(fields, "whitening", whitening_);
  fields("model", model_);
}

}  // namespace kbo
