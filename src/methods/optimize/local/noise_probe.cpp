#include "methods/optimize/local/noise_probe.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {
namespace {

/// The probe's move, in units of the scales, or of the second share of a coordinate if that is
/// more.
constexpr double kProbeMove = 1e-9;
constexpr double kProbeScalePerSize = 1e-3;
/// A smooth output may change by the first share of its size, and a noisy one by the second.
constexpr double kSmoothChange = 100 * kProbeMove;
constexpr double kNoisiestChange = 0.01;
/// An output near zero is taken to be as large as this share of its slope.
constexpr double kSizePerSlope = 0.1;
/// In place of the change of an output that says nothing of noise.
constexpr double kNoEvidence = -1.0;

}  // namespace

Vector NoiseProbe::point_beside(const FeasibleRegion& region, ConstRow x) {
  Vector move(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    // Uneven weights keep a sum or difference of the coordinates from staying as it is.
    move[i] = kProbeMove * std::max(region.scales()[i], kProbeScalePerSize * std::abs(x[i])) /
              std::sqrt(static_cast<double>(i + 1));
    if (x[i] + move[i] > region.upper()[i]) move[i] = -move[i];
  }
  const Matrix basis = Matrix::diagonal(move);
  Vector step(x.size(), 1.0);
  region.repair(x, basis, step);
  return region.moved(x, combine(basis, step));
}

void NoiseProbe::compare(const GoalShape& goal, ConstRow centre, ConstRow beside, bool is_start) {
  earlier_noise_ = is_start ? kExact : relative_noise_;
  is_start_ = is_start;
  changes_.clear();
  sizes_.clear();
  for (std::size_t j = 0; j < beside.size(); ++j) {
    const bool is_formula = j > 0 && j <= goal.free_inequalities;
    changes_.push_back(is_formula ? kNoEvidence : std::abs(beside[j] - centre[j]));
    sizes_.push_back(std::abs(centre[j]));
  }
  judge();
}

void NoiseProbe::review(const Matrix& slopes) {
  if (changes_.empty()) return;
  for (std::size_t j = 0; j < changes_.size(); ++j) {
    const double slope = norm(slopes.column(j));
    if (slope == 0.0) changes_[j] = kNoEvidence;
    sizes_[j] += kSizePerSlope * slope;
  }
  judge();
  changes_.clear();
  sizes_.clear();
}

void NoiseProbe::judge() {
  relative_noise_ = earlier_noise_;
  for (std::size_t j = 0; j < changes_.size(); ++j) {
    if (changes_[j] > kSmoothChange * sizes_[j]) {
      relative_noise_ =
          std::max(relative_noise_, std::min(changes_[j] / sizes_[j], kNoisiestChange));
    } else if (is_start_ && changes_[j] == 0.0) {
      relative_noise_ = std::max(relative_noise_, kPrinted);
    }
  }
}

void NoiseProbe::state(const Fields& fields) {
  fields("is_start", is_start_);
  fields("changes", changes_);
  fields("sizes", sizes_);
  fields("earlier_noise", earlier_noise_);
  fields("relative_noise", relative_noise_);
}

}  // namespace kbo
