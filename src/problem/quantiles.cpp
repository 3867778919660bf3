// The functions of Distribution that come from Boost.Math, whose headers are slow to compile.
#include <algorithm>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <cmath>

#include "problem/prior.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

namespace math = boost::math;

/// The width of a long double depends on the processor.
using DoublePolicy =
    math::policies::policy<math::policies::promote_double<false>,
                           math::policies::overflow_error<math::policies::ignore_error>,
                           math::policies::evaluation_error<math::policies::ignore_error>>;

/// Calls `visit(standard, offset, width)`, where the number is offset + width * standard.
double with_standard(Distribution::Family family, const std::vector<double>& n, auto visit) {
  using Family = Distribution::Family;
  switch (family) {
    case Family::normal:
      return visit(math::normal_distribution<double, DoublePolicy>(), n[0], n[1]);
    case Family::lognormal:
      return visit(math::lognormal_distribution<double, DoublePolicy>(0.0, n[1]), 0.0, n[0]);
    case Family::triangular:
      return visit(math::triangular_distribution<double, DoublePolicy>(n[0], n[1], n[2]), 0.0, 1.0);
    case Family::beta:
      return visit(math::beta_distribution<double, DoublePolicy>(n[0], n[1]), n[2], n[3] - n[2]);
    case Family::gamma:
      break;
  }
  return visit(math::gamma_distribution<double, DoublePolicy>(n[0]), 0.0, n[1]);
}

}  // namespace

double Distribution::cdf(double x) const {
  if (x <= lowest_ || x >= highest_) return x <= lowest_ ? 0.0 : 1.0;
  return with_standard(family_, numbers_, [x](const auto& standard, double offset, double width) {
    const double scaled = (x - offset) / width;
    return std::isinf(scaled) ? (scaled > 0.0 ? 1.0 : 0.0) : math::cdf(standard, scaled);
  });
}

double Distribution::quantile(double share) const {
  const double inner = std::clamp(share, 1e-300, 1.0 - 0x1p-53);
  return with_standard(family_, numbers_,
                       [inner](const auto& standard, double offset, double width) {
                         return offset + width * math::quantile(standard, inner);
                       });
}

double Distribution::log_density(double x) const {
  if (!(x > lowest_ && x < highest_)) return -kInfinity;
  // From the mean, so that the tails do not underflow.
  const auto at_mean = [this](const auto& standard, double offset, double width) {
    return math::pdf(standard, (mean_ - offset) / width) / width;
  };
  return std::log(with_standard(family_, numbers_, at_mean)) + log_ratio(x, mean_);
}

}  // namespace kbo
