#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "methods/explore/survey.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// A share of the variance, and its 95% interval.
struct SobolIndex {
  double value = 0.0;
  double low = 0.0;
  double high = 0.0;
};

/// One response's indices, for each free variable. They are empty if the survey cannot give them.
struct Sensitivity {
  /// The widest of the total indices' intervals, or infinity.
  [[nodiscard]] double width() const;
  /// Whether the order of the variables is clear, except among those that are nearly level.
  [[nodiscard]] bool has_settled() const;

  std::vector<SobolIndex> first{};
  std::vector<SobolIndex> total{};
  bool is_from_chaos = false;
  /// The share of the variance that a polynomial chaos misses at points that it has not seen.
  double unexplained = kNoFigure;
  /// For each variable, the chaos's mean response at each of main_effect_shares().
  Matrix main_effects{};
};

/// Above this share a polynomial chaos counts as poor.
inline constexpr double kPoorChaos = 0.1;

Vector main_effect_shares();

/// For each response: from a polynomial chaos, or from Saltelli's blocks if those tell more.
std::vector<Sensitivity> sobol_indices(const Survey& survey, std::span<const Marginal> marginals);

/// Morris's figures for each variable: the mean size and the standard deviation of the response's
/// change, over the whole range of the variable. NaN where no step has values at both ends.
struct ElementaryEffects {
  Vector mu_star;
  Vector sigma;
};

ElementaryEffects elementary_effects(const Survey& survey, std::span<const Marginal> marginals,
                                     std::size_t response);

}  // namespace kbo
