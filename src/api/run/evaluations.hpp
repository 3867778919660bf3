#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engine/records.hpp"

// A run's evaluations as a table, in its HDF5 file and as CSV.

namespace kbo {

struct Problem;

/// How a file that holds a run starts, unlike a table.
inline constexpr std::string_view kHdf5Signature = "\x89HDF";
/// Follows a file's name in a message.
inline constexpr std::string_view kHasNoEvaluations =
    "holds no evaluations; a run keeps those of a slow objective, or all with --csv";

/// Collective: /evaluations, with the root's records, which are in order.
void write_evaluations(FileWriter& file, const Records& records);

/// Appends those of a file that has any. Records without a shape take the file's.
void read_evaluations(const FileReader& file, Records& records);

/// Those of a run's file and of the ledger beside it, in order. The run may still be going.
Records evaluations_of_run(const FileReader& file);

/// Whether a CSV file has a column of this name whatever the problem.
bool is_standard_column(std::string_view name);

/// What a CSV file calls the variables, and then the outputs unless the only one is the value.
std::vector<std::string> problem_columns(const Problem& problem, const Records& records);

/// Replaces the file atomically, or throws Error.
void write_evaluations_csv(const std::string& path, const Records& records, const Problem& problem);

}  // namespace kbo
