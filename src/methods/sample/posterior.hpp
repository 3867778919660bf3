#pragma once

#include <cstddef>
#include <vector>

#include "engine/context.hpp"
#include "methods/sample/likelihood.hpp"
#include "problem/marginal.hpp"

namespace kbo {

/// Evaluated points, one in each row.
struct DrawSet {
  [[nodiscard]] std::size_t size() const { return log_posteriors.size(); }
  void append(const DrawSet& from, std::size_t row);
  void replace(std::size_t place, const DrawSet& from, std::size_t row);
  void state(const Fields& fields);

  Matrix points{};
  /// Of the prior times the likelihood. Minus infinity where a point is beyond the bounds, breaks a
  /// constraint or has failed.
  Vector log_posteriors{};
  /// What the report needs of each: see Posterior::record().
  Matrix records{};
};

/// What every sampler draws from, in the method's coordinates.
class Posterior {
 public:
  /// `setup` must outlive it. Throws InputError.
  explicit Posterior(const Setup& setup);

  [[nodiscard]] const Setup& setup() const { return *setup_; }
  [[nodiscard]] std::size_t dim() const { return marginals_.size(); }
  [[nodiscard]] const Likelihood& likelihood() const { return likelihood_; }
  [[nodiscard]] const std::vector<Marginal>& marginals() const { return marginals_; }
  /// Whether the prior is a distribution. If not, there is no evidence, and no draw from it.
  [[nodiscard]] bool is_proper() const { return is_proper_; }
  /// The part of the walls in which the priors allow a point.
  [[nodiscard]] const Box& support() const { return support_; }
  /// The standard deviation of a coordinate's prior, roughly. Infinite if that is not proper.
  [[nodiscard]] double prior_width(std::size_t k) const;

  [[nodiscard]] double log_prior(ConstRow point) const;
  [[nodiscard]] Vector draw_from_prior(Draws& draws) const;
  [[nodiscard]] double log_posterior(const Results& results, std::size_t lane) const;

  /// The rows of a fit whose predictions are kept with each draw: all, or some evenly spread.
  [[nodiscard]] const std::vector<std::size_t>& kept_rows() const { return kept_rows_; }
  /// A lane's named outputs, then Likelihood::sums(), and then the misfits of the kept rows.
  [[nodiscard]] Vector record(const Results& results, std::size_t lane) const;
  [[nodiscard]] std::size_t record_size() const;

  /// Gives a draw for each point. Those that the prior rules out cost no evaluation.
  Task<DrawSet> evaluate(Context& c, Matrix points) const;

 private:
  const Setup* setup_;
  Likelihood likelihood_;
  std::vector<Marginal> marginals_;
  bool is_proper_;
  Box support_;
  /// The coordinates whose priors are not flat, and the log density of all others.
  std::vector<std::size_t> shaped_;
  double log_flat_ = 0.0;
  std::vector<std::size_t> kept_rows_;
};

/// Turns logarithms into weights that sum to 1, and returns the logarithm of their former sum.
double normalise_logarithms(Vector& weights);
/// Kish's, of weights that sum to 1.
inline double effective_size(ConstRow weights) {
  return weights.empty() ? 0.0 : 1 / dot(weights, weights);
}
/// Systematic resampling, in a random order, for weights that sum to 1.
std::vector<std::size_t> resample(ConstRow weights, std::size_t count, Draws& draws);

}  // namespace kbo
