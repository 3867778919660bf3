#pragma once

#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "parallel/row_sum.hpp"
#include "parallel/swarm.hpp"
#include "problem/domain.hpp"

namespace kbo {

/// The lowest energy in some cells; +inf if there are none.
double lowest_energy(std::span<const Cell> cells, Simd simd);

/// Sets a row to exp(-alpha (energy - lowest)), or to equal weights if `lowest` is +inf.
void weigh_particles(Simd simd, const Cell& cell, double alpha, double lowest,
                     AlignedVector<double>& weights);

/// Divides d sums by the total weight that follows them. Rounding never takes the point outside the
/// domain's walls.
void weighted_mean(std::span<const double> sums, const Domain& domain, std::span<double> point);

/// The weighted mean of the swarm: v_alpha = sum w x / sum w.
///
/// Each rank adds its cells, all ranks combine `sums()`, and then `read_point` has the answer.
class Consensus {
 public:
  explicit Consensus(Simd simd) : simd_(simd) {}

  void reset(std::size_t dim);
  /// Adds points with weights of the caller's choice: an aligned row, zero in the padding.
  void add(const Block& points, const double* weights);
  /// Adds cells with w = exp(-alpha (energy - lowest)). Shifting by the lowest energy on all ranks
  /// keeps the weights in [0, 1] for any alpha. If even that is +inf, all weights are equal.
  void add_exponential(std::span<const Cell> cells, double alpha, double lowest);

  [[nodiscard]] RowSum& sums() { return sums_; }
  void read_point(const Domain& domain, std::span<double> point) const {
    weighted_mean(sums_.total(), domain, point);
  }

 private:
  Simd simd_;
  RowSum sums_;
  AlignedVector<double> weights_;
  std::vector<double> partial_;
};

}  // namespace kbo
