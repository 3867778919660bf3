#include "simulator/pest/sections.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/records.hpp"

namespace kbo {
namespace {

/// Reads ++key(value), of which a line may have several.
void add_options(const PestText& line, std::vector<PestSetting>& options) {
  for (std::string_view rest = line.text;;) {
    rest.remove_prefix(std::min(rest.find_first_not_of("+ \t"), rest.size()));
    if (rest.empty() || rest[0] == '#') return;
    const std::size_t open = rest.find('(');
    const std::size_t close = rest.find(')', open);
    const PestText key = line.piece(trim(rest.substr(0, open)));
    if (close == std::string_view::npos || key.text.empty()) {
      key.place.refuse(fmt::format("an option is written ++key(value), got {}", in_quotes(rest)));
    }
    options.push_back(
        {key.name(), std::string(trim(rest.substr(open + 1, close - open - 1))), key.place});
    rest.remove_prefix(close + 1);
  }
}

PestSection section_of(const PestText& line) {
  PestSection section{{"", line.place}};
  std::vector<std::string> words;
  for (const PestText& word : pest_words(line.piece(std::string_view(line.text).substr(1)))) {
    const std::string name = word.name();
    section.is_external |= name == "external";
    section.has_keywords |= name == "keyword";
    if (name != "external" && name != "keyword") words.push_back(name);
  }
  section.title.text = join(words, " ");
  return section;
}

std::vector<PestText> cells_of(const PestText& line, char separator) {
  DataRow record;
  read_record(line.text, separator, record);
  std::vector<PestText> cells;
  cells.reserve(record.cells.size());
  for (const std::string_view cell : record.cells) cells.push_back(line.piece(cell));
  return cells;
}

PestText end_of(const PestText& line) {
  return line.piece(std::string_view(line.text).substr(line.text.size()));
}

void check_required(const PestRow& row, std::span<const PestColumn> columns) {
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (!columns[k].is_required || !row[k].text.empty()) continue;
    row[k].place.refuse(fmt::format("this row lacks its {}", columns[k].name));
  }
}

struct TableFormat {
  /// Those to try.
  std::string separators{kSeparators};
  std::string missing{};
};

TableFormat format_of(std::span<const PestText> options) {
  TableFormat format;
  for (std::size_t i = 0; i < options.size(); i += 2) {
    const std::string key = options[i].name();
    const std::string value = i + 1 < options.size() ? options[i + 1].name() : "";
    if (key == "sep" && value.size() == 1) {
      format.separators = value == "w" ? " " : value;
    } else if (key == "missing_values" && !value.empty()) {
      format.missing = value;
    } else {
      options[i].place.refuse(fmt::format(
          "a table's name may be followed by 'sep CHARACTER', 'sep w' and 'missing_values TEXT', "
          "got {}",
          in_quotes(options[i].text)));
    }
  }
  return format;
}

struct TableHeader {
  char separator;
  std::size_t width;
  /// Of each wanted column; `width` for one that is absent.
  std::vector<std::size_t> places{};
};

/// Empty if the line does not name the first of the columns.
std::optional<TableHeader> header_of(const PestText& line, char separator,
                                     std::span<const PestColumn> columns) {
  const std::vector<PestText> cells = cells_of(line, separator);
  TableHeader header{separator, cells.size()};
  for (const PestColumn& column : columns) {
    const auto names_it = [&](const PestText& cell) {
      return !cell.text.empty() && (cell.name() == column.name || cell.name() == column.alias);
    };
    const auto found = std::ranges::find_if(cells, names_it);
    if (found == cells.end() && header.places.empty()) return std::nullopt;
    header.places.push_back(static_cast<std::size_t>(found - cells.begin()));
    if (found == cells.end()) {
      if (!column.is_required) continue;
      end_of(line).place.refuse(fmt::format("the header lacks the column {}", column.name));
    }
    // pyemu adds columns such as "name" and "group" from the parts of long names.
    const auto own = std::ranges::find(cells, column.name, &PestText::name);
    if (own != cells.end()) header.places.back() = static_cast<std::size_t>(own - cells.begin());
    const auto twin =
        std::ranges::find(cells.begin() + std::ptrdiff_t(header.places.back()) + 1, cells.end(),
                          cells[header.places.back()].name(), &PestText::name);
    if (twin != cells.end()) {
      twin->place.refuse(fmt::format("the header has {} twice", in_quotes(twin->text)));
    }
  }
  return header;
}

}  // namespace

PestSections pest_sections(std::string bytes, const std::string& file) {
  const std::vector<PestText> lines = pest_lines(decode_text(std::move(bytes), file), file);
  PestSections result;
  bool has_begun = false;
  for (const PestText& whole : lines) {
    PestText line = whole.piece(trim(whole.text));
    if (line.text.empty() || line.text[0] == '#') continue;
    if (!std::exchange(has_begun, true)) {
      if (line.name().starts_with("pcf")) continue;
      line.place.refuse("a PEST control file starts with pcf, got " + in_quotes(line.text));
    }
    if (line.text.starts_with("++")) {
      add_options(line, result.options);
    } else if (line.text[0] == '*') {
      result.sections.push_back(section_of(line));
    } else if (result.sections.empty()) {
      line.place.refuse("expected a section such as '* control data', got " + in_quotes(line.text));
    } else {
      result.sections.back().lines.push_back(std::move(line));
    }
  }
  if (result.sections.empty()) {
    lines[0].place.refuse("a PEST control file has pcf and then sections such as '* control data'");
  }
  return result;
}

std::vector<PestText> pest_words(const PestText& line) {
  std::vector<PestText> words = cells_of(line, ' ');
  const auto comment = std::ranges::find_if(words, [&](const PestText& word) {
    const std::size_t offset = word.place.column - line.place.column;
    return word.text.starts_with('#') &&
           (offset == 0 || (line.text[offset - 1] != '"' && line.text[offset - 1] != '\''));
  });
  words.erase(comment, words.end());
  return words;
}

PestRow pest_row(const PestText& line, std::span<const PestColumn> columns, std::size_t count) {
  PestRow row = pest_words(line);
  // PEST ignores further words. But a blank within a name or a number has made one if the line ends
  // in a number that belongs to the column before.
  if (row.size() > count && columns[count - 1].is_required && parse_real(row[count - 1].text)) {
    row[count].place.refuse(
        fmt::format("this row has more than {} words; start a comment with #", count));
  }
  row.resize(std::min(row.size(), count));
  row.resize(columns.size(), end_of(line));
  check_required(row, columns);
  return row;
}

void read_pest_table(std::string bytes, const std::string& file, std::span<const PestText> options,
                     std::span<const PestColumn> columns,
                     const std::function<void(const PestRow&)>& take) {
  const TableFormat format = format_of(options);
  const std::vector<PestText> lines = pest_lines(decode_text(std::move(bytes), file), file);
  std::optional<TableHeader> header;
  for (const PestText& line : lines) {
    if (trim(line.text).starts_with('#')) continue;
    if (!header) {
      for (const char separator : format.separators) {
        if (!header) header = header_of(line, separator, columns);
      }
      continue;
    }
    std::vector<PestText> cells = cells_of(line, header->separator);
    if (cells.empty()) continue;
    if (cells.size() > header->width) {
      cells[header->width].place.refuse(fmt::format(
          "this row has {} cells, but the header has only {}", cells.size(), header->width));
    }
    cells.resize(header->width + 1, end_of(line));
    PestRow row;
    for (const std::size_t place : header->places) {
      PestText& cell = row.emplace_back(std::move(cells[place]));
      if (!format.missing.empty() && cell.name() == format.missing) cell.text.clear();
    }
    check_required(row, columns);
    take(row);
  }
  if (header) return;
  lines[0].place.refuse(
      fmt::format("the table needs a header with the column {}", columns[0].name));
}

}  // namespace kbo
