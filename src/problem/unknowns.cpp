#include "problem/unknowns.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "formula/names.hpp"
#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/declarations.hpp"
#include "problem/problem.hpp"
#include "support/infinity.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using Names = std::vector<std::string>;

/// What --var and --guess say by name.
struct Declared {
  explicit Declared(const ProblemSpec& spec) {
    for (const std::string& text : spec.variables) {
      const Variable variable = parse_variable(text);
      if (!variables.emplace(variable.name, variable).second) {
        throw InputError(fmt::format(
            "the variable {} is declared twice; take one --var out, or rename it", variable.name));
      }
      names.push_back(variable.name);
    }
    if (!spec.guess.empty()) guesses = parse_named_guess(spec.guess);
    for (const NamedValue& guess : guesses) {
      if (!variables.contains(guess.name)) names.push_back(guess.name);
    }
  }

  std::map<std::string, Variable> variables;
  std::vector<NamedValue> guesses;
  /// Those with a --var, and then those with only a guess.
  Names names;
};

/// `dim`, or else the length of a list; 0 if neither is given.
std::size_t given_dimension(const ProblemSpec& spec, const Settings& settings) {
  if (spec.dim) return static_cast<std::size_t>(*spec.dim);
  for (const auto* list :
       {&spec.lower, &spec.upper, &settings.init_lower, &settings.init_upper, &settings.guess}) {
    if (list->size() > 1) return list->size();
  }
  return 0;
}

template <class Range>
std::size_t highest_number(const Range& names, char letter) {
  std::size_t highest = 0;
  for (const std::string& name : names)
    highest = std::max(highest, number_in(name, letter).value_or(0));
  return highest;
}

/// Whether the declared names, if any, are some of x1, x2, ..., of which there may be more.
bool is_numbered(const Declared& declared, const Usage& usage, std::size_t dim) {
  const auto is_usual = [&](const std::string& name) {
    const std::size_t number = number_in(name, usage.letter).value_or(0);
    return number > 0 && name == fmt::format("{}{}", usage.letter, number);
  };
  if (!std::ranges::all_of(declared.names, is_usual)) return false;
  // If every variable has a --var, those give the order.
  return declared.variables.empty() || declared.names.size() > declared.variables.size() ||
         dim > declared.variables.size() ||
         std::ranges::any_of(usage.names, [&](const std::string& name) {
           return usage.sets_dimension && is_usual(name) && !declared.variables.contains(name);
         });
}

std::size_t numbered_dimension(const Declared& declared, const Usage& usage, std::size_t dim) {
  const std::size_t used = usage.sets_dimension ? highest_number(usage.names, usage.letter) : 0;
  const std::size_t named = highest_number(declared.names, usage.letter);
  if (dim == 0 && usage.sets_dimension) dim = used;
  if (dim == 0) dim = named;
  if (usage.letter == 'b' && used > 0 && dim != used) {
    throw InputError(
        fmt::format("the model's last parameter is b{}, but the dimension is {}", used, dim));
  }
  if (dim < used) {
    throw InputError(fmt::format("the expression uses x{}, but the dimension is {}", used, dim));
  }
  if (dim < named) {
    throw InputError(fmt::format("unknown variable {0}{1}; they run from {0}1 to {0}{2}",
                                 usage.letter, named, dim));
  }
  return dim;
}

/// A guess declares a variable only if a formula uses the name, or if a program has no other way
/// to name its variables. Anything else is likely a typing error.
void check_guessed_names(const Declared& declared, const Usage& usage) {
  if (!usage.sets_dimension && declared.variables.empty()) return;
  const bool uses_numbers = highest_number(usage.names, usage.letter) > 0;
  for (const NamedValue& guess : declared.guesses) {
    if (declared.variables.contains(guess.name) || usage.names.contains(guess.name)) continue;
    Names known;
    for (const auto& [name, variable] : declared.variables) known.push_back(name);
    known.insert(known.end(), usage.names.begin(), usage.names.end());
    std::erase_if(known, [&](const std::string& name) {
      return std::ranges::count(declared.guesses, name, &NamedValue::name) > 0;
    });
    const std::string near = uses_numbers ? "" : suggestion(guess.name, known);
    throw InputError(fmt::format(
        "guess: unknown name {}, which has no --var and is in no formula{}", in_quotes(guess.name),
        near.empty() ? "; take it out, or declare it with --var" : near));
  }
}

void check_count(std::size_t count) {
  if (count <= kMostVariables) return;
  throw InputError(
      fmt::format("there may be at most {} variables with names, got {}; give more with --dim, "
                  "--lower and --upper alone",
                  kMostVariables, count));
}

std::vector<double> named_guess(const Declared& declared, const std::vector<Variable>& variables) {
  std::vector<double> guess(variables.size(), NAN);
  for (const auto& [name, text] : declared.guesses) {
    const auto variable = std::ranges::find(variables, name, &Variable::name);
    // The search space checks a real number against its bounds, which a run may have lifted.
    const std::optional<double> value =
        variable->is_discrete() ? variable->value_of(text) : parse_finite(text);
    if (!value) {
      throw InputError(fmt::format("the guess of {} must be {}, got {}{}", name,
                                   variable->legal_values(), in_quotes(text),
                                   suggestion(text, variable->words)));
    }
    guess[static_cast<std::size_t>(variable - variables.begin())] = *value;
  }
  return guess;
}

}  // namespace

Unknowns find_unknowns(const ProblemSpec& spec, const Settings& settings, const Usage& usage) {
  check_count(spec.variables.size());
  const Declared declared(spec);
  Names names = declared.names;
  std::size_t dim = given_dimension(spec, settings);
  if (dim == 0) dim = usage.only_dim;
  if (is_numbered(declared, usage, dim)) {
    dim = numbered_dimension(declared, usage, dim);
    const std::size_t named = names.empty() && usage.letter == 'x' ? 0 : dim;
    check_count(named);
    names.clear();
    for (std::size_t k = 1; k <= named; ++k) names.push_back(fmt::format("{}{}", usage.letter, k));
  } else {
    check_count(names.size());
    check_guessed_names(declared, usage);
    if (spec.dim && dim != names.size()) {
      throw InputError(fmt::format(
          "dim is {}, but --var and --guess name {} variable{}; leave out --dim, or name them all",
          dim, names.size(), names.size() == 1 ? "" : "s"));
    }
    dim = names.size();
  }
  if (dim > 0 && declared.variables.size() == dim && (!spec.lower.empty() || !spec.upper.empty())) {
    throw InputError("every variable has its bounds from a --var; leave out --lower and --upper");
  }

  Unknowns unknowns{.is_named = !declared.names.empty()};
  if (dim == 0) return unknowns;
  // NOLINTNEXTLINE(bugprone-narrowing-conversions): clang-tidy 14 says so of any infinity.
  const double usual = usage.half_width > 0.0 ? usage.half_width : kInfinity;
  Box& box = unknowns.box;
  box = {per_coordinate("lower", spec.lower, std::vector(dim, -usual)),
         per_coordinate("upper", spec.upper, std::vector(dim, usual))};
  for (std::size_t k = 0; k < names.size(); ++k) {
    const auto own = declared.variables.find(names[k]);
    const Variable& variable = unknowns.variables.emplace_back(
        own != declared.variables.end()
            ? own->second
            : Variable{.name = names[k], .lower = box.lower[k], .upper = box.upper[k]});
    box.lower[k] = variable.lower;
    box.upper[k] = variable.upper;
  }
  if (!settings.guess.empty() && !declared.guesses.empty()) {
    throw InputError("the guess is given both by name and as a list; keep one");
  }
  if (!settings.guess.empty()) unknowns.guess = per_coordinate("guess", settings.guess, box.lower);
  if (!declared.guesses.empty()) unknowns.guess = named_guess(declared, unknowns.variables);
  return unknowns;
}

}  // namespace kbo
