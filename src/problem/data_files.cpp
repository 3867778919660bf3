#include "problem/data_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "problem/data_rows.hpp"
#include "problem/predicted_series.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

/// The wanted columns are the inputs, the responses, those of --series and --match, and those that
/// the deviations and weights read.
class DataFilesReader {
 public:
  explicit DataFilesReader(const FitRequest& request)
      : request_(request),
        spec_(request.data),
        wanted_(request.inputs),
        comparisons_(request.comparisons) {
    const auto observed = [&](const std::string& text) {
      return request.is_for_tables ? paired_names(text).observed : text;
    };
    for (const std::string& text : spec_.responses) fit_.responses.push_back(observed(text));
    if (fit_.responses.empty()) fit_.responses = {"y"};
    check_lists();
    // A row without a value still has its place in its series.
    has_gaps_ = (fit_.responses.size() > 1 || !spec_.series.empty()) &&
                spec_.missing == MissingValues::skip;
    for (WantedColumn& input : wanted_) input.has_shared_dates = spec_.paths.size() > 1;
    are_series_apart_ = spec_.paths.size() > 1 && fit_.responses.size() > 1;
    for (const std::string& name : fit_.responses) {
      want({.name = name,
            .is_secondary = name != fit_.responses[0],
            .may_be_absent = are_series_apart_,
            .has_gaps = has_gaps_},
           "to fit with --response");
    }
    if (!spec_.series.empty()) {
      fit_.series = want({.name = observed(spec_.series), .has_words = true}, "with --series");
    }
    if (!spec_.match.empty()) {
      fit_.match =
          want({.name = match_column(observed(spec_.match)).name, .has_shared_dates = true},
               "with --match, as OBSERVED=SIMULATED if the two names differ");
    }
  }

  FitData read() {
    std::vector<std::string> contents;
    for (const std::string& path : spec_.paths) {
      contents.push_back(read_file_bytes(path, kLargestDataFile));
    }
    fit_.errors = want_formulas("errors", spec_.errors, contents);
    fit_.weights = want_formulas("weights", spec_.weights, contents);
    for (std::string& bytes : contents) fit_.tables.push_back(read_table(std::move(bytes)));
    for (std::size_t i = request_.inputs.size(); i < wanted_.size(); ++i) {
      if (wanted_[i].has_words && i != fit_.series) number_words(i);
      if (i != fit_.match && fit_.tables[0].origins[i] && !are_series_apart_) align_times(i);
    }
    for (std::size_t i = 0; i < request_.inputs.size(); ++i) {
      if (wanted_[i].has_words) number_words(i);
      align_times(i);
      if (fit_.tables[0].columns[i].empty()) continue;
      data_.input_names.push_back(wanted_[i].name);
      fit_.inputs.push_back(i);
    }

    if (fit_.match) data_.origin = align_times(*fit_.match);
    stack_rows(request_, fit_, data_);
    data_.paths = spec_.paths;
    data_.response_name = join(fit_.responses, ", ");
    if (fit_.match) {
      data_.spare = data_.positions;
      data_.spare_name = wanted_[*fit_.match].name;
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
      if (count <= 1 || count == fit_.responses.size()) continue;
      throw InputError(fmt::format("give --{} once, or once for each of {} responses; got {}",
                                   option, fit_.responses.size(), count));
    }
    for (const auto& [option, list] :
         {std::pair{"data", &spec_.paths}, {"response", &fit_.responses}}) {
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
        if (place == wanted_.size() || place == fit_.series || wanted_[place].is_optional) {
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
    const DataFile file = file_at(fit_.tables.size());
    DataTable table;
    try {
      if (fit_.tables.empty() && !comparisons_.empty()) find_words(bytes, file);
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
    for (DataTable& table : fit_.tables) {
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
    for (std::size_t file = 0; file < fit_.tables.size(); ++file) {
      if (kind(fit_.tables[file]) != kind(fit_.tables[0])) {
        throw InputError(fmt::format(
            "under {}, {} has {}, but {} has {}; write them alike", in_quotes(wanted_[column].name),
            spec_.paths[0], kind(fit_.tables[0]), spec_.paths[file], kind(fit_.tables[file])));
      }
      const std::optional<TimeOrigin>& origin = fit_.tables[file].origins[column];
      if (origin && (!earliest || origin->seconds < earliest->seconds)) earliest = origin;
    }
    for (DataTable& table : fit_.tables) {
      const std::optional<TimeOrigin>& origin = table.origins[column];
      if (!origin || !earliest) continue;
      const bool moves = origin->seconds != earliest->seconds || origin->unit != earliest->unit;
      if (moves) {
        for (double& time : table.columns[column]) time = converted_time(time, *origin, *earliest);
      }
      // Such a warning names the row from which the times count.
      if (!moves && column != fit_.match) continue;
      const std::string name = lower_case("column '" + wanted_[column].name);
      std::erase_if(table.warnings, [&](const Warning& warning) {
        return warning.kind == "dates" && lower_case(warning.text).find(name) != std::string::npos;
      });
    }
    return earliest;
  }

  const FitRequest& request_;
  const FitDataSpec& spec_;
  std::vector<WantedColumn> wanted_;
  std::vector<std::array<std::size_t, 2>> comparisons_;

  bool has_gaps_ = false;
  /// Each file may have only some of the responses.
  bool are_series_apart_ = false;
  /// How to name each wanted column that is no input.
  std::map<std::size_t, std::string_view> advice_;

  /// Each column of words, with each word that the model seeks in it.
  std::set<std::pair<std::size_t, std::string>> compared_words_;
  std::map<std::string, std::size_t> codes_;
  FitTables fit_;
  FitData data_;
};

}  // namespace

FitData read_data_files(const FitRequest& request) { return DataFilesReader(request).read(); }

}  // namespace kbo
