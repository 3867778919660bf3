#pragma once

#include <string>
#include <string_view>

#include "engine/evaluation_table.hpp"
#include "engine/outcome.hpp"
#include "kbo/settings.hpp"

// The CSV files of a run, each by the name of its option in kTableOptions.
namespace kbo {

class PestCase;

/// Throws InputError if the settings ask for a table that this run will not have.
void check_tables(const Settings& settings, const Problem& problem);

/// Whether the file begins as such a table does, so that a resume may replace it.
bool is_own_table(std::string_view option, const std::string& path);

/// Replaces the file atomically, or throws Error.
void write_result_table(std::string_view option, const std::string& path,
                        const EvaluationTable& evaluations, const Outcome& outcome,
                        const Problem& problem);

/// Writes what PEST++ would leave beside the case: the best point, or the ensembles. Throws Error.
void write_pest_files(const PestCase& pest, Question question, const Outcome& outcome);

}  // namespace kbo
