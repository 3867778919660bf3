#include "simulator/predictions.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "simulator/pattern.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/cell.hpp"

namespace kbo {
namespace {

/// A series may end short by this share of its last step, as a sum of time steps does by rounding.
constexpr double kEndTolerance = 1e-4;
/// An observation this near to a row, as a share of the step, needs only that row.
constexpr double kRowTolerance = 1e-9;

bool is_row_of_values(std::string_view line) {
  int values = 0;
  int words = 0;
  for (const std::string_view text : split_words(line, " \t,;|")) {
    const DataCell cell = read_cell(text);
    values += cell.is_value() ? 1 : 0;
    words += cell.is_text() ? 1 : 0;
  }
  return values > 0 && values >= words;
}

/// From the last line with the heading to the end of the first rows of values below it. The lines
/// above are left empty, so that messages count as in the file.
std::string part_under(const std::string& heading, std::string_view text, std::string_view file) {
  const std::vector<std::string_view> lines = split(text, '\n');
  const Pattern pattern(heading);
  const auto found = std::find_if(lines.rbegin(), lines.rend(), [&](std::string_view line) {
    return pattern.match(line).has_value();
  });
  if (found == lines.rend()) {
    throw InputError(fmt::format("no line of {} has {}", file, in_quotes(heading)));
  }
  const auto first_row = std::find_if(found.base(), lines.end(), is_row_of_values);
  const auto end = std::find_if_not(first_row, lines.end(), is_row_of_values);
  return std::string(static_cast<std::size_t>(lines.rend() - found) - 1, '\n')
      .append(found->data(), end == lines.end() ? text.data() + text.size() : end->data());
}

/// Whether a series is sought in the table at this place.
bool may_hold(const Predictions& predictions, std::size_t table, const PredictedSeries& series) {
  return series.table ? series.table == table : predictions.tables[table].series.empty();
}

/// One series as a simulator wrote it.
struct SimulatedSeries {
  /// For messages.
  std::string source;
  std::vector<double> positions{};
  std::vector<double> values{};
  std::vector<std::size_t> lines{};
};

/// One of the simulator's tables, with the columns that its series may be in.
class SimulatedTable {
 public:
  SimulatedTable(const Predictions& predictions, std::size_t index, std::string bytes)
      : predictions_(&predictions) {
    const PredictionTable& table = predictions.tables[index];
    source_ = table.file.empty() ? "its standard output" : table.file;
    if (!table.heading.empty()) {
      bytes = part_under(table.heading, decode_text(std::move(bytes), source_), source_);
      source_ += " under " + in_quotes(table.heading);
    }
    is_common_ = table.series.empty();
    want({.name = predictions.match.name, .has_shared_dates = true});
    want({.name = predictions.label_column, .may_be_absent = true, .has_words = true});
    for (const PredictedSeries& series : predictions.series) {
      if (!may_hold(predictions, index, series)) continue;
      want({.name = series.column, .may_be_absent = is_common_, .has_gaps = true});
      if (is_common_ && !series.label.empty()) {
        want({.name = series.name, .may_be_absent = true, .has_gaps = true});
      }
    }
    parse(std::move(bytes));
    if (!predictions.match.name.empty()) place_in_time();
    if (predictions.label_column.empty()) return;
    const std::vector<std::string>& labels = table_.words[places_.at(predictions.label_column)];
    for (std::size_t row = 0; row < labels.size(); ++row) rows_of_[labels[row]].push_back(row);
  }

  [[nodiscard]] std::optional<SimulatedSeries> find(const PredictedSeries& series) const {
    const bool is_side_by_side = rows_of_.empty() && is_common_ && !series.label.empty();
    const std::string& name = is_side_by_side ? series.name : series.column;
    const std::vector<double>& column = table_.columns[places_.at(name)];
    if (column.empty()) return std::nullopt;
    if (table_.origins[places_.at(name)]) {
      throw InputError(fmt::format("{} has dates or clock times under {}, where predictions belong",
                                   source_, in_quotes(name)));
    }
    SimulatedSeries found{fmt::format("{} in {}", in_quotes(series.name), source_)};
    for (const std::size_t row : rows_with(series.label)) {
      if (!positions_.empty()) found.positions.push_back(positions_[row]);
      found.values.push_back(column[row]);
      found.lines.push_back(table_.lines[row]);
    }
    return found.values.empty() ? std::nullopt : std::optional(std::move(found));
  }

  /// For messages.
  [[nodiscard]] std::string contents() const {
    std::vector<std::string> labels;
    for (const auto& entry : rows_of_) labels.push_back(entry.first);
    return fmt::format("{} has the columns {}{}", source_, in_quotes(join(table_.names, ", ")),
                       labels.empty() ? "" : " and the series " + in_quotes(join(labels, ", ")));
  }

 private:
  void want(WantedColumn column) {
    if (!column.name.empty() && places_.try_emplace(column.name, wanted_.size()).second) {
      wanted_.push_back(std::move(column));
    }
  }

  void parse(std::string bytes) {
    // --date-order may be meant for the data alone, so dates that contradict it speak for
    // themselves.
    if (predictions_->dates == DateOrder::automatic) {
      table_ = parse_columns(std::move(bytes), {source_}, wanted_);
    } else {
      try {
        table_ = parse_columns(bytes, {.path = source_, .dates = predictions_->dates}, wanted_);
      } catch (const InputError&) {
        table_ = parse_columns(std::move(bytes), {source_}, wanted_);
      }
    }
    const auto gaps = std::ranges::find(table_.warnings, "missing-values", &Warning::kind);
    // Above all others, such a row may hold units, and interpolation does not count it.
    const bool is_harmless =
        !predictions_->match.name.empty() && table_.places[0] == table_.rows_skipped;
    if (gaps != table_.warnings.end() && !is_harmless) throw InputError(gaps->text);
  }

  void place_in_time() {
    const MatchColumn& match = predictions_->match;
    const std::optional<TimeOrigin>& observed = predictions_->origin;
    const std::optional<TimeOrigin> own = table_.origins[0] ? table_.origins[0] : match.origin;
    if (kind_of_times(own) != kind_of_times(observed)) {
      throw InputError(fmt::format(
          "{} has {} under {}, but the data have {}{}", source_, kind_of_times(own),
          in_quotes(match.name), kind_of_times(observed),
          own && observed ? "; write them alike"
                          : "; in --match, follow the name of the column of numbers with their "
                            "meaning, as in 'time (days since 2024-03-01)'"));
    }
    positions_ = table_.columns[0];
    if (!own || !observed) return;
    for (double& time : positions_) time = converted_time(time, *own, *observed);
  }

  [[nodiscard]] std::vector<std::size_t> rows_with(const std::string& label) const {
    if (rows_of_.empty()) {
      std::vector<std::size_t> all(table_.lines.size());
      std::iota(all.begin(), all.end(), 0);
      return all;
    }
    auto found = rows_of_.find(label);
    // Many simulators write names in capitals.
    if (found == rows_of_.end()) {
      found = std::ranges::find(rows_of_, lower_case(label),
                                [](const auto& entry) { return lower_case(entry.first); });
    }
    return found == rows_of_.end() ? std::vector<std::size_t>() : found->second;
  }

  const Predictions* predictions_;
  std::string source_;
  bool is_common_ = false;
  /// The matched column, if any, is the first.
  std::vector<WantedColumn> wanted_;
  std::map<std::string, std::size_t> places_;
  DataTable table_;
  /// In the data's units.
  std::vector<double> positions_;
  /// By label, if it has series one below the other.
  std::map<std::string, std::vector<std::size_t>> rows_of_;
};

double value_in_row(const SimulatedSeries& series, std::size_t row) {
  if (!std::isnan(series.values[row])) return series.values[row];
  throw InputError(fmt::format("{} has no number in row {}", series.source, series.lines[row]));
}

/// Makes the positions rise. One may repeat, as at an event, but not as a rule.
void put_in_order(SimulatedSeries& series) {
  std::vector<double>& positions = series.positions;
  if (positions.front() > positions.back() && std::ranges::is_sorted(positions, std::greater())) {
    std::ranges::reverse(positions);
    std::ranges::reverse(series.values);
    std::ranges::reverse(series.lines);
  }
  std::size_t repeats = 0;
  for (std::size_t row = 1; row < positions.size(); ++row) {
    repeats += positions[row] == positions[row - 1] ? 1 : 0;
    const bool turns = positions[row] < positions[row - 1];
    if (!turns && 2 * repeats < positions.size()) continue;
    throw InputError(fmt::format(
        "{} {} in the matched column, as in row {}; if it holds several series, name their column "
        "with --series",
        series.source, turns ? "turns back" : "keeps repeating values", series.lines[row]));
  }
}

std::string position_text(double position, const std::optional<TimeOrigin>& origin) {
  constexpr double kLatestSeconds = 1e12;
  const double seconds = origin ? origin->seconds + position * origin->unit : NAN;
  if (!origin || !(std::abs(seconds) < kLatestSeconds)) return fmt::format("{:.10g}", position);
  const std::tm time = fmt::gmtime(static_cast<std::time_t>(std::llround(seconds)));
  return origin->has_date ? fmt::format("{:%F %T}", time) : fmt::format("{:%T}", time);
}

double interpolated(const SimulatedSeries& series, double position,
                    const std::optional<TimeOrigin>& origin) {
  const std::vector<double>& x = series.positions;
  const std::size_t last = x.size() - 1;
  if (position < x[0] || position >= x[last]) {
    const std::size_t end = position < x[0] ? 0 : last;
    const double step = last == 0 ? 0.0 : end == 0 ? x[1] - x[0] : x[last] - x[last - 1];
    const double rounding = 1e-14 * std::max(std::abs(x[0]), std::abs(x[last]));
    if (std::abs(position - x[end]) <= kEndTolerance * step + rounding)
      return value_in_row(series, end);
    throw InputError(fmt::format("{} runs from {} to {}, but the data have a row at {}",
                                 series.source, position_text(x[0], origin),
                                 position_text(x[last], origin), position_text(position, origin)));
  }
  const auto after = static_cast<std::size_t>(std::ranges::upper_bound(x, position) - x.begin());
  const double share = (position - x[after - 1]) / (x[after] - x[after - 1]);
  if (share <= kRowTolerance) return value_in_row(series, after - 1);
  if (share >= 1 - kRowTolerance) return value_in_row(series, after);
  const double before = value_in_row(series, after - 1);
  return before + share * (value_in_row(series, after) - before);
}

using SimulatedTables = std::map<std::size_t, SimulatedTable>;

SimulatedSeries find_series(const PredictedSeries& series, const Predictions& predictions,
                            const SimulatedTables& tables) {
  std::optional<SimulatedSeries> found;
  for (const auto& [index, table] : tables) {
    if (!may_hold(predictions, index, series)) continue;
    std::optional<SimulatedSeries> own = table.find(series);
    if (!own) continue;
    if (found) {
      throw InputError(fmt::format("there is both {} and {}; choose with --predictions '{}@FILE'",
                                   found->source, own->source, series.name));
    }
    found = std::move(own);
  }
  if (found) return std::move(*found);
  std::vector<std::string> contents;
  for (const auto& [index, table] : tables) {
    if (may_hold(predictions, index, series)) contents.push_back(table.contents());
  }
  throw InputError(
      fmt::format("nothing answers to {}: {}; {}", in_quotes(series.name), join(contents, ", and "),
                  series.label.empty() ? "pair two names with --response OBSERVED=SIMULATED"
                                       : "name its column with --predictions SERIES:COLUMN@FILE"));
}

}  // namespace

PredictionTable parse_prediction_table(std::string_view text) {
  const std::size_t equals = text.find('=');
  const std::string_view target = text.substr(0, equals);
  const std::size_t at = target.find('@');
  PredictionTable table{.file = std::string(trim(target.substr(at + 1)))};
  bool lacks_part = table.file.empty();
  if (equals != std::string_view::npos) {
    table.heading = trim(text.substr(equals + 1));
    lacks_part |= table.heading.empty() || table.heading.find("{}") != std::string::npos;
  }
  if (at != std::string_view::npos) {
    const std::size_t colon = target.substr(0, at).rfind(':');
    table.series = trim(target.substr(0, std::min(colon, at)));
    if (colon < at) table.column = trim(target.substr(colon + 1, at - colon - 1));
    lacks_part |= table.series.empty() || (colon < at && table.column.empty());
  }
  if (lacks_part) {
    throw InputError("predictions must be FILE or [SERIES[:COLUMN]@]FILE[=HEADING], got " +
                     in_quotes(text));
  }
  if (table.file == "-") table.file.clear();
  return table;
}

std::vector<double> read_predictions(
    const Predictions& predictions,
    const std::function<std::string(const std::string&)>& bytes_of) {
  SimulatedTables tables;
  for (std::size_t index = 0; index < predictions.tables.size(); ++index) {
    const auto is_served = [&](const auto& series) { return may_hold(predictions, index, series); };
    if (std::ranges::none_of(predictions.series, is_served)) continue;
    tables.try_emplace(index, predictions, index, bytes_of(predictions.tables[index].file));
  }
  const bool is_matched = !predictions.match.name.empty();
  std::vector<double> values(predictions.count);
  for (const PredictedSeries& series : predictions.series) {
    SimulatedSeries simulated = find_series(series, predictions, tables);
    if (is_matched) {
      put_in_order(simulated);
    } else if (simulated.values.size() != series.length) {
      throw InputError(fmt::format(
          "{} has {} rows, but the data have {}; to interpolate on a column such as time, name it "
          "with --match",
          simulated.source, simulated.values.size(), series.length));
    }
    for (const auto& [position, place] : series.points) {
      values[place] = is_matched ? interpolated(simulated, position, predictions.origin)
                                 : value_in_row(simulated, static_cast<std::size_t>(position));
    }
  }
  return values;
}

std::vector<OutputSource> sources_of(const Predictions& predictions) {
  std::vector<OutputSource> sources(predictions.count);
  for (const PredictedSeries& series : predictions.series) {
    std::vector<std::string> files;
    for (std::size_t index = 0; index < predictions.tables.size(); ++index) {
      if (may_hold(predictions, index, series)) files.push_back(predictions.tables[index].file);
    }
    for (const auto& [position, place] : series.points) {
      sources[place].file = join(files, " or ");
      sources[place].line.text =
          predictions.match.name.empty()
              ? fmt::format("{}, row {}", series.name, position + 1)
              : fmt::format("{}, interpolated on {}", series.name, predictions.match.name);
    }
  }
  return sources;
}

}  // namespace kbo
