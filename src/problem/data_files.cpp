#include "problem/data_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "problem/column_formula.hpp"
#include "problem/predicted_series.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/row_list.hpp"

namespace kbo {
namespace {

/// The wanted columns are the inputs, the responses, those of --series and --match, and those that
/// the deviations and weights read.
class DataStacker {
 public:
  explicit DataStacker(const FitRequest& request)
      : request_(request),
        spec_(request.data),
        wanted_(request.inputs),
        comparisons_(request.comparisons) {
    const auto observed = [&](const std::string& text) {
      return request.is_for_tables ? paired_names(text).observed : text;
    };
    for (const std::string& text : spec_.responses) responses_.push_back(observed(text));
    if (responses_.empty()) responses_ = {"y"};
    check_lists();
    // A row without a value still has its place in its series.
    has_gaps_ =
        (responses_.size() > 1 || !spec_.series.empty()) && spec_.missing == MissingValues::skip;
    for (WantedColumn& input : wanted_) input.has_shared_dates = spec_.paths.size() > 1;
    are_series_apart_ = spec_.paths.size() > 1 && responses_.size() > 1;
    for (const std::string& name : responses_) {
      want({.name = name,
            .is_secondary = name != responses_[0],
            .may_be_absent = are_series_apart_,
            .has_gaps = has_gaps_},
           "to fit with --response");
    }
    if (!spec_.series.empty()) {
      series_ = want({.name = observed(spec_.series), .has_words = true}, "with --series");
    }
    if (!spec_.match.empty()) {
      match_ = want({.name = match_column(observed(spec_.match)).name, .has_shared_dates = true},
                    "with --match, as OBSERVED=SIMULATED if the two names differ");
    }
  }

  FitData read() {
    std::vector<std::string> contents;
    for (const std::string& path : spec_.paths) {
      contents.push_back(read_file_bytes(path, kLargestDataFile));
    }
    errors_ = want_formulas("errors", spec_.errors, contents);
    weights_ = want_formulas("weights", spec_.weights, contents);
    for (std::string& bytes : contents) tables_.push_back(read_table(std::move(bytes)));
    for (std::size_t i = request_.inputs.size(); i < wanted_.size(); ++i) {
      if (wanted_[i].has_words && i != series_) number_words(i);
      if (i != match_ && tables_[0].origins[i] && !are_series_apart_) align_times(i);
    }
    for (std::size_t i = 0; i < request_.inputs.size(); ++i) {
      if (wanted_[i].has_words) number_words(i);
      align_times(i);
      if (tables_[0].columns[i].empty()) continue;
      data_.input_names.push_back(wanted_[i].name);
      inputs_.push_back(i);
    }
    data_.inputs.resize(inputs_.size());
    if (match_) data_.origin = align_times(*match_);
    for (std::size_t file = 0; file < tables_.size(); ++file) stack(file);
    check_responses();
    data_.paths = spec_.paths;
    data_.response_name = join(responses_, ", ");
    if (match_) {
      data_.spare = data_.positions;
      data_.spare_name = wanted_[*match_].name;
      if (data_.origin) data_.spare_name += data_.origin->unit == 1.0 ? " (seconds)" : " (days)";
    }
    return std::move(data_);
  }

 private:
  std::size_t want(WantedColumn column, std::string_view advice) {
    advice_[wanted_.size()] = advice;
    wanted_.push_back(std::move(column));
    return wanted_.size() - 1;
  }

  void check_lists() const {
    for (const auto& [option, count] :
         {std::pair{"errors", spec_.errors.size()}, {"weights", spec_.weights.size()}}) {
      if (count <= 1 || count == responses_.size()) continue;
      throw InputError(fmt::format("give --{} once, or once for each of {} responses; got {}",
                                   option, responses_.size(), count));
    }
    for (const auto& [option, list] :
         {std::pair{"data", &spec_.paths}, {"response", &responses_}}) {
      std::set<std::string> seen;
      for (const std::string& text : *list) {
        if (seen.insert(text).second) continue;
        throw InputError(fmt::format("--{} {} is given twice, so its values would count twice",
                                     option, quoted_path(text)));
      }
    }
  }

  [[nodiscard]] DataFile file_at(std::size_t file) const {
    return {spec_.paths[file], spec_.decimal, spec_.missing, spec_.dates};
  }

  /// The wanted columns, but with no need for those that could be words.
  [[nodiscard]] std::vector<WantedColumn> probe() const {
    std::vector<WantedColumn> columns = wanted_;
    for (const auto& pair : comparisons_) {
      for (const std::size_t i : pair) columns[i].may_be_absent = columns[i].has_words = true;
    }
    return columns;
  }

  /// A text such as "sd (mm)" or "u/V" is a formula only if no file has a column of that name.
  [[nodiscard]] bool names_column(const std::string& text,
                                  const std::vector<std::string>& contents) const {
    if (is_plain_name(text)) return true;
    std::vector<WantedColumn> columns = probe();
    columns.push_back({.name = text, .may_be_absent = true, .has_gaps = true});
    try {
      for (std::size_t file = 0; file < contents.size(); ++file) {
        if (columns_present(contents[file], file_at(file), columns).back()) return true;
      }
    } catch (const MissingColumn&) {
      // Reading the table will say so, with advice.
      return true;
    }
    return false;
  }

  std::vector<ColumnFormula> want_formulas(const std::string& option,
                                           const std::vector<std::string>& texts,
                                           const std::vector<std::string>& contents) {
    std::vector<ColumnFormula> formulas;
    for (const std::string& text : texts) {
      ColumnFormula& formula =
          formulas.emplace_back(FormulaText{option, text}, names_column(text, contents));
      for (const Token& name : formula.syntax.names) {
        auto place = static_cast<std::size_t>(
            std::ranges::find(wanted_, name.text, &WantedColumn::name) - wanted_.begin());
        const bool is_constant = constant_of(name).has_value();
        if (place == wanted_.size() || place == series_ || wanted_[place].is_optional) {
          place =
              want({.name = name.text,
                    .is_optional = is_constant,
                    .is_secondary = true,
                    .may_be_absent = are_series_apart_,
                    .has_gaps = has_gaps_,
                    .has_shared_dates = contents.size() > 1},
                   option == "errors" ? "of standard deviations with --errors" : "with --weights");
        }
        formula.columns.push_back(place);
      }
      const auto column_of = [&](std::size_t name) {
        const std::size_t place = formula.columns[name];
        return wanted_[place].is_optional ? std::nullopt : std::optional(place);
      };
      std::ranges::copy(comparisons_in(formula.syntax.terms, column_of),
                        std::back_inserter(comparisons_));
    }
    return formulas;
  }

  DataTable read_table(std::string bytes) {
    const DataFile file = file_at(tables_.size());
    DataTable table;
    try {
      if (tables_.empty() && !comparisons_.empty()) find_words(bytes, file);
      table = parse_columns(std::move(bytes), file, wanted_);
    } catch (const MissingColumn& missing) {
      if (missing.wanted < request_.inputs.size()) request_.refuse_input(missing);
      throw InputError(
          fmt::format("{}; name the column {}", missing.what(), advice_.at(missing.wanted)));
    }
    for (const std::string& name : request_.taken) {
      if (std::ranges::find(table.names, name) == table.names.end()) continue;
      throw InputError(
          fmt::format("{} is a variable and also a column of {}; give the variable another name",
                      in_quotes(name), quoted_path(file.path)));
    }
    return table;
  }

  /// Settles which of the compared names are columns of words, and which are words in them.
  void find_words(const std::string& bytes, const DataFile& file) {
    const std::vector<bool> present = columns_present(bytes, file, probe());
    for (auto [column, word] : comparisons_) {
      if (present[column] == present[word]) continue;
      if (present[word]) std::swap(column, word);
      wanted_[column].has_words = wanted_[word].may_be_absent = true;
      compared_words_.emplace(column, wanted_[word].name);
      data_.words.push_back(wanted_[word].name);
    }
    for (const auto& [left, right] : comparisons_) {
      if (!present[left] || !present[right] || wanted_[left].has_words == wanted_[right].has_words)
        continue;
      throw InputError(fmt::format(
          "{} has the columns {} and {}, so neither can be a word in the other; rename one",
          file.path, in_quotes(wanted_[left].name), in_quotes(wanted_[right].name)));
    }
  }

  /// Puts the place of each word in its stead, and a place of their own for the other words.
  void number_words(std::size_t column) {
    std::set<std::string> seen;
    for (const std::string& word : data_.words)
      codes_.try_emplace(word, &word - data_.words.data());
    for (DataTable& table : tables_) {
      for (const std::string& word : table.words[column]) {
        seen.insert(word);
        const auto code = codes_.try_emplace(word, data_.words.size() + codes_.size()).first;
        table.columns[column].push_back(static_cast<double>(code->second));
      }
    }
    const std::string name = in_quotes(wanted_[column].name);
    for (const auto& [own_column, word] : compared_words_) {
      if (own_column != column) continue;
      if (!seen.contains(word)) {
        throw InputError(
            fmt::format("the data have no column {0}, and no row has {0} in the column {1}{2}",
                        in_quotes(word), name, suggestion(word, {seen.begin(), seen.end()})));
      }
      for (const std::string& other : seen) {
        if (other == word || lower_case(other) != lower_case(word)) continue;
        data_.warnings.push_back(
            {"doubtful-row",
             fmt::format("the column {} has both {} and {}, which count as two words", name,
                         in_quotes(word), in_quotes(other))});
      }
    }
  }

  /// Makes a column's dates count from the earliest of all files, which it returns.
  std::optional<TimeOrigin> align_times(std::size_t column) {
    const auto kind = [&](const DataTable& table) {
      return table.columns[column].empty() ? "nothing" : kind_of_times(table.origins[column]);
    };
    std::optional<TimeOrigin> earliest;
    for (std::size_t file = 0; file < tables_.size(); ++file) {
      if (kind(tables_[file]) != kind(tables_[0])) {
        throw InputError(fmt::format("under {}, {} has {}, but {} has {}; write them alike",
                                     in_quotes(wanted_[column].name), spec_.paths[0],
                                     kind(tables_[0]), spec_.paths[file], kind(tables_[file])));
      }
      const std::optional<TimeOrigin>& origin = tables_[file].origins[column];
      if (origin && (!earliest || origin->seconds < earliest->seconds)) earliest = origin;
    }
    for (DataTable& table : tables_) {
      const std::optional<TimeOrigin>& origin = table.origins[column];
      if (!origin || !earliest) continue;
      const bool moves = origin->seconds != earliest->seconds || origin->unit != earliest->unit;
      if (moves) {
        for (double& time : table.columns[column]) time = converted_time(time, *origin, *earliest);
      }
      // Such a warning names the row from which the times count.
      if (!moves && column != match_) continue;
      const std::string name = lower_case("column '" + wanted_[column].name);
      std::erase_if(table.warnings, [&](const Warning& warning) {
        return warning.kind == "dates" && lower_case(warning.text).find(name) != std::string::npos;
      });
    }
    return earliest;
  }

  /// The place of the first of the series that have a label.
  std::size_t series_with(const std::string& label) {
    const auto [entry, is_new] = labels_.try_emplace(label, data_.series.size());
    for (std::size_t r = 0; is_new && r < responses_.size(); ++r) {
      std::string name = label.empty() ? responses_[r] : label;
      if (!label.empty() && responses_.size() > 1) name += "." + responses_[r];
      data_.series.push_back({std::move(name), label, r, 0});
    }
    return entry->second;
  }

  /// For each row of a file, the deviation of a response: NaN where the response or what the
  /// deviation needs is missing, and infinite for a weight of 0. Empty if none were given.
  [[nodiscard]] std::vector<double> deviations_in(std::size_t file, std::size_t response) const {
    const DataTable& table = tables_[file];
    const std::vector<double>& values = table.columns[request_.inputs.size() + response];
    if (values.empty() || (errors_.empty() && weights_.empty())) return {};
    std::vector<double> deviations(values.size(), 1.0);
    for (const auto* formulas : {&weights_, &errors_}) {
      if (formulas->empty()) continue;
      const bool is_weight = formulas == &weights_;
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

  void stack(std::size_t file) {
    DataTable& table = tables_[file];
    const std::size_t count = responses_.size();
    const std::size_t first_response = request_.inputs.size();
    const std::size_t earlier_rows = (data_.rows() + data_.rows_skipped) / count;
    const std::size_t all_rows = table.lines.size() + table.rows_skipped;
    const bool has_spare = tables_.size() == 1 && !table.spare.empty();
    Columns deviations;
    for (std::size_t r = 0; r < count; ++r) deviations.push_back(deviations_in(file, r));
    const auto responses = std::span(table.columns).subspan(first_response, count);
    if (std::ranges::all_of(responses, &std::vector<double>::empty)) {
      throw InputError(fmt::format("{} has none of the responses {}", spec_.paths[file],
                                   join(responses_, ", ")));
    }
    RowList unused;
    for (std::size_t row = 0; row < table.lines.size(); ++row) {
      const std::size_t first_series = series_with(series_ ? table.words[*series_][row] : "");
      const std::size_t place = earlier_rows + table.places[row];
      const std::size_t before = data_.rows();
      bool lacks_error = false;
      for (std::size_t r = 0; r < count; ++r) {
        const std::size_t position = series_ ? data_.series[first_series + r].length++ : place;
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
        for (std::size_t i = 0; i < inputs_.size(); ++i) {
          data_.inputs[i].push_back(table.columns[inputs_[i]][row]);
        }
        if (has_spare) data_.spare.push_back(table.spare[row]);
        if (!request_.is_for_tables) continue;
        data_.positions.push_back(match_ ? table.columns[*match_][row]
                                         : static_cast<double>(position));
      }
      if (lacks_error || data_.rows() == before) unused.add(table.lines[row], "");
    }
    data_.rows_skipped = (earlier_rows + all_rows) * count - data_.rows();
    for (DataSeries& series : data_.series) series.length += series_ ? 0 : all_rows;
    if (has_spare) data_.spare_name = std::move(table.spare_name);
    std::ranges::move(table.warnings, std::back_inserter(data_.warnings));
    if (unused.empty()) return;
    data_.warnings.push_back(
        {"missing-values", fmt::format("{}: skipped what lacks a response or its error in {}",
                                       spec_.paths[file], unused.numbers())});
  }

  void check_responses() const {
    std::vector<bool> has_value(responses_.size());
    for (const std::size_t series : data_.series_of_row)
      has_value[data_.series[series].response] = true;
    for (std::size_t r = 0; r < responses_.size(); ++r) {
      if (has_value[r]) continue;
      throw InputError(fmt::format("no row of {} has all that the fit of {} needs",
                                   join(spec_.paths, " or "), in_quotes(responses_[r])));
    }
  }

  const FitRequest& request_;
  const FitDataSpec& spec_;
  std::vector<std::string> responses_;
  std::vector<WantedColumn> wanted_;
  std::vector<std::array<std::size_t, 2>> comparisons_;
  std::vector<ColumnFormula> errors_;
  std::vector<ColumnFormula> weights_;
  bool has_gaps_ = false;
  /// Each file may have only some of the responses.
  bool are_series_apart_ = false;
  /// How to name each wanted column that is no input.
  std::map<std::size_t, std::string_view> advice_;
  // Places among the wanted columns.
  std::optional<std::size_t> series_;
  std::optional<std::size_t> match_;
  std::vector<std::size_t> inputs_;
  /// Each column of words, with each word that the model seeks in it.
  std::set<std::pair<std::size_t, std::string>> compared_words_;
  std::map<std::string, std::size_t> codes_;
  std::map<std::string, std::size_t> labels_;
  std::vector<DataTable> tables_;
  FitData data_;
};

}  // namespace

FitData read_data_files(const FitRequest& request) { return DataStacker(request).read(); }

}  // namespace kbo
