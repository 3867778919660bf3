#include "problem/space.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/domain.hpp"
#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"

namespace kbo {
namespace {

/// A bound stands for none if its distance from the start is this many times the start's size, or
/// this many units for a start below 1.
constexpr double kHugeRatio = 1e4;
/// Without a start there is nothing to compare with, and a bound this large only draws a warning.
constexpr double kHugeBound = 1e10;
/// People type larger numbers than this for no bound.
constexpr double kPlausibleBound = 1e7;
/// Without a bound, the box reaches this many times the start's size, so that it holds both signs.
constexpr double kReach = 2.0;
constexpr double kLeastIntegerReach = 4.0;
/// The same for logarithms, whose largest keeps the value finite.
constexpr double kHugeLogarithm = 20 * std::numbers::ln10;
constexpr double kLogarithmicReach = 2 * std::numbers::ln10;
constexpr double kLargestLogarithm = 308 * std::numbers::ln10;

struct AxisRange {
  double lower;
  double upper;

  [[nodiscard]] double width() const { return upper - lower; }
};

/// One variable and what the user says about its start, in legal values. NaN stands for nothing.
struct Axis {
  const Variable& variable;
  std::size_t index;
  double guess;
  AxisRange region;

  [[nodiscard]] std::string name() const {
    return variable.name.empty() ? fmt::format("coordinate {}", index + 1) : variable.name;
  }
  [[nodiscard]] bool is_logarithmic() const { return variable.kind == VariableKind::logarithmic; }
  /// In coordinates.
  [[nodiscard]] AxisRange start() const {
    return {coordinate_of(variable, std::fmin(guess, std::fmin(region.lower, region.upper))),
            coordinate_of(variable, std::fmax(guess, std::fmax(region.lower, region.upper)))};
  }
  [[nodiscard]] bool has_start() const {
    return !std::isnan(guess) || !std::isnan(region.lower) || !std::isnan(region.upper);
  }
};

struct AxisExtent {
  AxisRange box;
  AxisRange walls;
  /// A huge bound was kept, and so sets the scale.
  bool is_vast = false;
  /// A bound that may well be meant was taken for none.
  bool is_narrowed = false;
};

void check_bounds(const Axis& axis) {
  const double lower = axis.variable.lower;
  const double upper = axis.variable.upper;
  if (axis.variable.is_fixed() && std::abs(lower) > kCoordinateRange.highest) {
    throw InputError(fmt::format("{} must be from {} to {}, got {}; use larger units", axis.name(),
                                 kCoordinateRange.lowest, kCoordinateRange.highest, lower));
  }
  if (lower <= upper) return;
  throw InputError(fmt::format(
      "{}, got {} and {} in {}",
      lower > upper ? "lower must not be above upper" : "lower and upper must be numbers", lower,
      upper, axis.name()));
}

void check_start(const Axis& axis, const AxisRange& reach) {
  const Variable& variable = axis.variable;
  if (variable.is_discrete() && !std::isnan(axis.guess) && !variable.allows(axis.guess)) {
    throw InputError(fmt::format("the guess of {} must be {}{}, got {}", variable.name,
                                 variable.words.empty() ? "" : "the place, from 0, of ",
                                 variable.legal_values(), axis.guess));
  }
  for (const auto& [option, value] : {std::pair{"init-lower", axis.region.lower},
                                      {"init-upper", axis.region.upper},
                                      {"guess", axis.guess}}) {
    if (!(value < reach.lower || value > reach.upper)) continue;
    throw InputError(fmt::format(
        "{} must be inside the box [{}, {}], got {} in {}; move it, or widen the bounds", option,
        reach.lower, reach.upper, value, axis.name()));
  }
}

/// The values that a start may take. With no boundary, a real variable may start outside its box.
AxisRange reach_of(const Variable& variable, Boundary boundary) {
  const bool is_free = boundary == Boundary::none && variable.kind == VariableKind::real;
  const double beyond =
      is_free ? Domain::kOuterWall * 0.5 * (variable.upper - variable.lower) : 0.0;
  return {variable.lower - beyond, variable.upper + beyond};
}

[[noreturn]] void refuse_unbounded(const Axis& axis) {
  const Variable& variable = axis.variable;
  throw InputError(fmt::format(
      "{} runs from {} to {}, so the search has no scale; give it a --guess, or tighter bounds",
      axis.name(), variable.lower, variable.upper));
}

/// In coordinates, before a discrete variable gets its halves.
AxisExtent extent_of(const Axis& axis, bool has_swarm, bool is_named) {
  const Variable& variable = axis.variable;
  const AxisRange bounds{coordinate_of(variable, variable.lower),
                         coordinate_of(variable, variable.upper)};
  if (variable.is_fixed() || variable.kind > VariableKind::integer) return {bounds, bounds};
  double limit = variable.is_discrete() ? kLargestInteger : kCoordinateRange.highest;
  if (axis.is_logarithmic()) limit = kLargestLogarithm;
  bool lacks_lower = bounds.lower < -limit;
  bool lacks_upper = bounds.upper > limit;
  if (!axis.has_start()) {
    if (lacks_lower || lacks_upper) refuse_unbounded(axis);
    return {bounds, bounds,
            bounds.lower <= 0 && bounds.upper >= 0 &&
                std::max(-bounds.lower, bounds.upper) >= kHugeBound};
  }

  const AxisRange start = axis.start();
  const double size = std::max(std::abs(start.lower), std::abs(start.upper));
  if (size > limit) {
    throw InputError(fmt::format("the start of {} must be from -{:g} to {:g}; use larger units",
                                 axis.name(), limit, limit));
  }
  const double huge = axis.is_logarithmic() ? kHugeLogarithm : kHugeRatio * std::max(size, 1.0);
  const double below = start.lower - bounds.lower;
  const double above = bounds.upper - start.upper;
  if (has_swarm && !is_named && !lacks_lower && !lacks_upper) {
    return {bounds, bounds, std::max(below, above) > huge};
  }
  lacks_lower |= below > huge;
  lacks_upper |= above > huge;
  if (!lacks_lower && !lacks_upper) return {bounds, bounds};

  double reach = axis.is_logarithmic() ? kLogarithmicReach : kReach * size;
  if (start.width() > 0.0) reach = start.width();
  reach = std::max({reach, lacks_lower ? 0.0 : below, lacks_upper ? 0.0 : above});
  if (variable.is_discrete()) reach = std::max(std::ceil(reach), kLeastIntegerReach);
  if (reach < kShortestSide) reach = 1.0;
  const auto within = [&](double distance) -> AxisRange {
    return {std::max({bounds.lower, -limit, lacks_lower ? start.lower - distance : bounds.lower}),
            std::min({bounds.upper, limit, lacks_upper ? start.upper + distance : bounds.upper})};
  };
  // Equal sides, or a start with a size of its own, speak for a bound that stands for none.
  const double far = std::max(-bounds.lower, bounds.upper);
  const bool may_be_meant = far <= kPlausibleBound && bounds.lower != -bounds.upper &&
                            size <= 1.0 && start.width() == 0.0 && !axis.is_logarithmic();
  // A factor in a fit, such as a in a exp(-b year), may be 1e70 times its guess.
  const double wall = has_swarm ? Domain::kOuterWall * reach : 2 * limit;
  return {within(reach), within(wall), false, may_be_meant};
}

AxisRange region_of(const Axis& axis, const AxisRange& box) {
  const Variable& variable = axis.variable;
  if (variable.is_fixed()) return box;
  AxisRange region = box;
  if (!std::isnan(axis.region.lower)) region.lower = coordinate_of(variable, axis.region.lower);
  if (!std::isnan(axis.region.upper)) region.upper = coordinate_of(variable, axis.region.upper);
  if (!variable.is_discrete() || region.lower > region.upper) return region;
  region.lower = std::ceil(region.lower);
  region.upper = std::floor(region.upper);
  if (value_at(variable, region.upper) > axis.region.upper) --region.upper;
  if (region.lower <= region.upper) return region;
  throw InputError(fmt::format("no value of {} lies between init-lower and init-upper; widen them",
                               variable.name));
}

void append(Box& box, const AxisRange& side, const Variable& variable) {
  const double half = variable.is_discrete() && !variable.is_fixed() ? 0.5 : 0.0;
  box.lower.push_back(side.lower - half);
  box.upper.push_back(side.upper + half);
}

Coordinate kind_of(const Variable& variable) {
  if (!variable.is_discrete() || variable.is_fixed()) return Coordinate::real;
  return variable.kind == VariableKind::words ? Coordinate::choice : Coordinate::integer;
}

std::optional<std::int64_t> size_of(const SearchSpace& space) {
  constexpr double kTooMany = 0x1p62;
  std::int64_t size = 1;
  for (std::size_t k = 0; k < space.walls.dim(); ++k) {
    const double values = space.walls.upper[k] - space.walls.lower[k];
    if (values == 0.0) continue;
    const bool is_real = space.kinds.empty() || space.kinds[k] == Coordinate::real;
    if (is_real || values * static_cast<double>(size) >= kTooMany) return std::nullopt;
    size *= static_cast<std::int64_t>(values);
  }
  return size;
}

Warning vast_warning(const Axis& axis) {
  return {"huge-bounds",
          fmt::format("{} is searched evenly from {} to {}, so values that are small beside those "
                      "may be missed; {}",
                      axis.name(), axis.variable.lower, axis.variable.upper,
                      axis.has_start() ? "write inf for no bound"
                                       : "if they stand for no bounds, add a --guess")};
}

Warning narrowed_warning(const Axis& axis) {
  return {"huge-bounds",
          fmt::format("{} is searched outward from its guess, not evenly from {} to {}; leave out "
                      "the guess to have all of that searched, or write inf for no bound",
                      axis.name(), axis.variable.lower, axis.variable.upper)};
}

}  // namespace

EncodedSpace make_space(const Unknowns& unknowns, const Settings& settings) {
  const std::size_t dim = unknowns.box.dim();
  const auto given = [&](std::string_view option, const std::vector<double>& list) {
    return list.empty() ? list : per_coordinate(option, list, unknowns.box.lower);
  };
  const Box region{given("init-lower", settings.init_lower),
                   given("init-upper", settings.init_upper)};
  // The paper's methods are defined by their box, so a plain one stays as it was given.
  const bool has_swarm = is_kinetic(settings);

  EncodedSpace result;
  SearchSpace& space = result.space;
  std::vector<double> legal_guess;
  Variable unnamed;
  for (std::size_t k = 0; k < dim; ++k) {
    unnamed.lower = unknowns.box.lower[k];
    unnamed.upper = unknowns.box.upper[k];
    const Variable& variable = unknowns.variables.empty() ? unnamed : unknowns.variables[k];
    const auto entry = [k](const std::vector<double>& list) {
      return list.empty() ? NAN : list[k];
    };
    const Axis axis{variable, k, entry(unknowns.guess), {entry(region.lower), entry(region.upper)}};
    check_bounds(axis);
    check_start(axis, reach_of(variable, settings.boundary));
    const AxisExtent extent = extent_of(axis, has_swarm, unknowns.is_named);
    if (extent.is_vast && result.warnings.empty()) result.warnings.push_back(vast_warning(axis));
    if (extent.is_narrowed && result.warnings.empty()) {
      result.warnings.push_back(narrowed_warning(axis));
    }
    const AxisRange start = region_of(axis, extent.box);
    append(space.box, extent.box, variable);
    append(space.walls, extent.walls, variable);
    append(space.region, start, variable);
    if (unknowns.guess.empty()) continue;
    const double middle = start.lower + 0.5 * start.width();
    legal_guess.push_back(std::isnan(axis.guess) ? value_at(variable, middle) : axis.guess);
    space.guess.push_back(coordinate_of(variable, legal_guess.back()));
  }
  check_box(space.box);
  check_box(space.region, "init-");

  for (const Variable& variable : unknowns.variables) space.kinds.push_back(kind_of(variable));
  if (std::ranges::count(space.kinds, Coordinate::real) == std::ssize(space.kinds))
    space.kinds.clear();
  space.size = size_of(space);
  result.encoding = make_encoding(unknowns.variables, legal_guess);
  return result;
}

SearchSpace plain_space(const Box& box, const Settings& settings) {
  if (box.lower.size() != box.upper.size() || box.dim() == 0) check_box(box);
  Unknowns unknowns{.box = box};
  if (!settings.guess.empty()) unknowns.guess = per_coordinate("guess", settings.guess, box.lower);
  return make_space(unknowns, settings).space;
}

}  // namespace kbo
