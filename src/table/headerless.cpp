#include "table/headerless.hpp"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

#include "support/numbers.hpp"
#include "table/cell.hpp"
#include "table/records.hpp"

namespace kbo {
namespace {

/// How a line divides into cells.
struct LineShape {
  char separator = ',';
  /// For each cell, whether it holds text.
  std::vector<bool> texts{};
  std::ptrdiff_t values = 0;

  [[nodiscard]] std::ptrdiff_t text_cells() const { return std::ranges::count(texts, true); }
  [[nodiscard]] auto key() const { return std::pair(separator, texts); }
};

LineShape shape_with(std::string_view line, char separator) {
  DataRow record;
  read_record(line, separator, record);
  if (separator == ' ') join_moments(record);
  LineShape shape{separator};
  for (const std::string_view text : record.cells) {
    const DataCell cell = read_cell(text);
    shape.texts.push_back(cell.is_text());
    shape.values += cell.is_value() ? 1 : 0;
  }
  return shape;
}

/// With the likeliest separator that leaves only values, or else the one that leaves most.
LineShape shape_of(std::string_view line, DecimalMark decimal) {
  std::optional<LineShape> best;
  for (const char separator : kSeparators) {
    if (separator == ',' && decimal == DecimalMark::comma) continue;
    LineShape shape = shape_with(line, separator);
    if (shape.values > 1 && shape.text_cells() == 0) return shape;
    if (!best || std::pair(shape.values > 0, shape.values - shape.text_cells()) >
                     std::pair(best->values > 0, best->values - best->text_cells())) {
      best = std::move(shape);
    }
  }
  return best.value_or(LineShape());
}

/// The shape that most lines with values have, among the first ones.
std::optional<LineShape> usual_shape(const std::vector<std::string_view>& lines,
                                     DecimalMark decimal) {
  std::map<std::pair<char, std::vector<bool>>, std::ptrdiff_t> weights;
  std::optional<LineShape> usual;
  for (const std::string_view line : lines) {
    if (line.starts_with('#')) continue;
    LineShape shape = shape_of(line, decimal);
    if (shape.values == 0) continue;
    // Lines such as "Gain 2" may outnumber the rows of a short table, but count for less.
    const std::ptrdiff_t weight = weights[shape.key()] += shape.text_cells() == 0 ? 8 : 1;
    if (!usual || weight >= weights[usual->key()]) usual = std::move(shape);
  }
  return usual;
}

/// Whether the line could be a row of the table, perhaps with gaps.
bool fits_shape(std::string_view line, const LineShape& usual) {
  const LineShape shape = shape_with(line, usual.separator);
  const bool is_divided = shape.texts.size() > 1 || usual.texts.size() == 1 ||
                          (usual.separator != ' ' && line.find(usual.separator) != line.npos);
  if (line.starts_with("# ") || !is_divided || shape.texts.empty()) return false;
  for (std::size_t i = 0; i < shape.texts.size(); ++i) {
    if (shape.texts[i] && i < usual.texts.size() && !usual.texts[i]) return false;
  }
  return shape.values > 0 || shape.text_cells() == 0;
}

/// The place from 0 that a name such as c2 stands for.
std::optional<std::size_t> place_by_number(std::string_view name) {
  if (name.find_first_of("cC") != 0 || name.find_first_of("123456789") != 1 ||
      name.find_first_not_of("0123456789", 1) != std::string_view::npos) {
    return std::nullopt;
  }
  return parse_unsigned(name.substr(1)).value_or(kLongestDataRow) - 1;
}

}  // namespace

std::optional<Header> number_columns(std::string_view text, const std::vector<WantedColumn>& wanted,
                                     DecimalMark decimal) {
  const auto is_numbered = [](const WantedColumn& column) {
    return column.is_optional || column.may_be_absent || column.name == "y" ||
           place_by_number(column.name);
  };
  std::vector<std::string_view> lines;
  for (std::string_view rest = text; !rest.empty() && lines.size() < 2 * kLatestHeader;) {
    lines.push_back(rest.substr(0, std::min(rest.find('\n'), kLongestDataRow)));
    rest.remove_prefix(std::min(lines.back().size() + 1, rest.size()));
  }
  const std::optional<LineShape> usual = usual_shape(lines, decimal);
  if (!usual) return std::nullopt;
  const auto first =
      std::ranges::find_if(lines, [&](std::string_view line) { return fits_shape(line, *usual); });
  if (first == lines.end()) return std::nullopt;
  const std::size_t width = usual->texts.size();
  const bool has_header = std::any_of(lines.begin(), first, [&](std::string_view line) {
    const LineShape shape = shape_with(line, usual->separator);
    return !line.starts_with('#') && shape.values == 0 && shape.texts.size() == width;
  });

  Header header{.separator = usual->separator};
  header.end = header.start = static_cast<std::size_t>(first->data() - text.data());
  for (std::size_t i = 1; i <= width; ++i) header.names.push_back("c" + std::to_string(i));
  std::vector<std::size_t> unused;
  for (const WantedColumn& column : wanted) {
    const auto place = place_by_number(column.name);
    header.places.push_back(place && *place < width ? place : std::nullopt);
  }
  for (std::size_t place = 0; place < width; ++place) {
    if (!usual->texts[place] && std::ranges::count(header.places, place) == 0) {
      unused.push_back(place);
    }
  }
  bool is_any_placed = false;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (wanted[i].name == "y" && unused.size() == 1 && !has_header &&
        std::ranges::all_of(wanted, is_numbered)) {
      header.places[i] = unused[0];
    }
    is_any_placed |= header.places[i].has_value();
  }
  if (has_header && !(is_any_placed && std::ranges::all_of(wanted, is_numbered))) {
    return std::nullopt;
  }
  return header;
}

}  // namespace kbo
