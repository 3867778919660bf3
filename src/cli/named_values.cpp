#include "cli/named_values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/readable.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using EntryForm = ReportEntry::Form;

constexpr double kStrongCorrelation = 0.8;
constexpr std::size_t kMostCorrelationsShown = 8;
constexpr std::size_t kMostCoordinatesShown = 8;
constexpr std::size_t kMostRowsShown = 30;
/// More would push the variables off the screen.
constexpr std::size_t kMostOutputsShown = 50;

Json parameters_json(std::span<const Variable> variables, std::span<const double> point) {
  Json parameters = Json::object();
  for (std::size_t k = 0; k < std::min(variables.size(), point.size()); ++k) {
    Json value = point[k];
    if (variables[k].is_whole()) value = static_cast<std::int64_t>(point[k]);
    if (!variables[k].words.empty()) value = value_text(variables, k, point[k]);
    parameters.set(variables[k].name, value);
  }
  return parameters;
}

Json number_json(const ReportEntry& entry, double number) {
  if (std::isnan(number)) return {};
  if (entry.style.kind == FigureKind::count) return static_cast<std::int64_t>(number);
  return entry.style.kind == FigureKind::flag ? Json(number != 0.0) : Json(number);
}

/// A list of so many items, or an object of them if the entry names them.
template <class Item>
Json indexed_json(const ReportEntry& entry, std::size_t count, const ResultNames& names,
                  Item item) {
  const bool is_object = entry.has_names() && entry.style.kind != FigureKind::point &&
                         entry.style.kind != FigureKind::objectives;
  Json json = is_object ? Json::object() : Json::list();
  for (std::size_t k = 0; k < count; ++k) {
    is_object ? json.set(entry.name_of(k, names), item(k)) : json.push(item(k));
  }
  return json;
}

/// A row of a list or a matrix.
Json row_json(const ReportEntry& entry, std::size_t row, const ResultNames& names) {
  const auto number = [&](std::size_t k) { return number_json(entry, entry.row(row)[k]); };
  return entry.style.width == 0 ? number(0) : indexed_json(entry, entry.style.width, names, number);
}

Json table_row_json(const ReportEntry& table, std::size_t row, const ResultNames& names) {
  Json json = Json::object();
  for (const ReportEntry& column : table.columns) {
    json.set(column.name, row_json(column, row, names));
    if (column.style.kind == FigureKind::point && !names.variables.empty()) {
      json.set("parameters", parameters_json(names.variables, column.row(row)));
    }
  }
  return json;
}

Json entry_json(const ReportEntry& entry, const ResultNames& names) {
  if (entry.numbers.empty()) return {};
  if (entry.form == EntryForm::number) return number_json(entry, entry.numbers[0]);
  const auto row = [&](std::size_t i) {
    return (entry.form == EntryForm::table ? table_row_json : row_json)(entry, i, names);
  };
  // A matrix's index names its columns.
  return indexed_json(entry.style.width > 0 ? ReportEntry() : entry, entry.rows(), names, row);
}

std::string number_text(const ReportEntry& entry, double number) {
  const FigureStyle& style = entry.style;
  const auto formatted = [&](const char* usual, const auto& value) {
    return fmt::format(fmt::runtime(style.format.empty() ? usual : style.format), value);
  };
  if (std::isnan(number)) return "-";
  if (style.kind == FigureKind::count) return formatted("{}", readable_count(std::llround(number)));
  if (style.kind == FigureKind::flag) return formatted("{}", number != 0.0 ? "yes" : "no");
  if (style.kind == FigureKind::share) return formatted("{:.4g}%", 100 * number);
  return formatted("{:.10g}", number);
}

void add_strong_correlations(TextRows& rows, const ReportEntry& entry,
                             std::span<const Variable> variables) {
  const std::vector<double>& matrix = entry.numbers;
  const std::size_t dim = entry.style.width;
  std::vector<std::size_t> strong;
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    if (i / dim < i % dim && std::abs(matrix[i]) >= kStrongCorrelation) strong.push_back(i);
  }
  std::ranges::stable_sort(strong, {}, [&](std::size_t i) { return -std::abs(matrix[i]); });
  const std::size_t shown = std::min(strong.size(), kMostCorrelationsShown);
  for (const std::size_t i : std::span(strong).first(shown)) {
    // Near 1, what counts is how near.
    const int digits = std::abs(matrix[i]) < 0.999 ? 3 : 7;
    rows.push_back(
        {i == strong[0] ? entry.style.label : "",
         fmt::format("{:+.{}f} between {} and {}", matrix[i], digits,
                     variable_name(variables, i / dim), variable_name(variables, i % dim))});
  }
  if (shown == strong.size()) return;
  rows.push_back({"", fmt::format("... (--json has {} more)", strong.size() - shown)});
}

/// With its standard error, if `errors` has one: both end at the error's third digit.
std::string value_with_error(double value, const std::vector<double>& errors, std::size_t k) {
  if (k >= errors.size() || !std::isfinite(errors[k])) return fmt::format("{:.10g}", value);
  const double error = errors[k];
  const auto decade = [](double number) { return std::floor(std::log10(number)); };
  if (!(error > 1e-12 * std::abs(value))) return fmt::format("{:.10g} \u00b1 {:.3g}", value, error);
  const double size = std::max(std::abs(value), error);
  const int decimals = 2 - static_cast<int>(decade(error));
  if (size >= 1e-4 && size < 1e12 && decimals > -4) {
    return fmt::format("{0:.{2}f} \u00b1 {1:.{2}f}", value, error, std::max(decimals, 0));
  }
  const int digits = decimals + static_cast<int>(decade(size));
  return fmt::format("{:.{}e} \u00b1 {:.2e}", value, digits, error);
}

std::vector<double> errors_in(const Report& report, FigureIndex index) {
  for (const ReportEntry& entry : report.entries) {
    if (entry.style.kind == FigureKind::errors && entry.style.index == index) return entry.numbers;
  }
  return {};
}

/// 1 for a list of an exploration's responses whose value is an output again, and otherwise 0.
std::size_t first_shown(const ReportEntry& entry, const Report& report) {
  const ReportEntry* responses = report.find("design/responses");
  const bool is_by_response =
      responses != nullptr && entry.style.own_names == responses->style.own_names;
  return is_by_response && report.find("value_is_output") != nullptr ? 1 : 0;
}

/// A figure's line, or a line for each item of a list from `first` on.
void add_labelled(TextRows& rows, const ReportEntry& entry, const ResultNames& names,
                  std::size_t first) {
  std::string label = entry.style.label;
  if (entry.style.kind == FigureKind::flag && entry.has_names()) {
    std::vector<std::string> chosen;
    for (std::size_t k = 0; k < entry.numbers.size(); ++k) {
      if (entry.numbers[k] == 1.0) chosen.push_back(entry.name_of(k, names));
    }
    if (!chosen.empty()) rows.push_back({label, listed(chosen)});
    return;
  }
  for (std::size_t k = first; k < entry.numbers.size(); ++k) {
    if (!std::isfinite(entry.numbers[k])) continue;
    const std::string name = entry.has_names() ? " (" + entry.name_of(k, names) + ")" : "";
    rows.push_back({std::exchange(label, ""), number_text(entry, entry.numbers[k]) + name});
  }
}

std::string table_text(const ReportEntry& table, const ResultNames& names, std::size_t first) {
  const auto is_coordinate = [](const TableField& field) {
    return field.column->style.kind == FigureKind::point;
  };
  std::vector<TableField> fields = fields_of(table, names);
  const std::size_t hidden = std::erase_if(fields, [&](const TableField& field) {
    return is_coordinate(field) && field.place >= kMostCoordinatesShown;
  });
  const auto is_interval = [](const TableField& field) {
    return field.column->style.kind == FigureKind::interval;
  };
  std::erase_if(fields,
                [&](const TableField& field) { return is_interval(field) && field.place > 0; });
  // An objective may be just a variable.
  const std::vector<TableField> all = fields;
  std::erase_if(fields, [&](const TableField& field) {
    return is_coordinate(field) && std::ranges::any_of(all, [&](const TableField& other) {
             return other.column->style.kind == FigureKind::objectives &&
                    other.heading == field.heading;
           });
  });
  TextRows rows = {{table.has_names() ? table.style.label : "#"}};
  for (const TableField& field : fields)
    rows[0].push_back(is_interval(field) ? field.column->style.label : field.heading);
  const std::size_t shown =
      table.has_names() ? std::min(table.rows(), kMostRowsShown) : table.rows();
  for (std::size_t row = first; row < shown; ++row) {
    rows.push_back({table.name_of(row, names)});
    for (const TableField& field : fields) {
      const std::size_t k = field.place;
      const bool is_discrete =
          is_coordinate(field) && k < names.variables.size() && names.variables[k].is_discrete();
      rows.back().push_back(is_discrete ? value_text(names.variables, k, field.in_row(row))
                                        : number_text(*field.column, field.in_row(row)));
      if (is_interval(field)) {
        rows.back().back() += " to " + number_text(*field.column, field.column->row(row)[1]);
      }
    }
  }
  std::string text = aligned(rows);
  if (shown < table.rows()) text += fmt::format("--json has all {} rows.\n", table.rows());
  if (hidden > 0) {
    text += fmt::format("--json has all {} coordinates.\n", kMostCoordinatesShown + hidden);
  }
  return text;
}

bool is_printed_table(const ReportEntry& entry) {
  return entry.form == EntryForm::table && !entry.style.label.empty();
}

}  // namespace

void add_named_values(Json& json, const NamedValues& values) {
  const auto& [variables, output_names] = values.names;
  if (!variables.empty()) json.set("parameters", parameters_json(variables, values.point));
  Json outputs = Json::object();
  for (std::size_t j = 0; j < std::min(output_names.size(), values.outputs.size()); ++j) {
    outputs.add(output_names[j], values.outputs[j]);
  }
  if (!output_names.empty()) json.set("outputs", outputs);
  if (values.violation)
    json.set("feasible", *values.violation == 0.0).set("violation", *values.violation);
  for (const ReportEntry& entry : values.report->entries) {
    if (entry.style.reach >= Reach::json) json.set_at(entry.name, entry_json(entry, values.names));
  }
}

void add_named_values(TextRows& rows, const NamedValues& values) {
  const auto& [variables, output_names] = values.names;
  const std::vector<double> errors = errors_in(*values.report, FigureIndex::variable);
  for (std::size_t k = 0; k < values.point.size(); ++k) {
    // Unnamed coordinates are in the line of the best point.
    if (variables.empty() && !(k < errors.size() && std::isfinite(errors[k]))) continue;
    rows.push_back(
        {variable_name(variables, k), k < variables.size() && variables[k].is_discrete()
                                          ? value_text(variables, k, values.point[k])
                                          : value_with_error(values.point[k], errors, k)});
  }
  const std::vector<double> output_errors = errors_in(*values.report, FigureIndex::output);
  const std::size_t outputs = std::min(output_names.size(), values.outputs.size());
  for (std::size_t j = 0; j < outputs && outputs <= kMostOutputsShown; ++j) {
    rows.push_back(
        {output_names[j], value_with_error(values.outputs[j], output_errors, j) + " (output)"});
  }
  if (outputs > kMostOutputsShown) {
    rows.push_back(
        {"outputs", fmt::format("--json has all {}", readable_count(std::int64_t(outputs)))});
  }
  if (values.violation) {
    rows.push_back({"feasible", *values.violation == 0.0
                                    ? "yes"
                                    : fmt::format("NO: the constraints are missed by {:.3g}",
                                                  *values.violation)});
  }
  for (const ReportEntry& entry : values.report->entries) {
    const FigureStyle& style = entry.style;
    if (style.kind == FigureKind::correlations) {
      add_strong_correlations(rows, entry, variables);
    } else if (!style.label.empty() && !style.is_remark && entry.form != EntryForm::table) {
      add_labelled(rows, entry, values.names, first_shown(entry, *values.report));
    }
  }
}

std::string remarks_on(std::string_view label, const Report& report) {
  std::string text;
  for (const ReportEntry& entry : report.entries) {
    if (entry.style.is_remark && entry.style.label == label && std::isfinite(entry.numbers.at(0))) {
      text += number_text(entry, entry.numbers[0]);
    }
  }
  return text;
}

void add_table_sizes(TextRows& rows, const Report& report) {
  for (const ReportEntry& entry : report.entries) {
    if (!is_printed_table(entry) || entry.has_names()) continue;
    rows.push_back({entry.style.label, fmt::format("{} found", entry.rows())});
  }
}

std::string tables_text(const NamedValues& values) {
  std::string text;
  for (const ReportEntry& entry : values.report->entries) {
    if (!is_printed_table(entry) || entry.rows() == 0) continue;
    text += "\n" + table_text(entry, values.names, first_shown(entry, *values.report));
  }
  return text;
}

Json warnings_json(std::span<const Warning> warnings) {
  Json list = Json::list();
  for (const Warning& warning : warnings) {
    list.push(Json().set("kind", warning.kind).set("text", warning.text));
  }
  return list;
}

void remark_warnings(std::span<const Warning> warnings, std::span<const Warning> said) {
  for (const Warning& warning : warnings) {
    if (std::ranges::count(said, warning) == 0) remark("warning: " + warning.text);
  }
}

}  // namespace kbo
