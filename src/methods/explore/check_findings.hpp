#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "engine/outcome.hpp"
#include "methods/explore/call_log.hpp"

// The runs that check a model, and what they show.
namespace kbo {

/// One of those runs.
struct Probe {
  [[nodiscard]] bool is_ok() const { return was_run && failure.empty(); }
  [[nodiscard]] bool has_failed() const { return was_run && !failure.empty(); }

  /// In the method's coordinates; empty if there is no such point to try.
  std::vector<double> point{};
  /// The legal values of all variables.
  std::vector<double> values{};

  bool was_run = false;
  /// The model's outputs, and last the value.
  std::vector<double> figures{};
  double violation = 0.0;
  std::string failure{};
  Key key = 0;
  double seconds = 0.0;
};

/// The runs in which one variable alone is changed.
struct VariableProbes {
  /// Among the method's coordinates, and among the variables.
  std::size_t coordinate;
  std::size_t variable;
  /// From the start to the lower bound, to any further words of a list, and to the upper bound.
  std::vector<Probe> bounds{};
  /// From CheckProbes::inside, if the bounds show no effect.
  Probe elsewhere{};
};

/// Two points that are the same to many digits, but whose numbers are short and long as text.
struct NotationProbes {
  Probe with_short{};
  Probe with_long{};
  /// If those two differ: a point for each variable, with only that one long.
  std::vector<Probe> singly{};
};

struct CheckProbes {
  /// Empty if the runs do not tell.
  [[nodiscard]] std::optional<bool> has_effect(const VariableProbes& variable) const;
  /// Whether two points that are nearly the same gave results that are not.
  [[nodiscard]] bool disagree(const Probe& with_short, const Probe& with_long) const;

  Probe start;
  Probe repeat;
  /// Near the start, where no variable has a round value.
  Probe inside;
  std::vector<VariableProbes> variables;
  std::vector<NotationProbes> notations;

  /// Those that are not fixed.
  std::size_t free_variables = 0;
  /// A constraint on the variables rules out the guess or the middle.
  bool has_other_start = false;
  /// Some points were left out, for lack of evaluations.
  bool is_cut_short = false;
};

/// Puts the start in place of the outcome's best point, and adds the figures and the warnings.
/// `is_noisy` says that the user expects the model not to repeat.
void report_findings(const CheckProbes& probes, const Problem& problem, const CallLog& log,
                     bool is_noisy, Outcome& outcome);

}  // namespace kbo
