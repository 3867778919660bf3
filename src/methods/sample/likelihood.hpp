#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "engine/results.hpp"
#include "linalg/dense.hpp"
#include "problem/problem.hpp"

namespace kbo {

/// The user's --log-likelihood, or that of a fit's rows. Where a series' deviation is unknown, it
/// is integrated out under Jeffreys' prior, 1 / deviation.
class Likelihood {
 public:
  /// `problem` must outlive it. Throws InputError if that has no likelihood.
  explicit Likelihood(const Problem& problem);

  [[nodiscard]] bool is_fit() const { return model_ != nullptr; }
  [[nodiscard]] bool knows_deviations() const { return counts_.empty(); }
  [[nodiscard]] Need need() const { return is_fit() ? Need::residuals : Need::scores; }

  // These are for a lane that has a value.

  [[nodiscard]] double logarithm(const Results& results, std::size_t lane) const;
  /// A number for each row of a fit. Near the point whose `sums` these are, minus half the sum of
  /// their squares changes as the logarithm does.
  [[nodiscard]] Vector residuals(const Results& results, std::size_t lane, ConstRow sums) const;
  /// For each series of unknown deviation, the sum of its squares.
  [[nodiscard]] Vector sums(const Results& results, std::size_t lane) const;

  /// How many rows each of those series has, and what its deviation is called.
  [[nodiscard]] const Vector& counts() const { return counts_; }
  [[nodiscard]] const std::vector<std::string>& deviation_names() const { return names_; }
  /// The logarithm of the posterior's density at a point of this score, up to a constant. For
  /// several unknown deviations it is only near that. Minus infinity unless the point is feasible.
  [[nodiscard]] double level_of(Score score) const;

 private:
  [[nodiscard]] std::size_t series_of(std::size_t row) const;
  [[nodiscard]] double log_constant() const;

  const Problem* problem_;
  const ErrorModel* model_;
  /// Multiplies a row's loss, so that the density is exp(-loss / 2).
  double factor_ = 1.0;
  double constant_ = 0.0;
  Vector counts_;
  std::vector<std::string> names_;
};

}  // namespace kbo
