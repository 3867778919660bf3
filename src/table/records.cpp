#include "table/records.hpp"

#include <algorithm>
#include <utility>

#include "support/text.hpp"
#include "table/moment.hpp"
#include "table/numeral.hpp"

namespace kbo {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;

class Scanner {
 public:
  Scanner(std::string_view text, char separator) : text_(text), separator_(separator) {}

  [[nodiscard]] std::size_t after_space(std::size_t at) const {
    while (at < text_.size() && (text_[at] == ' ' || (text_[at] == '\t' && separator_ != '\t'))) {
      ++at;
    }
    return at;
  }

  [[nodiscard]] std::size_t cell_end(std::size_t at) const {
    while (at < text_.size() && text_[at] != '\n' && text_[at] != separator_ &&
           (separator_ != ' ' || text_[at] != '\t')) {
      ++at;
    }
    return at;
  }

  /// The quote that closes the one at `open`; inside, quotes are doubled or follow a backslash.
  [[nodiscard]] std::size_t closing_quote(std::size_t open) const {
    const char quote = text_[open];
    // An apostrophe is more often part of a word, so it never reaches beyond its line.
    const std::string_view within = quote == '"' ? text_ : text_.substr(0, text_.find('\n', open));
    for (std::size_t at = within.find(quote, open + 1); at != kNowhere;
         at = within.find(quote, at + 1)) {
      if (within.substr(at + 1).starts_with(quote)) {
        ++at;
      } else if (cell_end(at + 1) <= after_space(at + 1)) {
        return at;
      } else if (within[at - 1] != '\\') {
        break;
      }
    }
    return kNowhere;
  }

 private:
  std::string_view text_;
  char separator_;
};

void split_record(std::string_view text, char separator, std::string_view quotes, DataRow& record) {
  const Scanner scanner(text, separator);
  record.cells.clear();
  record.has_open_quote = false;
  for (std::size_t end = 0;; ++end) {
    const std::size_t start = scanner.after_space(end);
    const bool is_quoted = start < text.size() && quotes.find(text[start]) != kNowhere;
    const std::size_t close = is_quoted ? scanner.closing_quote(start) : kNowhere;
    end = scanner.cell_end(close == kNowhere ? start : close);
    const std::string_view cell = close == kNowhere ? text.substr(start, end - start)
                                                    : text.substr(start + 1, close - start - 1);
    record.has_open_quote |=
        close == kNowhere && cell.starts_with('"') && cell.find('"', 1) == kNowhere;
    record.cells.push_back(trim(cell));
    if (end == text.size() || text[end] == '\n') {
      record.length = std::min(end + 1, text.size());
      break;
    }
  }
}

}  // namespace

void read_record(std::string_view text, char separator, DataRow& record, std::size_t width) {
  split_record(text, separator, "\"'", record);
  // As in 't Zand,4,8,6' where the last cell is in feet.
  if (record.cells.size() < width && text.substr(0, record.length).find('\'') != kNowhere) {
    DataRow plain;
    split_record(text, separator, "\"", plain);
    if (plain.cells.size() == width) record = std::move(plain);
  }
  while (!record.cells.empty() && record.cells.back().empty()) record.cells.pop_back();
}

void join_moments(DataRow& record) {
  std::vector<std::string_view> cells;
  for (const std::string_view cell : record.cells) {
    if (!cells.empty() && read_moment(cells.back()) && !read_numeral(cell).is_number()) {
      const std::string_view both(cells.back().data(), cell.data() + cell.size());
      if (read_moment(both)) {
        cells.back() = both;
        continue;
      }
    }
    cells.push_back(cell);
  }
  record.cells = std::move(cells);
}

void part_numbers(DataRow& record) {
  const auto is_decimal = [](std::string_view text) {
    return text.find('.') != kNowhere && read_numeral(text).is_number();
  };
  std::vector<std::string_view> cells;
  for (std::string_view cell : record.cells) {
    for (std::size_t at = cell.find('-', 1); at != kNowhere; at = cell.find('-', at + 1)) {
      // A sign that no point follows belongs to an exponent.
      if (!is_decimal(cell.substr(at, cell.find_first_of("-+eEdD", at + 1) - at))) continue;
      if (!is_decimal(cell.substr(0, at))) break;
      cells.push_back(cell.substr(0, at));
      cell.remove_prefix(std::exchange(at, 0));
    }
    cells.push_back(cell);
  }
  record.cells = std::move(cells);
}

}  // namespace kbo
