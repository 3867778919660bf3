#pragma once

#include <string>

#include "cli/json.hpp"
#include "cli/named_values.hpp"
#include "cli/printing.hpp"
#include "engine/outcome.hpp"
#include "problem/problem.hpp"

// A run's result for programs and for people.
namespace kbo {

/// A view of both.
NamedValues named_values(const Outcome& outcome, const Problem& problem);

Json run_json(const Outcome& outcome, const Problem& problem);

/// One line that names the problem, its number of free variables, the method and the seed.
std::string run_heading(const Problem& problem, const Settings& settings);

/// All but the tables.
TextRows run_summary(const Outcome& outcome, const Problem& problem, const Settings& settings);

/// The summary's line of evaluations, with those that failed.
std::vector<std::string> evaluations_row(const Outcome& outcome);

/// A warning for each option that is set, and that the method or the command does not use.
std::vector<std::string> unused_option_warnings(const Settings& settings);

}  // namespace kbo
