#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "methods/optimize/legacy/cma.hpp"
#include "methods/optimize/quadratic.hpp"

namespace kbo::portfolio {

/// A model that ranks generations of CMA-ES in place of the objective. It is the linear, diagonal
/// or full quadratic of Hansen, "A global surrogate assisted CMA-ES" (2019). As in Loshchilov,
/// Schoenauer and Sebag, "Self-adaptive surrogate-assisted covariance matrix adaptation evolution
/// strategy" (2012), it ranks more generations the better it foresaw the true ones. So a batch
/// stays a whole generation, and needs only one fit.
class Surrogate {
 public:
  explicit Surrogate(const Shared& shared);

  /// Takes in a true generation, with its lanes from best to worst, after `cma` has learnt from it.
  /// Returns how many generations it may now rank.
  std::int64_t learn(const PointBatch& batch, std::span<const std::uint32_t> order, const Cma& cma);
  /// Fills in the energies.
  void predict(const PointBatch& batch);

  void state(const Fields& fields);

 private:
  void judge(const PointBatch& batch, std::span<const std::uint32_t> order);
  void remember(const PointBatch& batch);
  bool fit(const Cma& cma);
  /// Rounds a point as the objective sees it, and gives it in the model's coordinates.
  std::span<const double> in_frame(const double* point, std::size_t step);

  const Shared& shared_;
  std::size_t dim_;
  /// The latest points that have a value, one after another, and their energies.
  std::vector<double> points_;
  std::vector<double> energies_;
  /// The model's coordinates are whitening (x - origin). Both are empty while there is no model.
  std::vector<double> origin_;
  std::vector<double> whitening_;
  Quadratic model_;
  /// A running mean of Kendall's tau between foreseen and true ranks.
  double skill_ = 0.0;

  std::vector<double> offset_;
  std::vector<double> white_;
  std::vector<double> foreseen_;
  std::vector<std::pair<double, std::size_t>> order_;
};

}  // namespace kbo::portfolio
