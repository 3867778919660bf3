#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// Rows of a file that are left out, for the message that says so.
class RowList {
 public:
  void add(std::size_t row, std::string_view line);
  /// Moves the other's rows here.
  void take(RowList& other);

  [[nodiscard]] bool empty() const { return rows_.empty(); }
  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::string_view first_line() const { return first_line_; }
  /// Such as "rows 5, 10 and 12 to 14". A long list ends in a count.
  [[nodiscard]] std::string numbers() const;

 private:
  std::vector<std::size_t> rows_;
  std::string_view first_line_;
};

}  // namespace kbo
