#pragma once

#include <optional>
#include <span>
#include <vector>

#include "evaluation/variable.hpp"
#include "problem/prior.hpp"

namespace kbo {

struct Problem;

/// A variable's prior as a distribution of its search coordinate, cut at the bounds. Without a
/// prior it is flat. A discrete value has the probability of all coordinates that round to it.
class Marginal {
 public:
  /// Throws InputError if the bounds leave next to nothing of the distribution.
  Marginal(const Variable& variable, std::optional<Distribution> distribution);

  [[nodiscard]] bool is_flat() const { return !distribution_; }
  /// False if it is flat on an endless range. It then has a density of 1, and no quantiles.
  [[nodiscard]] bool is_proper() const { return is_proper_; }
  [[nodiscard]] bool is_discrete() const { return is_discrete_; }
  /// Whether the coordinate is better spread in its logarithm.
  [[nodiscard]] bool is_lognormal() const;
  [[nodiscard]] double lower() const { return lower_; }
  [[nodiscard]] double upper() const { return upper_; }

  [[nodiscard]] double quantile(double share) const;
  [[nodiscard]] double cdf(double x) const;
  /// Minus infinity beyond the bounds.
  [[nodiscard]] double log_density(double x) const;

 private:
  std::optional<Distribution> distribution_;
  bool is_logarithmic_;
  bool is_discrete_;
  bool is_proper_ = true;
  double lower_;
  double upper_;
  /// The distribution's probability below the bounds, and between them.
  double below_ = 0.0;
  double mass_ = 1.0;
  /// For a list of numbers with a prior: the probability below each, and then 1.
  std::vector<double> steps_;
};

/// The places of the variables that are not fixed. Throws InputError if there are none.
std::vector<std::size_t> free_variables(const Problem& problem);

/// One for each of those. Throws InputError.
std::vector<Marginal> marginals_of(const Problem& problem);

/// Throws InputError, which names a variable and what `needs` it, unless all are proper.
void check_proper(const Problem& problem, std::span<const Marginal> marginals,
                  std::string_view needs);

}  // namespace kbo
