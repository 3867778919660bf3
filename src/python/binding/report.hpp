#pragma once

#include <string>

#include "engine/outcome.hpp"
#include "problem/problem.hpp"
#include "study/study_store.hpp"

// The program's JSON, with the arrays that it leaves to its files.
namespace kbo::python {

/// With `report`: the `shape` and `columns` of all that the methods reported, by name. Their
/// numbers follow the JSON and a null character, as bytes in hexadecimal, since decimals are slow
/// to convert.
std::string run_report(const Outcome& outcome, const Problem& problem);

/// With its CSV texts `runs` and `summary`, the `best_points`, and the `table` that it prints.
std::string study_report(const Plan& plan, const StudyState& state);

}  // namespace kbo::python
