#include "methods/estimate/fit_shape.hpp"

#include <algorithm>

namespace kbo {

std::int64_t FitShape::continuous() const {
  return std::ranges::count_if(variables, is_continuous);
}

std::int64_t FitShape::spare_rows() const {
  return static_cast<std::int64_t>(errors.counted_rows()) - std::ssize(variables) +
         std::ranges::count_if(variables, &Variable::is_fixed);
}

std::int64_t FitShape::degrees_of_freedom() const {
  if (errors.priors.empty() || !errors.knows_deviations) return spare_rows();
  return std::max<std::int64_t>(spare_rows() + std::ssize(errors.priors), 0);
}

bool FitShape::is_too_large() const {
  return variables.size() > kMostFitVariables ||
         errors.rows * static_cast<std::size_t>(continuous()) > kLargestJacobian;
}

}  // namespace kbo
