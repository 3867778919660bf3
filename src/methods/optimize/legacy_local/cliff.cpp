#include "methods/optimize/legacy_local/cliff.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/infinity.hpp"

namespace kbo::models {
namespace {

/// Bisection ends at this share of the first gap.
constexpr double kCliffAccuracy = 1e-7;
/// Failures that are scattered at random soon stop moving the far side.
constexpr std::int64_t kMostAdvancesAlone = 7;

}  // namespace

Matrix Cliff::begin(const Area& area, const Sample& centre, const Sample& blocked) {
  *this = {};
  near_ = centre.x;
  far_ = blocked.x;
  height_ = blocked.has_failed() ? kInfinity : std::midpoint(centre.energy(), blocked.energy());
  Matrix points;
  for (std::size_t i = 0; i < near_.size(); ++i) {
    Vector point = near_;
    point[i] = far_[i];
    if (point != near_ && area.allows(point)) points.append(point);
  }
  return points;
}

bool Cliff::is_beyond(const Sample& sample) const {
  return sample.has_failed() || sample.energy() > height_;
}

Matrix Cliff::cuts(const Area& area) const {
  const std::size_t count = std::min(area.task().workers, 2 * area.dim());
  Matrix points;
  for (std::size_t cut = 1; cut <= count; ++cut) {
    Vector point = near_;
    point[coordinate_] = std::lerp(near_[coordinate_], far_[coordinate_],
                                   static_cast<double>(cut) / static_cast<double>(count + 1));
    points.append(point);
  }
  return points;
}

Matrix Cliff::take(Area& area, std::span<const Sample> samples) {
  const auto is_far = [&](const Sample& sample) { return is_beyond(sample); };
  const auto first = std::ranges::find_if(samples, is_far);
  if (gap_ == 0.0) {
    // If several coordinates are to blame, the cliff is oblique.
    if (std::ranges::count_if(samples, is_far) != 1) return {};
    far_ = first->x;
    coordinate_ = std::ranges::mismatch(near_, far_).in1 - near_.begin();
    gap_ = far_[coordinate_] - near_[coordinate_];
    return cuts(area);
  }
  if (first != samples.begin()) near_ = first[-1].x;
  if (first != samples.end()) far_ = first->x;
  advances_ = first == samples.end() ? advances_ + 1 : 0;
  retreats_ += first != samples.end() ? 1 : 0;
  if (retreats_ < 2 && advances_ >= kMostAdvancesAlone) return {};
  if ((far_[coordinate_] - near_[coordinate_]) / gap_ > kCliffAccuracy &&
      std::nextafter(near_[coordinate_], far_[coordinate_]) != far_[coordinate_]) {
    return cuts(area);
  }
  was_found_ = area.narrow(coordinate_, near_[coordinate_], gap_ > 0.0);
  return {};
}

void Cliff::state(const Fields& fields) {
  fields("near", near_);
  fields("far", far_);
  fields("height", height_);
  fields("coordinate", coordinate_);
  fields("gap", gap_);
  fields("advances", advances_);
  fields("retreats", retreats_);
  fields("was_found", was_found_);
}

}  // namespace kbo::models
