#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engine/evaluation_table.hpp"

// A run's evaluations as a CSV file.

namespace kbo {

struct Problem;

/// How a file that holds a run starts, unlike a table.
inline constexpr std::string_view kHdf5Signature = "\x89HDF";
/// Follows a file's name in a message.
inline constexpr std::string_view kHasNoEvaluations =
    "holds no evaluations; a run keeps those of a slow objective, or all with --csv";

/// The column of a model's only output, if that has no name and differs from the value.
inline constexpr std::string_view kLoneOutputColumn = "value_output";

/// Whether a CSV file has a column of this name whatever the problem.
bool is_standard_column(std::string_view name);

/// What a CSV file calls the variables, and then the outputs unless the only one is the value.
std::vector<std::string> problem_columns(const Problem& problem, const Records& records);

/// Replaces the file atomically, or throws Error.
void write_evaluations_csv(const std::string& path, const EvaluationTable& table,
                           const Problem& problem);

}  // namespace kbo
