#pragma once

#include <cstddef>
#include <vector>

#include "kbo/settings.hpp"
#include "linalg/dense.hpp"

// The ensemble Kalman update, in memory linear in the parameters and in the observations. All
// matrices have a column for each member. `residuals` have a row for each observation, in units of
// its deviation.
namespace kbo {

/// Which observations may move which parameters.
///
/// With more parameters than the members can span, chance correlations would move them all. So an
/// observation that a few parameters explain only moves those with which it correlates by more than
/// chance (Luo and Bhakta, 2020). One that depends a little on many is *global*, and moves them
/// all.
struct Localisation {
  Localisation() = default;
  /// From the prior's ensemble, whose parameters are independent.
  Localisation(const Matrix& parameters, const Matrix& residuals);

  void state(const Fields& fields);

  std::vector<std::size_t> global;
  /// The other observations of each parameter in turn, and where those of each one end.
  std::vector<std::size_t> local;
  std::vector<std::size_t> ends;
};

/// `noise` has standard normal numbers in the shape of `residuals`.
void kalman_update(Simd simd, const Localisation& localisation, Matrix& parameters,
                   Matrix residuals, const Matrix& noise);

}  // namespace kbo
