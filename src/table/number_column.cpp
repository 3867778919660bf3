#include "table/number_column.hpp"

#include <fmt/core.h>

#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {

void NumberColumn::add(const DataCell& cell, std::size_t row) {
  Numeral numeral = cell.numeral;
  if (decimal_ == DecimalMark::point) numeral.with_comma = numeral.with_point;
  if (decimal_ == DecimalMark::comma) numeral.with_point = numeral.with_comma;
  if (!numeral.is_number()) {
    throw InputError(
        label_.at(row, in_quotes(cell.text) + " does not have the mark that --decimal names"));
  }
  if (numeral.with_point && numeral.with_comma) {
    if (numeral.with_point != numeral.with_comma) {
      doubts_.push_back({values_.size(), row, cell.text});
    }
  } else {
    const bool has_point = numeral.with_point.has_value();
    evidence_.merge(
        {has_point, !has_point, cell.text.find(has_point ? ',' : '.') != std::string_view::npos});
  }
  values_.push_back(numeral.with_point.value_or(numeral.with_comma.value_or(0.0)));
}

/// Whether a cell with one mark before three digits has a decimal point; empty if nothing tells.
std::optional<bool> NumberColumn::has_decimal_point(std::string_view cell,
                                                    const MarkEvidence& evidence) const {
  const bool shows_point = cell.find('.') != std::string_view::npos;
  if (evidence.point && evidence.comma) return std::nullopt;
  if (evidence.point || evidence.comma) {
    // A mark only separates thousands in a file that is seen to separate them.
    if (evidence.point != shows_point && !evidence.grouping) return std::nullopt;
    return evidence.point;
  }
  // Semicolons are what programs write where the comma is the decimal mark.
  if (shows_point == (separator_ == ';')) return std::nullopt;
  return shows_point;
}

std::vector<double> NumberColumn::settle(const MarkEvidence& overall) {
  const MarkEvidence& evidence = evidence_.point || evidence_.comma ? evidence_ : overall;
  for (const Doubt& doubt : doubts_) {
    const Numeral numeral = read_numeral(doubt.cell);
    const double with_point = numeral.with_point.value_or(0.0);
    const double with_comma = numeral.with_comma.value_or(0.0);
    const auto has_point = has_decimal_point(doubt.cell, evidence);
    if (!has_point) {
      throw InputError(label_.at(
          doubt.row,
          fmt::format("{} is ambiguous; add --decimal point to read it as {}, or --decimal "
                      "comma to read it as {}",
                      in_quotes(doubt.cell), format_real(with_point), format_real(with_comma))));
    }
    values_[doubt.index] = *has_point ? with_point : with_comma;
  }
  return std::move(values_);
}

}  // namespace kbo
