#include "table/body.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/column.hpp"
#include "table/row_list.hpp"

namespace kbo {
namespace {

/// A line across the table, or the fence around one in Markdown.
bool is_rule(std::string_view line) {
  constexpr std::array kStrokes = {"--", "==", "__", ":-", "-:", "|-|"};
  line = trim(line);
  const auto has = [&](const char* stroke) { return line.find(stroke) != std::string_view::npos; };
  return line.starts_with("```") ||
         (line.find_first_not_of("-=_+|: \t") == std::string_view::npos &&
          std::ranges::any_of(kStrokes, has));
}

/// Units that start like numbers: 1, 1/s and 10^3 kg.
bool is_numeric_unit(std::string_view cell) {
  cell.remove_prefix(cell.starts_with('(') ? 1 : 0);
  return cell == "1" || cell == "1)" || cell.starts_with("1/") || cell.starts_with("10^");
}

bool names_summary(std::string_view cell) {
  constexpr std::array kWords = {"total", "totals",  "grand total", "sum",
                                 "mean",  "average", "median"};
  if (cell.ends_with(':')) cell.remove_suffix(1);
  return std::ranges::count(kWords, lower_case(without_unit(cell))) > 0;
}

/// Sorts the rows below a header into data, data with gaps, and text. Text may stand before the
/// data, as units do, or after them. Among them it could be a typing error, or start another table.
class TableReader {
 public:
  TableReader(const DataFile& file, const Header& header, const std::vector<WantedColumn>& wanted)
      : file_(file), header_(header), wanted_(wanted) {
    std::size_t others = 0;
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      if (const auto place = header.places[i]) {
        if (wanted[i].has_words) {
          word_columns_.push_back(i);
          continue;
        }
        columns_.emplace_back(file, header, *place, wanted[i]);
        others += wanted[i].is_secondary ? 0 : 1;
      }
    }
    // A plot needs a spare column for its axis only if the response is all that is wanted.
    seeks_spare_ = others == 1;
    cells_.resize(columns_.size());
    table_.words.resize(wanted.size());
  }

  DataTable read(std::string_view text) {
    for (std::size_t at = 0; at < text.size();) {
      const std::string_view rest = text.substr(at, kLongestDataRow);
      line_ = rest.substr(0, rest.find('\n'));
      std::size_t length = std::min(line_.size() + 1, rest.size());
      if (at >= header_.end) {
        length = read_row(rest, length);
      } else if (at >= header_.start) {
        length = header_.end - at;
      } else if (!line_.starts_with('#') && !is_blank(line_) && !is_rule(line_)) {
        above_.add(row_, line_);
      }
      row_ += static_cast<std::size_t>(std::count(&text[at], &text[at] + length, '\n'));
      at += length;
    }
    return finish();
  }

 private:
  [[nodiscard]] bool is_blank(std::string_view line) const {
    return std::ranges::all_of(trim(line), [&](char c) { return c == header_.separator; });
  }

  /// Returns the bytes that the row takes.
  std::size_t read_row(std::string_view text, std::size_t line_length) {
    read_record(text, header_.separator, record_, header_.names.size());
    if (record_.length == kLongestDataRow) {
      throw InputError(at_row(fmt::format("longer than the limit of {} bytes", kLongestDataRow)));
    }
    if (is_comment()) {
      if (may_be_numbered_row()) numbered_.add(row_, line_);
      return line_length;
    }
    if (record_.cells.empty()) return record_.length;
    if (header_.separator == ' ') {
      if (record_.cells.size() > header_.names.size()) join_moments(record_);
      if (record_.cells.size() < header_.names.size()) part_numbers(record_);
    }
    for (std::size_t i = 0; i < columns_.size(); ++i) cells_[i] = cell_at(columns_[i].place());

    std::optional<std::string> fault = fault_of_row();
    if (!fault && has_what_is_wanted()) {
      take_data(true);
    } else if (is_rule(line_)) {
      if (header_.separator != '|' && !line_.starts_with("```")) between_.add(row_, line_);
    } else if (std::ranges::equal(record_.cells, header_.names)) {
      // A logger that starts again, or files that were joined.
      between_.take(below_);
      between_.add(row_, line_);
      expects_units_ = true;
    } else if (fault) {
      take_text(std::move(*fault));
    } else {
      take_data(false);
    }
    return record_.length;
  }

  /// "#N/A" and "#7" are cells, so without a space after it a hash only starts a comment in a line
  /// that is not shaped like a row.
  [[nodiscard]] bool is_comment() const {
    if (!line_.starts_with('#')) return false;
    if (line_.size() == 1 || line_[1] == ' ' || record_.cells.size() > header_.names.size()) {
      return true;
    }
    const DataCell first = cell_at(0);
    if (first.kind == DataCell::Kind::missing && !first.text.ends_with('#')) return false;
    return std::ranges::any_of(columns_, [&](const ColumnReader& column) {
      return column.place() >= record_.cells.size();
    });
  }

  /// Whether a comment is also a row whose first cell is a label such as "# 3".
  [[nodiscard]] bool may_be_numbered_row() const {
    const auto has_value = [&](const ColumnReader& column) {
      return column.has_gaps() || cell_at(column.place()).is_value();
    };
    return record_.cells.size() == header_.names.size() &&
           parse_unsigned(record_.cells[0].substr(1)) && std::ranges::all_of(columns_, has_value);
  }

  /// Empty if it is missing. Of the usual spellings only R's counts, since a group may be "none".
  [[nodiscard]] std::string_view word_in(std::size_t wanted) const {
    const std::size_t place = header_.places[wanted].value_or(0);
    return place < record_.cells.size() && record_.cells[place] != "NA" ? record_.cells[place] : "";
  }

  [[nodiscard]] bool has_what_is_wanted() const {
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      if (!cells_[i].is_value() && !columns_[i].has_gaps()) return false;
    }
    const auto lacks_word = [&](std::size_t wanted) { return word_in(wanted).empty(); };
    if (is_short() || std::ranges::any_of(word_columns_, lacks_word)) return false;
    return std::ranges::any_of(cells_, &DataCell::is_value) ||
           (!word_columns_.empty() && !is_rule(line_));
  }

  [[nodiscard]] DataCell cell_at(std::size_t place) const {
    return place < record_.cells.size() ? read_cell(record_.cells[place]) : DataCell();
  }

  template <class Test>
  [[nodiscard]] bool any_cell(Test test) const {
    return std::ranges::any_of(record_.cells,
                               [&](std::string_view text) { return (read_cell(text).*test)(); });
  }

  /// Between spaces an empty cell leaves no trace, so there is no telling which one it was.
  [[nodiscard]] bool is_short() const {
    return header_.separator == ' ' && record_.cells.size() < header_.names.size();
  }

  /// Why the row is no data, with or without gaps.
  [[nodiscard]] std::optional<std::string> fault_of_row() const {
    const std::size_t cells = record_.cells.size();
    const std::size_t named = header_.names.size();
    const auto miscount = [&](std::string_view remedy) {
      return at_row(fmt::format("{} {} {} {}; {}", cells, cells == 1 ? "cell" : "cells",
                                header_.row > 0 ? "under a header of" : "where most rows have",
                                named, remedy));
    };
    if (record_.has_open_quote) return at_row("a quote is opened and never closed");
    if (cells > named) return miscount("put quotes around a cell that holds the separator");
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      if (!cells_[i].is_text()) continue;
      return columns_[i].label().at(
          row_, in_quotes(cells_[i].text) +
                    " is not a finite number; mend it, write NA, or put '# ' before the row");
    }
    // The wanted cells have been read already, so they come first.
    const bool has_value =
        std::ranges::any_of(cells_, &DataCell::is_value) || any_cell(&DataCell::is_value);
    if (is_short() && has_value && !wants_all_columns()) {
      return miscount("write NA where a value is missing");
    }
    // A row with a label and gaps has the table's width, and a line of text has not.
    const bool is_divided = line_.find(header_.separator) != std::string_view::npos;
    const bool may_be_units = expects_units_ && word_columns_.empty();
    if (!has_value && (may_be_units || !is_divided) && any_cell(&DataCell::is_text)) {
      return at_row(in_quotes(line_) + " stands among the data; put '# ' before it");
    }
    return std::nullopt;
  }

  [[nodiscard]] bool wants_all_columns() const {
    for (std::size_t place = 0; place < header_.names.size(); ++place) {
      if (std::ranges::count(header_.places, place) == 0) return false;
    }
    return true;
  }

  void take_text(std::string fault) {
    const auto is_numeric = [](const DataCell& cell) {
      return cell.is_value() || cell.kind == DataCell::Kind::garbled;
    };
    if (expects_units_) {
      const auto is_no_unit = [&](const DataCell& cell) {
        return is_numeric(cell) && !is_numeric_unit(cell.text);
      };
      const bool has_word = std::ranges::any_of(cells_, &DataCell::is_text) ||
                            std::ranges::none_of(cells_, &DataCell::is_value);
      if (!has_word || std::ranges::any_of(cells_, is_no_unit)) throw InputError(fault);
      (rows_.empty() ? units_ : between_).add(row_, line_);
      return;
    }
    // A footer's words come before any of its numbers, as in "Total,447".
    std::size_t first_word = record_.cells.size();
    std::size_t first_number = record_.cells.size();
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const std::size_t place = columns_[i].place();
      if (cells_[i].kind == DataCell::Kind::word) first_word = std::min(first_word, place);
      if (is_numeric(cells_[i])) first_number = std::min(first_number, place);
    }
    const bool is_one_phrase = record_.cells.size() == 1 && header_.names.size() > 1;
    if (below_.empty()) footer_fault_ = std::move(fault);
    if (first_number < first_word && !is_one_phrase) throw InputError(footer_fault_);
    below_.add(row_, line_);
  }

  void take_data(bool is_complete) {
    if (!below_.empty()) {
      if (is_complete) throw InputError(footer_fault_);
      below_.add(row_, line_);
      return;
    }
    if (!is_complete) note_gap();
    for (std::size_t i = 0; i < cells_.size() && !is_short(); ++i) {
      if (cells_[i].is_value()) columns_[i].add(cells_[i], record_, row_, is_complete);
    }
    if (!is_complete) return;
    expects_units_ = false;
    table_.places.push_back(rows_.size() + gaps_.size());
    rows_.push_back(row_);
    for (const std::size_t i : word_columns_) table_.words[i].emplace_back(word_in(i));
    if (seeks_spare_) take_spare();
    last_label_ = record_.cells[record_.cells[0].empty() ? 1 : 0];
    if (rows_.size() == 1) first_label_ = last_label_;
  }

  void note_gap() {
    const auto gap = std::ranges::find_if_not(cells_, &DataCell::is_value);
    const std::string cause =
        is_short() || gap == cells_.end()
            ? at_row("a value is missing")
            : columns_[static_cast<std::size_t>(gap - cells_.begin())].label().at(
                  row_, gap->text.empty() ? "the value is missing"
                                          : in_quotes(gap->text) + " is a missing value");
    if (file_.missing == MissingValues::error) {
      throw InputError(cause + "; fill it in, or leave such rows out with --missing skip");
    }
    if (gaps_.empty()) first_gap_ = cause;
    gaps_.add(row_, line_);
  }

  /// Nothing depends on the spare column, so it is given up at the first difficulty.
  void take_spare() {
    for (std::size_t place = 0; rows_.size() == 1 && !spare_ && place < header_.names.size();
         ++place) {
      if (!header_.names[place].empty() && std::ranges::count(header_.places, place) == 0 &&
          cell_at(place).is_value()) {
        spare_.emplace(file_, header_, place);
      }
    }
    const DataCell cell = spare_ ? cell_at(spare_->place()) : DataCell();
    seeks_spare_ = cell.is_value();
    try {
      if (spare_ && seeks_spare_) spare_->add(cell, record_, row_, true);
    } catch (const InputError&) {
      seeks_spare_ = false;
    }
  }

  DataTable finish() {
    if (rows_.empty() && !gaps_.empty()) {
      throw InputError(first_gap_ + ", and no row has all the values that the fit needs");
    }
    if (rows_.empty()) throw InputError(fmt::format("{} has no data below its header", file_.path));
    report_omissions();
    MarkEvidence overall;
    for (const ColumnReader& column : columns_) overall.merge(column.evidence());
    table_.columns.resize(wanted_.size());
    table_.origins.resize(wanted_.size());
    auto column = columns_.begin();
    for (std::size_t i = 0; i < wanted_.size(); ++i) {
      if (!header_.places[i] || wanted_[i].has_words) continue;
      table_.columns[i] = column->finish(overall, rows_, table_.warnings);
      table_.origins[i] = column->origin();
      ++column;
    }
    finish_spare(overall);
    for (const std::string& name : header_.names) {
      if (!name.empty()) table_.names.push_back(name);
      if (without_unit(name) != name) table_.names.emplace_back(without_unit(name));
    }
    table_.rows_skipped = gaps_.size();
    table_.lines = std::move(rows_);
    return std::move(table_);
  }

  void finish_spare(const MarkEvidence& overall) {
    if (!spare_ || !seeks_spare_) return;
    try {
      std::vector<Warning> unheard;
      table_.spare = spare_->finish(overall, rows_, unheard);
      table_.spare_name = spare_->title();
    } catch (const InputError&) {
      table_.spare.clear();
    }
  }

  void report_omissions() {
    std::vector<std::string> parts;
    for (const auto& [list, where] : {std::pair{&above_, "above the table"},
                                      {&units_, "below the header"},
                                      {&between_, "within the table"},
                                      {&below_, "below the data"}}) {
      if (list->empty()) continue;
      parts.push_back(fmt::format("{} {} ({}{})", list->numbers(), where,
                                  in_quotes(list->first_line()), list->size() > 1 ? ", ..." : ""));
    }
    const auto warn = [&](const char* kind, const std::string& text) {
      table_.warnings.push_back({kind, fmt::format("{}: {}", file_.path, text)});
    };
    if (!parts.empty()) warn("text-skipped", "skipped the text in " + join(parts, ", and "));
    if (!gaps_.empty()) {
      warn("missing-values",
           fmt::format("skipped {} of {} rows for missing values: {}", gaps_.size(),
                       gaps_.size() + rows_.size(), gaps_.numbers()));
    }
    if (!numbered_.empty()) {
      warn("doubtful-row",
           fmt::format("took {} for a comment ({}); if that is data, put its first cell in quotes",
                       numbered_.numbers(), in_quotes(numbered_.first_line())));
    }
    // Its numbers are all in place, so only the user can tell.
    if (names_summary(last_label_) && !names_summary(first_label_)) {
      warn("doubtful-row", fmt::format("row {} starts with {}, but is read as data; to leave it "
                                       "out, put '# ' before it",
                                       rows_.back(), in_quotes(last_label_)));
    }
  }

  [[nodiscard]] std::string at_row(std::string_view message) const {
    return fmt::format("{}, row {}: {}", file_.path, row_, message);
  }

  const DataFile& file_;
  const Header& header_;
  const std::vector<WantedColumn>& wanted_;
  std::vector<ColumnReader> columns_;
  /// Places among the wanted columns.
  std::vector<std::size_t> word_columns_;
  std::optional<ColumnReader> spare_;
  bool seeks_spare_ = false;
  DataTable table_;

  // The current row: its number, its first line, its cells, and the wanted ones among them.
  std::size_t row_ = 1;
  std::string_view line_;
  DataRow record_;
  std::vector<DataCell> cells_;

  /// No complete row has come since the header.
  bool expects_units_ = true;
  /// The numbers of the kept rows, and the first cells of the first and the last.
  std::vector<std::size_t> rows_;
  std::string_view first_label_;
  std::string_view last_label_;
  RowList gaps_;
  std::string first_gap_;
  RowList above_;
  RowList units_;
  RowList between_;
  RowList below_;
  RowList numbered_;
  /// What to say if data follow what was taken for the footer.
  std::string footer_fault_;
};

}  // namespace

DataTable read_body(std::string_view text, const DataFile& file, const Header& header,
                    const std::vector<WantedColumn>& wanted) {
  return TableReader(file, header, wanted).read(text);
}

}  // namespace kbo
