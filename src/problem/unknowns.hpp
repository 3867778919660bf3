#pragma once

#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "evaluation/variable.hpp"
#include "kbo/box.hpp"
#include "kbo/settings.hpp"

namespace kbo {

struct ProblemSpec;

/// What a problem's objective and formulas say about its variables.
struct Usage {
  /// Variables that nothing names are x1, x2, ..., or in a model b1, b2, ...
  char letter = 'x';
  /// The names in all formulas, but for outputs.
  std::set<std::string> names{};
  /// Whether formulas are all there is, and so tell how many numbered variables there are.
  bool sets_dimension = false;
  /// A test function's usual bounds, and its dimension if it has only one.
  double half_width = 0.0;
  std::size_t only_dim = 0;
};

/// The variables that --var, --guess, --dim, --lower and --upper declare together.
struct Unknowns {
  /// Empty for the unnamed coordinates of a plain box.
  std::vector<Variable> variables{};
  /// Infinite where there is no bound. It has no dimension if nothing tells of one.
  Box box{};
  /// Legal values, with NaN where a variable has none. Empty if there is no guess.
  std::vector<double> guess{};
  /// Whether any was declared by its name.
  bool is_named = false;
};

/// Throws InputError if the declarations contradict each other.
Unknowns find_unknowns(const ProblemSpec& spec, const Settings& settings, const Usage& usage);

}  // namespace kbo
