#include "problem/data_rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>

#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/row_list.hpp"

namespace kbo {
namespace {

class RowStacker {
 public:
  RowStacker(const FitRequest& request, const FitTables& fit, FitData& data)
      : request_(request), spec_(request.data), fit_(fit), data_(data) {}

  void stack(std::size_t file) {
    const DataTable& table = fit_.tables[file];
    const std::size_t count = fit_.responses.size();
    const std::size_t first_response = request_.inputs.size();
    const std::size_t earlier_rows = (data_.rows() + data_.rows_skipped) / count;
    const std::size_t all_rows = table.lines.size() + table.rows_skipped;
    const bool has_spare = fit_.tables.size() == 1 && !table.spare.empty();
    Columns deviations;
    for (std::size_t r = 0; r < count; ++r) deviations.push_back(deviations_in(file, r));
    const auto responses = std::span(table.columns).subspan(first_response, count);
    if (std::ranges::all_of(responses, &std::vector<double>::empty)) {
      throw InputError(fmt::format("{} has none of the responses {}", spec_.paths[file],
                                   join(fit_.responses, ", ")));
    }
    RowList unused;
    for (std::size_t row = 0; row < table.lines.size(); ++row) {
      const std::size_t first_series =
          series_with(fit_.series ? table.words[*fit_.series][row] : "");
      const std::size_t place = earlier_rows + table.places[row];
      const std::size_t before = data_.rows();
      bool lacks_error = false;
      for (std::size_t r = 0; r < count; ++r) {
        const std::size_t position = fit_.series ? data_.series[first_series + r].length++ : place;
        const double value = responses[r].empty() ? NAN : responses[r][row];
        if (std::isnan(value)) continue;
        if (!deviations[r].empty()) {
          const double error = deviations[r][row];
          lacks_error |= std::isnan(error);
          if (std::isnan(error)) continue;
          data_.errors.push_back(error);
        }
        data_.response.push_back(value);
        data_.series_of_row.push_back(first_series + r);
        data_.files.push_back(file);
        data_.lines.push_back(table.lines[row]);
        data_.places.push_back(place * count + r);
        for (std::size_t i = 0; i < fit_.inputs.size(); ++i) {
          data_.inputs[i].push_back(table.columns[fit_.inputs[i]][row]);
        }
        if (has_spare) data_.spare.push_back(table.spare[row]);
        if (!request_.is_for_tables) continue;
        data_.positions.push_back(fit_.match ? table.columns[*fit_.match][row]
                                             : static_cast<double>(position));
      }
      if (lacks_error || data_.rows() == before) unused.add(table.lines[row], "");
    }
    data_.rows_skipped = (earlier_rows + all_rows) * count - data_.rows();
    for (DataSeries& series : data_.series) series.length += fit_.series ? 0 : all_rows;
    if (has_spare) data_.spare_name = table.spare_name;
    std::ranges::copy(table.warnings, std::back_inserter(data_.warnings));
    if (unused.empty()) return;
    data_.warnings.push_back(
        {"missing-values", fmt::format("{}: skipped what lacks a response or its error in {}",
                                       spec_.paths[file], unused.numbers())});
  }

  void check_responses() const {
    std::vector<bool> has_value(fit_.responses.size());
    for (const std::size_t series : data_.series_of_row)
      has_value[data_.series[series].response] = true;
    for (std::size_t r = 0; r < fit_.responses.size(); ++r) {
      if (has_value[r]) continue;
      throw InputError(fmt::format("no row of {} has all that the fit of {} needs",
                                   join(spec_.paths, " or "), in_quotes(fit_.responses[r])));
    }
  }

 private:
  /// The place of the first of the series that have a label.
  std::size_t series_with(const std::string& label) {
    const auto [entry, is_new] = labels_.try_emplace(label, data_.series.size());
    for (std::size_t r = 0; is_new && r < fit_.responses.size(); ++r) {
      std::string name = label.empty() ? fit_.responses[r] : label;
      if (!label.empty() && fit_.responses.size() > 1) name += "." + fit_.responses[r];
      data_.series.push_back({std::move(name), label, r, 0});
    }
    return entry->second;
  }

  /// For each row of a file, the deviation of a response: NaN where the response or what the
  /// deviation needs is missing, and infinite for a weight of 0. Empty if none were given.
  [[nodiscard]] std::vector<double> deviations_in(std::size_t file, std::size_t response) const {
    const DataTable& table = fit_.tables[file];
    const std::vector<double>& values = table.columns[request_.inputs.size() + response];
    if (values.empty() || (fit_.errors.empty() && fit_.weights.empty())) return {};
    std::vector<double> deviations(values.size(), 1.0);
    for (const auto* formulas : {&fit_.weights, &fit_.errors}) {
      if (formulas->empty()) continue;
      const bool is_weight = formulas == &fit_.weights;
      const ColumnFormula& formula = (*formulas)[response % formulas->size()];
      const std::vector<double> given =
          formula.values_in(table, spec_.paths[file], data_.words, request_.simd);
      for (std::size_t row = 0; row < values.size(); ++row) {
        double& deviation = deviations[row];
        if (std::isnan(values[row]) || !std::isfinite(deviation)) continue;
        if (formula.has_gap(table, row)) {
          deviation = NAN;
        } else if (std::isfinite(given[row]) &&
                   (given[row] > 0 || (is_weight && given[row] == 0))) {
          deviation *= is_weight ? 1 / std::abs(given[row]) : given[row];
        } else {
          throw InputError(fmt::format(
              "{}, row {}: {}, got {} from {}{}", spec_.paths[file], table.lines[row],
              is_weight ? "a weight must be at least 0" : "a standard deviation must be above 0",
              format_real(given[row]), in_quotes(formula.source.text),
              values[row] == 0.0 && !is_weight ? "; fit counts with --loss poisson" : ""));
        }
      }
    }
    return deviations;
  }

  const FitRequest& request_;
  const FitDataSpec& spec_;
  const FitTables& fit_;
  FitData& data_;
  std::map<std::string, std::size_t> labels_;
};

}  // namespace

void stack_rows(const FitRequest& request, const FitTables& fit, FitData& data) {
  data.inputs.resize(fit.inputs.size());
  RowStacker stacker(request, fit, data);
  for (std::size_t file = 0; file < fit.tables.size(); ++file) stacker.stack(file);
  stacker.check_responses();
}

}  // namespace kbo
