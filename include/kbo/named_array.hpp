#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace kbo {

/// A number, a list or a matrix that a method reported.
struct NamedArray {
  /// Row after row. A flag is 0 or 1, and NaN stands for a figure that would mean nothing.
  std::vector<double> numbers{};
  /// Empty for one number, {rows} for a list, and {rows, columns} for a matrix.
  std::vector<std::size_t> shape{};
  /// Such as the variables' names. Empty where the rows or the columns only have their places.
  std::vector<std::string> row_names{};
  std::vector<std::string> column_names{};
};

}  // namespace kbo
