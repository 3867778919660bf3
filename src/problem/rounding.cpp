#include "problem/rounding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>

#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// The values of one variable that all of its fields hold exactly.
class FieldGrid {
 public:
  FieldGrid(std::vector<Rounding> fields, const Variable& variable)
      : fields_(std::move(fields)),
        is_logarithmic_(variable.kind == VariableKind::logarithmic),
        lower_(std::max(variable.lower, -kFarthest)),
        upper_(std::min(variable.upper, kFarthest)) {
    for (const Rounding& field : fields_) check(field, variable);
    lowest_ = inner_neighbour(lower_, 1.0);
    highest_ = inner_neighbour(upper_, -1.0);
    if (lowest_ < highest_ || (variable.is_fixed() && lowest_ == highest_)) return;
    const auto coarsest = std::ranges::max_element(fields_, {}, [&](const Rounding& field) {
      return std::abs(field.as_read(lower_).value_or(0.0) - lower_) +
             std::abs(field.as_read(upper_).value_or(0.0) - upper_);
    });
    throw InputError(fmt::format("{} has too few digits to vary {} from {} to {}; give it more",
                                 coarsest->field, variable.name, lower_, upper_));
  }

  /// A value within the bounds stays within them. One beyond them may not fit, and then stays as it
  /// is, so that its evaluation fails.
  [[nodiscard]] double rounded(double value) const {
    const double result = nearest(value);
    return value >= lower_ && value <= upper_ ? std::clamp(result, lowest_, highest_) : result;
  }

  /// As in GridSpacing, to the next value that is further from 0.
  [[nodiscard]] double spacing(double coordinate) const {
    const double value = nearest(is_logarithmic_ ? std::exp(coordinate) : coordinate);
    double step = std::copysign(std::max(std::abs(value) * 1e-16, 1 / kFarthest), value);
    while (std::isfinite(step) && nearest(value + step) == value) step *= 2;
    const double next = nearest(value + step);
    if (!std::isfinite(next)) return 0.0;
    return is_logarithmic_ ? std::log(next / value) : std::abs(next - value);
  }

 private:
  /// Stands for an infinite bound. Unlike the largest double, it can be rounded up.
  static constexpr double kFarthest = 1e300;

  void check(const Rounding& field, const Variable& variable) const {
    for (const double bound : {lower_, upper_}) {
      const std::optional<double> read = field.as_read(bound);
      if (read && (*read != 0.0 || variable.kind != VariableKind::logarithmic)) continue;
      throw InputError(fmt::format(
          "{} cannot hold {} = {}; change the field, or the bounds of {}", field.field,
          variable.name, bound == lower_ ? variable.lower : variable.upper, variable.name));
    }
    for (const double choice : variable.is_fixed() ? std::vector{lower_} : variable.numbers) {
      if (field.as_read(choice) == choice) continue;
      throw InputError(fmt::format("{} cannot hold all digits of {} = {}; change one of the two",
                                   field.field, variable.name, choice));
    }
  }

  /// One pass is enough: a number with few decimals is also one with more of them.
  [[nodiscard]] double nearest(double value) const {
    for (const Rounding& field : fields_) value = field.as_read(value).value_or(value);
    return value;
  }

  /// The first value of the grid from a bound on, upward for a direction of 1.
  [[nodiscard]] double inner_neighbour(double bound, double direction) const {
    const double outer = nearest(bound);
    double found = outer;
    // The doubled step that first passes the middle between two values stays short of the second.
    for (double step = bound - outer; (bound - found) * direction > 0.0;) {
      step *= 2;
      found = nearest(outer + step);
    }
    return found;
  }

  std::vector<Rounding> fields_;
  bool is_logarithmic_;
  double lower_;
  double upper_;
  double lowest_ = 0.0;
  double highest_ = 0.0;
};

class RoundedEncoding final : public Encoding {
 public:
  /// `exact` is null if the coordinates are the variables.
  RoundedEncoding(std::unique_ptr<Encoding> exact, std::map<std::size_t, FieldGrid> grids)
      : exact_(std::move(exact)), grids_(std::move(grids)) {}

  void decode(const Block& coordinates, const Block& values) const override {
    if (exact_) {
      exact_->decode(coordinates, values);
    } else {
      for (std::size_t k = 0; k < coordinates.dim; ++k) {
        std::copy_n(coordinates.row(k), coordinates.count, values.row(k));
      }
    }
    for (const auto& [k, grid] : grids_) {
      double* row = values.row(k);
      for (std::size_t lane = 0; lane < coordinates.count; ++lane) {
        row[lane] = grid.rounded(row[lane]);
      }
    }
  }

  [[nodiscard]] std::optional<std::vector<double>> encode(
      const std::vector<double>& values) const override {
    for (const auto& [k, grid] : grids_) {
      if (k >= values.size() || grid.rounded(values[k]) != values[k]) return std::nullopt;
    }
    return exact_ ? exact_->encode(values) : values;
  }

 private:
  std::unique_ptr<Encoding> exact_;
  std::map<std::size_t, FieldGrid> grids_;
};

}  // namespace

void round_variables(Problem& problem, std::vector<Rounding> roundings) {
  std::map<std::size_t, std::vector<Rounding>> fields;
  for (Rounding& rounding : roundings) fields[rounding.variable].push_back(std::move(rounding));
  if (fields.empty()) return;
  std::map<std::size_t, FieldGrid> grids;
  for (auto& [k, own] : fields) {
    grids.try_emplace(k, std::move(own), variable_at(problem.variables, problem.box, k));
  }
  problem.space.spacing = [all = std::make_shared<const decltype(grids)>(grids)](std::size_t k,
                                                                                 double x) {
    const auto grid = all->find(k);
    return grid == all->end() ? 0.0 : grid->second.spacing(x);
  };
  problem.rounding = std::make_unique<RoundedEncoding>(nullptr, grids);
  problem.encoding =
      std::make_unique<RoundedEncoding>(std::move(problem.encoding), std::move(grids));
}

}  // namespace kbo
