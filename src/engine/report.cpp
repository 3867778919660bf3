#include "engine/report.hpp"

#include <algorithm>
#include <set>
#include <stdexcept>

#include "storage/csv_writer.hpp"

namespace kbo {
namespace {

void put_entry(Report& report, ReportEntry entry) {
  const auto earlier = std::ranges::find(report.entries, entry.name, &ReportEntry::name);
  (earlier == report.entries.end() ? report.entries.emplace_back() : *earlier) = std::move(entry);
}

std::vector<std::string> index_names(const ReportEntry& entry, std::size_t count,
                                     const ResultNames& names) {
  std::vector<std::string> list;
  for (std::size_t k = 0; entry.has_names() && k < count; ++k) {
    list.push_back(entry.name_of(k, names));
  }
  return list;
}

NamedArray array_of(const ReportEntry& entry, const ResultNames& names) {
  NamedArray array{entry.numbers, entry.shape()};
  if (array.shape.size() == 1) array.row_names = index_names(entry, entry.rows(), names);
  if (array.shape.size() == 2) array.column_names = index_names(entry, entry.style.width, names);
  return array;
}

}  // namespace

std::size_t ReportEntry::rows() const {
  if (form == Form::table) return columns.empty() ? 0 : columns[0].rows();
  return numbers.size() / std::max<std::size_t>(style.width, 1);
}

std::vector<std::size_t> ReportEntry::shape() const {
  if (form == Form::number) return {};
  return style.width == 0 ? std::vector{rows()} : std::vector{rows(), style.width};
}

std::span<const double> ReportEntry::row(std::size_t i) const {
  const std::size_t length = std::max<std::size_t>(style.width, 1);
  return std::span(numbers).subspan(i * length, length);
}

std::string ReportEntry::name_of(std::size_t k, const ResultNames& names) const {
  if (style.index == FigureIndex::variable) return variable_name(names.variables, k);
  if (style.index == FigureIndex::output)
    return k < names.outputs.size() ? names.outputs[k] : "value";
  return style.index == FigureIndex::own_names ? style.own_names.at(k) : std::to_string(k + 1);
}

void Report::figure(std::string name, double value, FigureStyle style) {
  put_entry(*this, {std::move(name), {value}, std::move(style), ReportEntry::Form::number});
}

void Report::count(std::string name, std::int64_t value, FigureStyle style) {
  style.kind = FigureKind::count;
  figure(std::move(name), static_cast<double>(value), std::move(style));
}

void Report::flag(std::string name, bool value, FigureStyle style) {
  style.kind = FigureKind::flag;
  figure(std::move(name), value ? 1.0 : 0.0, std::move(style));
}

void Report::list(std::string name, std::vector<double> numbers, FigureStyle style) {
  put_entry(*this, {std::move(name), std::move(numbers), std::move(style)});
}

void Report::table(std::string name, std::vector<ReportEntry> columns, FigureStyle style) {
  const std::size_t rows = columns.at(0).rows();
  if (std::ranges::count(columns, rows, &ReportEntry::rows) != std::ssize(columns)) {
    throw std::logic_error("the columns of the table " + name + " differ in length");
  }
  put_entry(*this, {std::move(name),
                    {static_cast<double>(rows)},
                    std::move(style),
                    ReportEntry::Form::table,
                    std::move(columns)});
}

const ReportEntry* Report::find(std::string_view name) const {
  for (const ReportEntry& entry : entries) {
    if (entry.name == name) return &entry;
    for (const ReportEntry& column : entry.columns) {
      if (entry.name + "/" + column.name == name) return &column;
    }
  }
  return nullptr;
}

std::vector<double> Report::numbers(std::string_view name) const {
  const ReportEntry* entry = find(name);
  return entry != nullptr ? entry->numbers : std::vector<double>();
}

std::map<std::string, NamedArray> Report::arrays(const ResultNames& names) const {
  std::map<std::string, NamedArray> all;
  for (const ReportEntry& entry : entries) {
    if (entry.form != ReportEntry::Form::table) all[entry.name] = array_of(entry, names);
    for (const ReportEntry& column : entry.columns) {
      NamedArray& array = all[entry.name + "/" + column.name] = array_of(column, names);
      array.row_names = index_names(entry, entry.rows(), names);
    }
  }
  return all;
}

std::vector<TableField> fields_of(const ReportEntry& table, const ResultNames& names) {
  std::vector<TableField> fields;
  for (const ReportEntry& column : table.columns) {
    if (column.style.width == 0) fields.push_back({column.name, &column, 0});
    for (std::size_t k = 0; k < column.style.width; ++k) {
      const std::string prefix = column.has_names() ? "" : column.name + ".";
      fields.push_back({prefix + column.name_of(k, names), &column, k});
    }
  }
  return fields;
}

void write_table(CsvWriter& csv, const ReportEntry& table, const ResultNames& names,
                 const std::string& first) {
  std::vector<TableField> fields = fields_of(table, names);
  std::set<std::string> headings;
  std::erase_if(fields,
                [&](const TableField& field) { return !headings.insert(field.heading).second; });
  csv.text(first);
  for (const TableField& field : fields) csv.text(field.heading);
  csv.end_row();
  for (std::size_t row = 0; row < table.rows(); ++row) {
    csv.text(table.name_of(row, names));
    for (const TableField& field : fields) {
      if (field.column->style.kind == FigureKind::point) {
        csv.text(value_text(names.variables, field.place, field.in_row(row)));
      } else {
        csv.number(field.in_row(row));
      }
    }
    csv.end_row();
  }
}

}  // namespace kbo
