#include "methods/optimize/legacy_local/precision.hpp"

#include <algorithm>
#include <cmath>

namespace kbo::models {
namespace {

/// The probe's move, in units of the scales, or of this share of a coordinate if that is more.
constexpr double kProbe = 1e-9;
constexpr double kProbeSize = 1e-3;
/// A smooth output may change by this share of its size, and a noisy one by that.
constexpr double kSmoothChange = 100 * kProbe;
constexpr double kNoisiestChange = 0.01;
/// An output near zero is taken to be as large as this share of its slope.
constexpr double kSizePerSlope = 0.1;

}  // namespace

Vector Precision::probe(const Area& area, ConstRow x) {
  Vector move(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    // Uneven weights keep a sum or difference of the coordinates from staying as it is.
    move[i] = kProbe * std::max(area.scales()[i], kProbeSize * std::abs(x[i])) /
              std::sqrt(static_cast<double>(i + 1));
    if (x[i] + move[i] > area.upper()[i]) move[i] = -move[i];
  }
  const Matrix frame = Matrix::diagonal(move);
  Vector step(x.size(), 1.0);
  area.repair(x, frame, step);
  return area.moved(x, combine(frame, step));
}

void Precision::compare(const GoalShape& goal, const Sample& centre, const Sample& probed,
                        bool is_first) {
  earlier_ = is_first ? kFull : relative_;
  is_first_ = is_first;
  has_residuals_ = centre.rows.size() > 1 + goal.constraints();
  changes_.clear();
  sizes_.clear();
  for (std::size_t j = 0; j < probed.rows.size(); ++j) {
    const bool is_formula = j > 0 && j <= goal.free_inequalities;
    changes_.push_back(is_formula ? -1.0 : std::abs(probed.rows[j] - centre.rows[j]));
    sizes_.push_back(std::abs(centre.rows[j]));
  }
  judge();
}

void Precision::review(const Matrix& slopes) {
  if (changes_.empty()) return;
  for (std::size_t j = 0; j < changes_.size(); ++j) {
    const double slope = norm(slopes.column(j));
    if (slope == 0.0) changes_[j] = -1.0;
    sizes_[j] += kSizePerSlope * slope;
  }
  judge();
  changes_.clear();
  sizes_.clear();
}

void Precision::judge() {
  relative_ = earlier_;
  if (changes_.empty()) return;
  double share = 0.0;
  if (has_residuals_) {
    double square = 0.0;
    for (std::size_t j = 1; j < changes_.size(); ++j) {
      if (changes_[j] > 0.0) square += changes_[j] * changes_[j];
    }
    share = std::sqrt(square) / norm(ConstRow(sizes_).subspan(1));
  } else {
    for (std::size_t j = 0; j < changes_.size(); ++j) {
      if (changes_[j] > share * sizes_[j]) share = changes_[j] / sizes_[j];
    }
  }
  if (share > kSmoothChange) relative_ = std::max(relative_, std::min(share, kNoisiestChange));
  const auto still = static_cast<std::size_t>(std::ranges::count(changes_, 0.0));
  if (is_first_ && still > (has_residuals_ ? changes_.size() / 2 : 0)) {
    relative_ = std::max(relative_, kPrinted);
  }
}

void Precision::state(const Fields& fields) {
  fields("has_residuals", has_residuals_);
  fields("is_first", is_first_);
  fields("changes", changes_);
  fields("sizes", sizes_);
  fields("earlier", earlier_);
  fields("relative", relative_);
}

}  // namespace kbo::models
