#include "table/header.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "support/text.hpp"
#include "table/cell.hpp"
#include "table/headerless.hpp"
#include "table/records.hpp"

namespace kbo {
namespace {

/// Lower case for ASCII, and for the accented, Greek and Cyrillic letters of UTF-8; doubled quotes
/// become single, and the sharp s, whose capital is SS, becomes ss.
std::string folded(std::string_view name) {
  std::string text = lower_case(name);
  for (std::size_t i = 0; i + 1 < text.size(); ++i) {
    if (text[i] == '"' && text[i + 1] == '"') text.erase(i, 1);
    if (text.compare(i, 2, "\u00df") == 0) text.replace(i, 2, "ss");
    if ((text[i] & 0xE0) != 0xC0) continue;
    int code = (text[i] & 0x1F) << 6 | (text[i + 1] & 0x3F);
    if ((code >= 0xC0 && code <= 0xDE) || (code >= 0x391 && code <= 0x3A9) ||
        (code >= 0x410 && code <= 0x42F)) {
      code += 0x20;
    }
    text[i] = static_cast<char>(0xC0 | code >> 6);
    text[i + 1] = static_cast<char>(0x80 | (code & 0x3F));
  }
  return text;
}

/// Names are first sought as they are written, and only then among units and comment marks.
enum class NameMatching { literal, lenient };

/// A line read as a header with one of the separators.
struct Candidate : Header {
  /// The wanted columns that it has, optional ones aside, and the required ones that it lacks.
  std::size_t found = 0;
  std::size_t lacking = 0;
  /// It lacks one that may be absent.
  bool is_partial = false;
  /// The rows between it and the first with values in those columns, if that comes soon.
  std::optional<std::size_t> rows_to_values{};
  /// Whether the next row has as many cells.
  bool next_row_fits = false;

  [[nodiscard]] auto merit() const {
    return std::tuple(found > 0 && lacking == 0, found, rows_to_values.has_value(), next_row_fits);
  }
};

void place_columns(Candidate& header, const std::vector<WantedColumn>& wanted,
                   NameMatching matching) {
  std::multimap<std::string, std::size_t> places;
  std::multimap<std::string, std::size_t> short_places;
  for (std::size_t i = 0; i < header.names.size(); ++i) {
    places.emplace(folded(header.names[i]), i);
    if (matching == NameMatching::lenient)
      short_places.emplace(folded(without_unit(header.names[i])), i);
  }
  for (const WantedColumn& column : wanted) {
    std::optional<std::size_t>& place = header.places.emplace_back();
    for (auto [match, end] = places.equal_range(folded(column.name)); match != end; ++match) {
      if (!place || header.names[match->second] == column.name) place = match->second;
    }
    if (column.is_optional) continue;
    if (!place) {
      for (auto [match, end] = short_places.equal_range(folded(column.name)); match != end;
           ++match) {
        if (!place || without_unit(header.names[match->second]) == column.name)
          place = match->second;
      }
    }
    header.is_partial |= !place && column.may_be_absent;
    if (place || !column.may_be_absent) ++(place ? header.found : header.lacking);
  }
}

void look_below(Candidate& header, std::string_view text, const std::vector<WantedColumn>& wanted) {
  constexpr std::size_t kMostRows = 8;
  DataRow record;
  std::string_view rest = text.substr(header.end, kLongestDataRow);
  const auto is_filled = [&] {
    bool has_value = false;
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      const std::optional<std::size_t> place = header.places[i];
      if (!place || wanted[i].has_words) continue;
      const bool is_value =
          *place < record.cells.size() && read_cell(record.cells[*place]).is_value();
      if (!is_value && !wanted[i].has_gaps) return false;
      has_value |= is_value;
    }
    return has_value;
  };
  bool is_next = true;
  for (std::size_t rows = 0, lines = 0; rows < kMostRows && lines < kLatestHeader && !rest.empty();
       ++lines, rest.remove_prefix(record.length)) {
    read_record(rest, header.separator, record, header.names.size());
    if (record.cells.empty() || rest.starts_with("# ")) continue;
    if (std::exchange(is_next, false))
      header.next_row_fits = record.cells.size() == header.names.size();
    if (is_filled()) {
      const bool is_short = header.separator == ' ' && record.cells.size() < header.names.size();
      if (!is_short) header.rows_to_values = rows;
      return;
    }
    rows += rest.starts_with('#') ? 0 : 1;
  }
}

bool is_number(std::string_view cell) { return read_numeral(cell).is_number(); }

/// Between spaces, gives a unit in brackets to the name before it. With `joins_words`, all that is
/// a single space apart makes one name.
std::vector<std::string_view> join_names(const std::vector<std::string_view>& words,
                                         bool joins_words) {
  std::vector<std::string_view> names;
  std::ptrdiff_t depth = 0;
  for (const std::string_view word : words) {
    const char* end = names.empty() ? nullptr : names.back().data() + names.back().size();
    if (end != nullptr && (depth > 0 || word.find_first_of("([{") == 0 ||
                           (joins_words && word.data() == end + 1 && *end == ' '))) {
      names.back() = {names.back().data(), word.data() + word.size()};
    } else {
      names.push_back(word);
    }
    for (const char c : word) {
      depth +=
          (c == '(' || c == '[' || c == '{' ? 1 : 0) - (c == ')' || c == ']' || c == '}' ? 1 : 0);
    }
  }
  return names;
}

/// Whether a wanted column of this header has a number in the line.
bool is_data(std::string_view line, const Header& header) {
  DataRow record;
  read_record(line, header.separator, record, header.names.size());
  return !line.starts_with('#') &&
         std::any_of(header.places.begin(), header.places.end(), [&](const auto& place) {
           return place && *place < record.cells.size() && is_number(record.cells[*place]);
         });
}

/// The best reading of the line at `start`.
Candidate read_header(std::string_view text, std::size_t start,
                      const std::vector<WantedColumn>& wanted, NameMatching matching) {
  Candidate best;
  DataRow record;
  const auto consider = [&](char separator, std::size_t first, const auto& names) {
    Candidate header;
    header.separator = separator;
    header.names.assign(names.begin(), names.end());
    header.start = start;
    header.end = first + record.length;
    place_columns(header, wanted, matching);
    if (header.found > 0) look_below(header, text, wanted);
    const bool is_wider = best.found == 0 && best.names.size() < 2 && header.names.size() >= 2;
    if (best.end == 0 || header.merit() > best.merit() || is_wider) best = std::move(header);
  };
  // NumPy and gnuplot write their headers as comments. Other programs have other marks for those,
  // which could also start a name.
  std::vector<std::size_t> firsts = {start + (text.substr(start).starts_with('#') ? 1 : 0)};
  const std::size_t after_marks = std::min(text.find_first_not_of("#%!/*", start), text.size());
  if (matching == NameMatching::lenient && after_marks > firsts[0]) firsts.push_back(after_marks);
  for (const std::size_t first : firsts) {
    for (const char separator : kSeparators) {
      read_record(text.substr(first, kLongestDataRow), separator, record);
      consider(separator, first, record.cells);
      if (matching == NameMatching::literal || separator != ' ') continue;
      for (const bool joins_words : {false, true}) {
        const auto names = join_names(record.cells, joins_words);
        if (names.size() < record.cells.size()) consider(separator, first, names);
      }
    }
  }
  return best;
}

Candidate likeliest_header(std::string_view text, const std::vector<WantedColumn>& wanted,
                           std::string_view path, NameMatching matching) {
  Candidate best;
  std::size_t start = 0;
  for (std::size_t row = 1; row <= kLatestHeader && start < text.size(); ++row) {
    const std::size_t length = std::min(text.find('\n', start), text.size()) - start;
    if (length >= kLongestDataRow) {
      throw InputError(
          fmt::format("{}, row {}: longer than the limit of {} bytes", path, row, kLongestDataRow));
    }
    // A title may hold the names too, as "y against x" does, so the last such line above the
    // numbers is the header.
    if (best.lacking == 0 && is_data(text.substr(start, length), best)) break;
    Candidate header = read_header(text, start, wanted, matching);
    header.row = row;
    start += length + 1;
    const bool has_numbers = std::any_of(header.names.begin(), header.names.end(), is_number);
    const bool could_be_header = header.found > 0 || (header.names.size() > 1 && !has_numbers);
    if (could_be_header && header.merit() >= best.merit()) best = std::move(header);
  }
  return best;
}

void check_unambiguous(const Header& header, const std::vector<WantedColumn>& wanted,
                       std::string_view path) {
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    const std::optional<std::size_t> place = header.places[i];
    if (!place) continue;
    const std::string& name = wanted[i].name;
    const bool is_exact = header.names[*place] == name;
    if (wanted[i].is_optional && !is_exact) {
      throw InputError(fmt::format("{}: {} could be the constant or column {}; write _{} or [{}]",
                                   path, in_quotes(name), in_quotes(header.names[*place]), name,
                                   header.names[*place]));
    }
    const bool is_in_full = folded(header.names[*place]) == folded(name);
    const auto spelling = [&](std::size_t column) {
      const std::string_view full = header.names[column];
      return is_in_full ? full : without_unit(full);
    };
    for (std::size_t other = 0; other < header.names.size(); ++other) {
      const bool is_same = spelling(*place) == name ? spelling(other) == name
                                                    : folded(spelling(other)) == folded(name);
      if (other == *place || !is_same) continue;
      throw InputError(fmt::format(
          "{}, row {}: columns {} and {} are both named {}{}", path, header.row,
          std::min(other, *place) + 1, std::max(other, *place) + 1, in_quotes(name),
          is_in_full ? "" : fmt::format("; give the name in full, as [{}]", header.names[*place])));
    }
  }
}

/// The place of the first required column that the header lacks.
std::optional<std::size_t> first_lacking(const Header& header,
                                         const std::vector<WantedColumn>& wanted) {
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (!header.places[i] && !wanted[i].is_optional && !wanted[i].may_be_absent) return i;
  }
  return std::nullopt;
}

[[noreturn]] void refuse(const Header& nearest, const std::vector<WantedColumn>& wanted,
                         std::string_view path) {
  constexpr std::size_t kMostListed = 12;
  if (nearest.names.empty()) {
    throw InputError(fmt::format(
        "{} has no header in its first {} lines; add a row that names the columns, such as 'x,y'",
        path, kLatestHeader));
  }
  std::vector<std::string> names = nearest.names;
  for (std::string& name : names) name = in_quotes(name);
  const std::size_t missing = first_lacking(nearest, wanted).value_or(0);
  const std::string source = nearest.row == 0 ? "it has no header, so its columns are"
                                              : fmt::format("row {} names", nearest.row);
  throw MissingColumn(
      fmt::format("{} has no column {}; {} {}", path, in_quotes(wanted[missing].name), source,
                  join_first(names, kMostListed)),
      missing);
}

}  // namespace

std::string_view without_unit(std::string_view name) {
  std::size_t end = name.find_first_of("([{/,", 1);
  for (const std::string_view mark : {" in ", "\uff08"}) end = std::min(end, name.find(mark, 1));
  name = trim(name.substr(0, end));
  constexpr std::string_view kEmphasis = "*`";
  name.remove_prefix(std::min(name.find_first_not_of(kEmphasis), name.size()));
  return name.substr(0, name.find_last_not_of(kEmphasis) + 1);
}

std::vector<Warning> doubts_about_names(const Header& header,
                                        const std::vector<WantedColumn>& wanted) {
  std::vector<Warning> warnings;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    const std::optional<std::size_t> place = header.places[i];
    if (!place) continue;
    const std::string& name = wanted[i].name;
    const std::string& column = header.names[*place];
    const auto warn = [&](const std::string& rival, const std::string& spelling) {
      warnings.push_back(
          {"doubtful-column", fmt::format("{} is read as column {}, not as {}; write [{}] or {}",
                                          name, in_quotes(column), rival, column, spelling)});
    };
    if (wanted[i].is_optional) {
      warn("the constant", "_" + name);
      continue;
    }
    // As with t among "time" and "T", where only the letter case tells them apart.
    if (column == name || without_unit(column) == name) continue;
    for (std::size_t other = 0; other < header.names.size(); ++other) {
      const std::string& rival = header.names[other];
      if (std::ranges::count(header.places, other) > 0 || !rival.starts_with(name)) continue;
      warn(in_quotes(rival), "[" + rival + "]");
      break;
    }
  }
  return warnings;
}

Header find_header(std::string_view text, const std::vector<WantedColumn>& wanted,
                   const DataFile& file) {
  const std::string& path = file.path;
  Candidate best = likeliest_header(text, wanted, path, NameMatching::literal);
  if (best.lacking > 0 || best.is_partial || best.rows_to_values != 0U) {
    best = likeliest_header(text, wanted, path, NameMatching::lenient);
  }
  if (best.found == 0 || best.lacking > 0) {
    const std::optional<Header> numbered = number_columns(text, wanted, file.decimal);
    if (numbered && !first_lacking(*numbered, wanted)) return *numbered;
    refuse(numbered && best.found == 0 ? *numbered : best, wanted, path);
  }
  check_unambiguous(best, wanted, path);
  return static_cast<const Header&>(best);
}

}  // namespace kbo
