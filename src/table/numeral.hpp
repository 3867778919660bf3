#pragma once

#include <optional>
#include <string_view>

namespace kbo {

/// The finite numbers that a cell can stand for. "1,5" and "1.5" have one reading each, "15" the
/// same one twice, and "1,500" two different ones.
struct Numeral {
  /// With a decimal point, and commas between thousands.
  std::optional<double> with_point;
  /// With a decimal comma, and points between thousands.
  std::optional<double> with_comma;

  [[nodiscard]] bool is_number() const { return with_point || with_comma; }
};

/// Spaces and apostrophes may also stand between thousands.
Numeral read_numeral(std::string_view cell);

}  // namespace kbo
