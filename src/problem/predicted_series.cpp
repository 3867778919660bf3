#include "problem/predicted_series.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "problem/problem.hpp"
#include "support/text.hpp"
#include "table/moment.hpp"

namespace kbo {
namespace {

/// Gives a table of the form SERIES@FILE its series.
void assign_table(Predictions& predictions, std::size_t index) {
  const PredictionTable& table = predictions.tables[index];
  std::vector<std::string> names;
  bool is_used = false;
  for (PredictedSeries& series : predictions.series) {
    names.push_back(series.name);
    if (table.series != series.name && (table.series != series.label || !table.column.empty()))
      continue;
    if (series.table) {
      throw InputError(fmt::format("--predictions is given twice for {}", in_quotes(series.name)));
    }
    series.table = index;
    if (!table.column.empty()) series.column = table.column;
    is_used = true;
  }
  if (is_used) return;
  const std::string hint = suggestion(table.series, names);
  throw InputError(fmt::format(
      "--predictions names the series {}, which the data lack{}", in_quotes(table.series),
      hint.empty() ? "; they have " + in_quotes(join(names, ", ")) : hint));
}

}  // namespace

PairedNames paired_names(std::string_view text) {
  const std::size_t equals = text.find('=');
  PairedNames names{std::string(trim(text.substr(0, equals))),
                    std::string(trim(text.substr(equals + 1)))};
  if (!names.observed.empty() && !names.simulated.empty()) return names;
  throw InputError("expected COLUMN or OBSERVED=SIMULATED, got " + in_quotes(text));
}

MatchColumn match_column(std::string_view text) {
  constexpr std::string_view kSince = " since ";
  constexpr double kDay = 86400;
  const std::size_t open = text.rfind('(');
  const std::size_t since = text.find(kSince, open);
  if (since == std::string_view::npos || !text.ends_with(')')) return {std::string(text)};
  const std::map<std::string_view, double> units = {
      {"seconds", 1}, {"minutes", 60}, {"hours", 3600}, {"days", kDay}};
  const auto unit = units.find(trim(text.substr(open + 1, since - open - 1)));
  const std::string_view date = text.substr(0, text.size() - 1).substr(since + kSince.size());
  const Moment start = read_moment(trim(date)).value_or(Moment());
  const std::string name(trim(text.substr(0, open)));
  if (name.empty() || unit == units.end() || !start.has_date() ||
      std::ranges::count(start.days, start.days[0]) != kDateOrders) {
    throw InputError(fmt::format(
        "match: expected a column and then seconds, minutes, hours or days since a date, as in "
        "'time (days since 2024-03-01)', got {}",
        in_quotes(text)));
  }
  const double seconds =
      start.days[0].value_or(0) * kDay + start.seconds.value_or(0.0) - start.zone.value_or(0);
  return {name, TimeOrigin{seconds, unit->second, true, start.zone.has_value()}};
}

Predictions predictions_for(const ProblemSpec& spec, const Problem& problem) {
  if (spec.command.predictions.empty()) return {};
  const FitDataSpec& given = spec.data;
  const FitData& data = *problem.data;
  Predictions predictions{.origin = data.origin, .dates = given.dates, .count = data.rows()};
  if (!given.series.empty()) predictions.label_column = paired_names(given.series).simulated;
  if (!given.match.empty()) {
    const PairedNames names = paired_names(given.match);
    predictions.match = match_column(names.simulated);
    if (!data.origin) predictions.origin = match_column(names.observed).origin;
  }
  for (const DataSeries& series : data.series) {
    const std::string response = given.responses.empty() ? "y" : given.responses[series.response];
    predictions.series.push_back(
        {series.name, series.label, paired_names(response).simulated, series.length});
  }
  for (std::size_t row = 0; row < data.rows(); ++row) {
    predictions.series[data.series_of_row[row]].points.push_back({data.positions[row], row});
  }
  for (const std::string& text : spec.command.predictions) {
    predictions.tables.push_back(parse_prediction_table(text));
    if (!predictions.tables.back().series.empty())
      assign_table(predictions, predictions.tables.size() - 1);
  }
  std::erase_if(predictions.series,
                [](const PredictedSeries& series) { return series.points.empty(); });
  const bool has_common_table =
      std::ranges::count(predictions.tables, "", &PredictionTable::series) > 0;
  for (const PredictedSeries& series : predictions.series) {
    if (series.table || has_common_table) continue;
    throw InputError(fmt::format("no table of --predictions is for {}; add '{}@FILE'",
                                 in_quotes(series.name), series.name));
  }
  return predictions;
}

}  // namespace kbo
