#include "problem/data_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "problem/predicted_series.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/row_list.hpp"

namespace kbo {
namespace {

/// The wanted columns are the inputs, the responses, the errors, and those of --series and --match.
class DataStacker {
 public:
  explicit DataStacker(const FitRequest& request)
      : request_(request), spec_(request.data), wanted_(request.inputs) {
    const auto observed = [&](const std::string& text) {
      return request.is_for_tables ? paired_names(text).observed : text;
    };
    for (const std::string& text : spec_.responses) responses_.push_back(observed(text));
    if (responses_.empty()) responses_ = {"y"};
    check_lists();
    // A row without a value still has its place in its series.
    const bool has_gaps =
        (responses_.size() > 1 || !spec_.series.empty()) && spec_.missing == MissingValues::skip;
    for (WantedColumn& input : wanted_) input.has_shared_dates = spec_.paths.size() > 1;
    for (const std::string& name : responses_)
      want({.name = name, .has_gaps = has_gaps}, "to fit with --response");
    for (const std::string& name : spec_.errors) {
      want({.name = name, .is_deviation = true, .has_gaps = has_gaps},
           "of standard deviations with --errors");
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
    for (const std::string& path : spec_.paths) tables_.push_back(read_table(path));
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
    if (spec_.errors.size() > 1 && spec_.errors.size() != responses_.size()) {
      throw InputError(fmt::format("give --errors once, or once for each of {} responses; got {}",
                                   responses_.size(), spec_.errors.size()));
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

  DataTable read_table(const std::string& path) {
    const DataFile file{path, spec_.decimal, spec_.missing, spec_.dates};
    std::string bytes = read_file_bytes(path, kLargestDataFile);
    DataTable table;
    try {
      if (tables_.empty() && !request_.comparisons.empty()) find_words(bytes, file);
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
                      in_quotes(name), quoted_path(path)));
    }
    return table;
  }

  /// Settles which of the compared names are columns of words, and which are words in them.
  void find_words(const std::string& bytes, const DataFile& file) {
    std::vector<WantedColumn> probe = wanted_;
    for (const auto& pair : request_.comparisons) {
      for (const std::size_t i : pair) probe[i].may_be_absent = probe[i].has_words = true;
    }
    const std::vector<bool> present = columns_present(bytes, file, probe);
    for (auto [column, word] : request_.comparisons) {
      if (present[column] == present[word]) continue;
      if (present[word]) std::swap(column, word);
      wanted_[column].has_words = wanted_[word].may_be_absent = true;
      compared_words_.emplace(column, wanted_[word].name);
      data_.words.push_back(wanted_[word].name);
    }
    for (const auto& [left, right] : request_.comparisons) {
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

  void stack(std::size_t file) {
    DataTable& table = tables_[file];
    const std::size_t count = responses_.size();
    const std::size_t first_response = request_.inputs.size();
    const std::size_t earlier_rows = (data_.rows() + data_.rows_skipped) / count;
    const std::size_t all_rows = table.lines.size() + table.rows_skipped;
    const bool has_spare = tables_.size() == 1 && !table.spare.empty();
    RowList unused;
    for (std::size_t row = 0; row < table.lines.size(); ++row) {
      const std::size_t first_series = series_with(series_ ? table.words[*series_][row] : "");
      const std::size_t place = earlier_rows + table.places[row];
      const std::size_t before = data_.rows();
      bool lacks_error = false;
      for (std::size_t r = 0; r < count; ++r) {
        const std::size_t position = series_ ? data_.series[first_series + r].length++ : place;
        const double value = table.columns[first_response + r][row];
        if (std::isnan(value)) continue;
        if (!spec_.errors.empty()) {
          const double error = table.columns[first_response + count + r % spec_.errors.size()][row];
          lacks_error |= std::isnan(error);
          if (std::isnan(error)) continue;
          data_.errors.push_back(error);
        }
        data_.response.push_back(value);
        data_.series_of_row.push_back(first_series + r);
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
