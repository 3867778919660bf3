#include "methods/explore/design.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <numeric>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "support/text.hpp"
#include "table/named_rows.hpp"

namespace kbo {
namespace {

const std::vector<std::string> kDesignNames = {"auto", "sobol",  "lhs",
                                               "grid", "morris", "saltelli"};

std::vector<std::size_t> shuffled(std::size_t count, Draws& draws) {
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  draws.choose(order, count);
  return order;
}

/// From end to end of a flat range, and otherwise at the middles of equal shares.
Vector grid_levels(const Marginal& marginal, std::size_t count) {
  const double margin = marginal.is_discrete() ? 0.5 : 0.0;
  const double values = marginal.upper() - marginal.lower();
  const bool has_all = marginal.is_discrete() && values <= static_cast<double>(count);
  Vector levels(has_all ? static_cast<std::size_t>(values) : count);
  const auto size = static_cast<double>(levels.size());
  for (std::size_t i = 0; i < levels.size(); ++i) {
    const auto place = static_cast<double>(i);
    levels[i] =
        marginal.is_flat() || has_all
            ? std::lerp(marginal.lower() + margin, marginal.upper() - margin, place / (size - 1))
            : marginal.quantile((place + 0.5) / size);
  }
  return levels;
}

}  // namespace

Design design_named(std::string_view text) {
  return static_cast<Design>(std::ranges::find(kDesignNames, lower_case(text)) -
                             kDesignNames.begin());
}

Matrix latin_hypercube(std::size_t count, std::size_t dim, const Stream& stream) {
  Draws draws(stream);
  Matrix shares(count, dim);
  for (std::size_t k = 0; k < dim; ++k) {
    const std::vector<std::size_t> slices = shuffled(count, draws);
    for (std::size_t i = 0; i < count; ++i) {
      shares[i][k] =
          (static_cast<double>(slices[i]) + draws.uniform()) / static_cast<double>(count);
    }
  }
  return shares;
}

Matrix morris_trajectory(Vector start, const Stream& stream) {
  Draws draws(stream);
  Matrix rows;
  rows.append(start);
  for (const std::size_t k : shuffled(start.size(), draws)) {
    start[k] = std::fmod(start[k] + 0.25 + 0.5 * draws.uniform(), 1.0);
    rows.append(start);
  }
  return rows;
}

Matrix saltelli_block(ConstRow pair) {
  const std::size_t dim = pair.size() / 2;
  Matrix rows;
  rows.append(pair.first(dim));
  rows.append(pair.last(dim));
  for (std::size_t k = 0; k < dim; ++k) {
    rows.append(pair.first(dim));
    rows[2 + k][k] = pair[dim + k];
  }
  return rows;
}

Matrix grid_points(std::span<const Marginal> marginals, std::optional<std::int64_t> most) {
  constexpr std::size_t kUsualLevels = 5;
  constexpr std::int64_t kMostPoints = 10'000'000;
  const auto limit = static_cast<double>(std::min(most.value_or(kMostPoints), kMostPoints));
  const auto size_with = [&](std::size_t count) {
    double size = 1.0;
    for (const Marginal& each : marginals) {
      const auto levels = static_cast<double>(count);
      size *= each.is_discrete() ? std::min(levels, each.upper() - each.lower()) : levels;
    }
    return size;
  };
  if (size_with(2) > limit) {
    throw InputError(
        fmt::format("a grid of {} variables needs at least {:.6g} evaluations; allow that many, or "
                    "use --design sobol",
                    marginals.size(), size_with(2)));
  }
  std::size_t count = 2;
  while (size_with(count + 1) <= limit && size_with(count + 1) > size_with(count) &&
         (most || count < kUsualLevels)) {
    count += 1;
  }
  Matrix points(static_cast<std::size_t>(size_with(count)), marginals.size());
  std::size_t period = points.rows();
  for (std::size_t k = 0; k < marginals.size(); ++k) {
    const Vector levels = grid_levels(marginals[k], count);
    period /= levels.size();
    for (std::size_t i = 0; i < points.rows(); ++i)
      points[i][k] = levels[i / period % levels.size()];
  }
  return points;
}

Matrix table_points(const Setup& setup) {
  const Problem& problem = *setup.problem;
  const std::string& path = setup.settings.design;
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
    throw InputError(fmt::format("design must be one of {} or a table, but there is no file {}{}",
                                 join(kDesignNames, ", "), quoted_path(path),
                                 suggestion(path, kDesignNames)));
  }
  std::vector<std::size_t> places;
  std::vector<std::string> names;
  std::vector<bool> has_words;
  const auto want = [&](std::size_t k) {
    places.push_back(k);
    names.push_back(variable_name(problem.variables, k));
    has_words.push_back(!problem.variables.empty() && !problem.variables[k].words.empty());
  };
  std::ranges::for_each(free_variables(problem), want);

  Matrix points;
  Vector values = problem.box.lower;
  const auto add_case = [&](const NamedRow& row) {
    for (std::size_t i = 0; i < places.size(); ++i) {
      const std::size_t k = places[i];
      const Variable unnamed{.lower = problem.box.lower[k], .upper = problem.box.upper[k]};
      const Variable& variable = problem.variables.empty() ? unnamed : problem.variables[k];
      values[k] =
          has_words[i] ? variable.value_of(row.texts[i]).value_or(kNoFigure) : row.numbers[i];
      if (variable.allows(values[k])) continue;
      const std::string legal =
          variable.is_fixed()
              ? value_text(problem.variables, k, variable.lower) + ", at which it is fixed"
              : variable.legal_values();
      throw InputError(fmt::format("{}, case {}: {} must be {}, got {}", quoted_path(path),
                                   points.rows() + 1, names[i], legal, in_quotes(row.texts[i])));
    }
    const std::optional<Vector> point = setup.map.point_of(values);
    if (!point) {
      throw InputError(
          fmt::format("{}, case {}: a value does not fit its field in the model's input",
                      quoted_path(path), points.rows() + 1));
    }
    points.append(*point);
  };
  const std::vector<std::string> others = read_named_rows(path, names, has_words, add_case);

  // A fixed variable needs no column, but one that it has must agree.
  const std::size_t free = places.size();
  for (std::size_t k = 0; k < problem.box.dim() && !others.empty(); ++k) {
    const bool is_fixed = std::ranges::count(places, k) == 0;
    if (is_fixed && std::ranges::count(others, variable_name(problem.variables, k)) > 0) want(k);
  }
  if (places.size() > free) {
    points.clear();
    read_named_rows(path, names, has_words, add_case);
  }
  if (points.rows() == 0) throw InputError(quoted_path(path) + " has no cases below its header");
  return points;
}

}  // namespace kbo
