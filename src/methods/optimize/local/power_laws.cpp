#include "methods/optimize/local/power_laws.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {
namespace {

/// The probe changes a coordinate by the first share of itself, or the second of its scale.
constexpr double kProbePerSize = 0.15;
constexpr double kProbePerScale = 0.5;
/// Every other one moves less, or a norm would pass for linear.
constexpr double kUnevenness = 0.8;
/// An inequality is linear if its straight tangent has this share of the error of the other.
constexpr double kLinearError = 0.1;
/// No power is fitted where the coordinates' effects cancel to this share, or beyond this exponent.
constexpr double kLeastNetEffect = 0.2;
constexpr double kMostExponent = 8;
/// A limit below this share of its quantity is too uncertain. A quantity below this share of its
/// limit is taken as linear, since it might reach 0.
constexpr double kLeastRatio = 0.02;

/// The z for which (exp(z) - 1) / z is this ratio.
double exponent_for(double ratio) {
  constexpr int kRounds = 8;
  double z = 2 * std::log(ratio);
  for (int round = 0; round < kRounds && z != 0.0; ++round) {
    z += 2 * std::log(ratio * z / std::expm1(z));
  }
  return z;
}

}  // namespace

Vector PowerLaws::probe_point(const FeasibleRegion& region, ConstRow x) {
  const GoalShape& goal = region.problem().goal;
  if (goal.inequalities == 0 || goal.equalities > 0) return {};
  Vector move(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!(region.lower()[i] > 0.0)) continue;
    move[i] = -std::min(kProbePerSize * x[i], kProbePerScale * region.scales()[i]) *
              (i % 2 == 0 ? 1.0 : kUnevenness);
    if (x[i] + move[i] < region.lower()[i]) move[i] = -move[i];
  }
  if (norm(move) == 0.0) return {};
  const Matrix basis = Matrix::diagonal(move);
  Vector step(x.size(), 1.0);
  region.repair(x, basis, step);
  return region.moved(x, combine(basis, step));
}

void PowerLaws::fit(const FeasibleRegion& region, const Sample& centre, const Matrix& slopes,
                    const Sample& probe) {
  if (probe.has_failed()) return;
  for (std::size_t i = 0; i < region.dim(); ++i) {
    is_logarithmic_.push_back(region.lower()[i] > 0.0 ? 1.0 : 0.0);
  }
  bool are_linear = true;
  for (std::size_t j = 1; j <= region.problem().goal.inequalities; ++j) {
    double straight = 0.0;
    double tangent = 0.0;
    double effects = 0.0;
    double bend = 0.0;
    for (std::size_t i = 0; i < region.dim(); ++i) {
      const double slope = slopes[i][j] / region.scales()[i];
      const double linear = slope * (probe.x[i] - centre.x[i]);
      const double effect = slope * move_between(i, centre.x[i], probe.x[i]);
      straight += linear;
      tangent += effect;
      effects += std::abs(effect);
      bend += std::abs(effect - linear);
    }
    const double row = centre.outputs[j];
    const double change = probe.outputs[j] - row;
    if (bend > 0.0 && std::abs(change - straight) > kLinearError * bend) are_linear = false;

    // A quantity q changes by q (exp(tangent / q) - 1), and the row is q - limit.
    const double z = exponent_for(change / tangent);
    const double limit_per_quantity = 1 - row * z / tangent;
    const bool is_power = std::abs(tangent) > kLeastNetEffect * effects &&
                          std::abs(z) < kMostExponent * kProbePerSize &&
                          limit_per_quantity > kLeastRatio;
    inverse_limits_.push_back(is_power ? z / tangent / limit_per_quantity : 0.0);
  }
  if (are_linear) *this = {};
}

Vector PowerLaws::change_of(ConstRow x, Vector move) const {
  for (std::size_t i = 0; i < move.size(); ++i) {
    if (is_logarithmic(i)) move[i] = x[i] * std::expm1(move[i] / x[i]);
  }
  return move;
}

double PowerLaws::move_between(std::size_t i, double from, double to) const {
  return is_logarithmic(i) ? from * std::log1p((to - from) / from) : to - from;
}

Matrix PowerLaws::carried(Matrix basis, ConstRow from, ConstRow to) const {
  for (std::size_t i = 0; i < from.size(); ++i) {
    if (!is_logarithmic(i)) continue;
    for (std::size_t row = 0; row < basis.rows(); ++row) basis[row][i] *= to[i] / from[i];
  }
  return basis;
}

double PowerLaws::excess(std::size_t j, double row) const {
  if (j >= inverse_limits_.size() || inverse_limits_[j] == 0.0) return row;
  const double share = inverse_limits_[j] * row;
  const double within = std::max(share, kLeastRatio - 1);
  return (std::log1p(within) + (share - within) / kLeastRatio) / inverse_limits_[j];
}

double PowerLaws::slope(std::size_t j, double row) const {
  if (j >= inverse_limits_.size()) return 1.0;
  return 1 / std::max(1 + inverse_limits_[j] * row, kLeastRatio);
}

void PowerLaws::state(const Fields& fields) {
  fields("is_logarithmic", is_logarithmic_);
  fields("inverse_limits", inverse_limits_);
}

}  // namespace kbo
