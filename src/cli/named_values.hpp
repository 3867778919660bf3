#pragma once

#include <optional>
#include <span>
#include <string>

#include "cli/json.hpp"
#include "cli/printing.hpp"
#include "engine/report.hpp"
#include "kbo/warning.hpp"

// What the JSON and the text of runs and studies share.
namespace kbo {

/// A best point in the words of its problem, and the report of its run. Any part may be empty.
struct NamedValues {
  ResultNames names;
  std::span<const double> point;
  std::span<const double> outputs;
  /// Empty if there are no constraints.
  std::optional<double> violation;
  const Report* report;
};

/// Sets `parameters`, `outputs`, `feasible` and `violation`, as far as the problem has them, and
/// the report's entries.
void add_named_values(Json& json, const NamedValues& values);
/// The same with a row for each name, but without the report's tables and remarks.
void add_named_values(TextRows& rows, const NamedValues& values);

/// What the report adds to the end of the line with this label.
std::string remarks_on(std::string_view label, const Report& report);
/// For each table of unnamed rows, a line that counts them.
void add_table_sizes(TextRows& rows, const Report& report);
/// The report's tables, each after an empty line.
std::string tables_text(const NamedValues& values);

Json warnings_json(std::span<const Warning> warnings);
/// Writes them to standard error, but for those that have been `said`.
void remark_warnings(std::span<const Warning> warnings, std::span<const Warning> said = {});

}  // namespace kbo
