#include "methods/optimize/legacy_local/differences.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo::models {
namespace {

/// A difference spans at least this many roundings of the point, and at most this extent.
constexpr double kLeastRoundings = 1e3;
constexpr double kLongestDifference = 0.1;
/// The factors on a length that changed nothing, and on one that failed on its only side.
constexpr double kAfterFlat = 1e3;
constexpr double kAfterFailure = 0.03;
/// How much further than a flat face needs the inward step goes, for faces that curve.
constexpr double kInwardSafety = 1.5;

double longest(const Area& area, ConstRow x, ConstRow direction) {
  return kLongestDifference / area.extent(x, direction);
}

Vector along(ConstRow x, double length, ConstRow direction) {
  Vector point(x.begin(), x.end());
  add(point, length, direction);
  return point;
}

}  // namespace

void Differences::find_inward(const Area& area, ConstRow x, const Matrix& frame) {
  double reach = 0.0;
  for (const double length : lengths_) reach = std::max(reach, std::abs(length));
  Polyhedron faces;
  area.add_screen(x, frame, 0.0, faces);
  area.add_walls(x, frame, faces);
  const Vector slacks = faces.limits;
  inward_.assign(x.size(), 0.0);
  // If opposite faces are both in reach, only the nearest can count.
  for (int attempt = 0; attempt < 4; ++attempt, reach *= kAfterFailure) {
    for (std::size_t j = 0; j < slacks.size(); ++j) {
      faces.limits[j] = slacks[j] / reach - kInwardSafety * norm(faces.normals[j]);
    }
    if (auto found = project(inward_, faces)) {
      inward_ = std::move(found->point);
      return;
    }
  }
}

void Differences::place(const Area& area, ConstRow x, const Matrix& frame, std::size_t i,
                        Matrix& points) {
  const auto offer = [&](ConstRow at) {
    points.append(at);
    out_.push_back(i);
  };
  shifts_[i] = 0.0;
  const Vector ahead = along(x, lengths_[i], frame[i]);
  const bool allows_ahead = area.allows(ahead);
  if (allows_ahead) offer(ahead);
  if (allows_ahead && !is_central_) return;
  if (const Vector behind = along(x, -lengths_[i], frame[i]); area.allows(behind)) {
    if (!allows_ahead) lengths_[i] = -lengths_[i];
    return offer(behind);
  }
  if (allows_ahead) return;

  if (inward_.empty()) find_inward(area, x, frame);
  // With this sign the shifted differences remain independent.
  lengths_[i] = std::copysign(lengths_[i], inward_[i]);
  for (int attempt = 0; attempt < 4; ++attempt, lengths_[i] *= kAfterFailure) {
    shifts_[i] = std::abs(lengths_[i]);
    Vector shifted = along(x, lengths_[i], frame[i]);
    add(shifted, shifts_[i], combine(frame, inward_));
    if (area.allows(shifted)) return offer(shifted);
  }
  shifts_[i] = 0.0;
}

Matrix Differences::begin(const Area& area, ConstRow x, const Matrix& frame, Vector lengths,
                          bool central) {
  const std::size_t dim = x.size();
  *this = {};
  is_central_ = central;
  lengths_ = std::move(lengths);
  shifts_ = is_one_sided_ = Vector(dim);
  for (std::size_t i = 0; i < dim; ++i) {
    lengths_[i] = std::min(std::max(lengths_[i], kLeastRoundings * area.resolution(x, frame[i])),
                           longest(area, x, frame[i]));
  }
  Matrix points;
  for (std::size_t i = 0; i < dim; ++i) place(area, x, frame, i, points);
  return points;
}

Matrix Differences::take(const Area& area, const Sample& centre, const Matrix& frame,
                         std::span<const Sample> samples) {
  if (!is_retry_) changes_ = Matrix(centre.x.size(), centre.rows.size());
  const std::vector<std::size_t> out = std::exchange(out_, {});
  Matrix points;
  for (std::size_t s = 0; s < out.size(); ++s) {
    const std::size_t i = out[s];
    const Sample* ahead = &samples[s];
    const Sample* behind = s + 1 < out.size() && out[s + 1] == i ? &samples[++s] : nullptr;
    if (behind != nullptr && ahead->has_failed()) {
      std::swap(ahead, behind);
      lengths_[i] = -lengths_[i];
    }
    if (ahead->has_failed()) {
      if (is_retry_) continue;
      const bool has_other_side = behind == nullptr && shifts_[i] == 0.0 &&
                                  area.allows(along(centre.x, -lengths_[i], frame[i]));
      lengths_[i] *= has_other_side ? -1.0 : kAfterFailure;
      place(area, centre.x, frame, i, points);
      continue;
    }

    const bool is_two_sided = behind != nullptr && !behind->has_failed();
    if (ahead->rows == centre.rows && (!is_two_sided || behind->rows == centre.rows)) {
      const double most = longest(area, centre.x, frame[i]);
      if (is_retry_ || 2 * std::abs(lengths_[i]) > most) continue;
      lengths_[i] = std::min(kAfterFlat * std::abs(lengths_[i]), most);
      place(area, centre.x, frame, i, points);
      continue;
    }

    std::ranges::copy(ahead->rows, changes_[i].begin());
    add(changes_[i], -1.0, is_two_sided ? behind->rows : centre.rows);
    if (is_two_sided) {
      scale(changes_[i], 0.5);
    } else {
      is_one_sided_[i] = 1.0;
    }
  }
  is_retry_ = true;
  return points;
}

Matrix Differences::finish(double curvature) {
  Matrix slopes = std::exchange(changes_, {});
  const double inward_square = dot(inward_, inward_);
  double overlap = 1.0;
  for (std::size_t i = 0; i < slopes.rows(); ++i) {
    double square = lengths_[i] * lengths_[i];
    shifts_[i] *= is_one_sided_[i];
    if (shifts_[i] != 0.0) {
      square += shifts_[i] * (2 * lengths_[i] * inward_[i] + shifts_[i] * inward_square);
      overlap += inward_[i] * shifts_[i] / lengths_[i];
    }
    slopes[i][0] -= is_one_sided_[i] * curvature * square / 2;
    scale(slopes[i], 1 / lengths_[i]);
    if (!is_finite(slopes[i])) std::ranges::fill(slopes[i], 0.0);
  }
  if (inward_.empty()) return slopes;
  // The shifts are a change of rank one, which the Sherman-Morrison formula takes out.
  const Vector inward_slopes = scaled(combine(slopes, inward_), 1 / overlap);
  for (std::size_t i = 0; i < slopes.rows(); ++i) {
    add(slopes[i], -shifts_[i] / lengths_[i], inward_slopes);
  }
  return slopes;
}

void Differences::state(const Fields& fields) {
  fields("is_central", is_central_);
  fields("is_retry", is_retry_);
  fields("lengths", lengths_);
  fields("shifts", shifts_);
  fields("inward", inward_);
  fields("out", out_);
  fields("changes", changes_);
  fields("is_one_sided", is_one_sided_);
}

}  // namespace kbo::models
