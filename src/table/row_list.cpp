#include "table/row_list.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "support/text.hpp"

namespace kbo {

void RowList::add(std::size_t row, std::string_view line) {
  if (rows_.empty()) first_line_ = trim(line);
  rows_.insert(std::ranges::upper_bound(rows_, row), row);
}

void RowList::take(RowList& other) {
  for (const std::size_t row : other.rows_) add(row, other.first_line_);
  other = RowList();
}

std::string RowList::numbers() const {
  constexpr std::size_t kMostRanges = 30;
  std::vector<std::string> ranges;
  std::size_t first = 0;
  while (first < rows_.size() && ranges.size() < kMostRanges) {
    std::size_t last = first;
    while (last + 1 < rows_.size() && rows_[last + 1] == rows_[last] + 1) ++last;
    if (last == first + 1) last = first;
    ranges.push_back(last == first ? std::to_string(rows_[first])
                                   : fmt::format("{} to {}", rows_[first], rows_[last]));
    first = last + 1;
  }
  if (first < rows_.size()) ranges.push_back(fmt::format("{} more", rows_.size() - first));
  const std::string last = ranges.back();
  ranges.pop_back();
  return fmt::format("{} {}{}{}", rows_.size() == 1 ? "row" : "rows", join(ranges, ", "),
                     ranges.empty() ? "" : " and ", last);
}

}  // namespace kbo
