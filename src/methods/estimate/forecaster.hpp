#pragma once

#include <vector>

#include "kbo/fit_statistics.hpp"
#include "kbo/warning.hpp"
#include "methods/estimate/linearisation.hpp"

namespace kbo {

/// Carries the parameters' covariance over to what the model computes from them: the delta method.
class Forecaster {
 public:
  /// `linear` is the covariance of local.moving(). Both must outlive it.
  Forecaster(const Linearisation& local, const Covariance& linear);

  /// The standard error of a quantity with these slopes in the moving parameters.
  [[nodiscard]] double error_of(ConstRow slopes) const;
  /// Sets the errors of the named outputs and of the rows, and warns of outputs that have none.
  void add_errors(FitStatistics& fit, std::vector<Warning>& warnings) const;

 private:
  [[nodiscard]] bool is_undetermined(std::size_t carried) const;
  [[nodiscard]] bool is_rough(std::size_t carried, double error) const;
  [[nodiscard]] Vector row_errors() const;

  const Linearisation* local_;
  const Covariance* linear_;
  std::vector<const Linearisation::Parameter*> moving_;
  double scatter_;
};

}  // namespace kbo
