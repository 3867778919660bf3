#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace kbo {

/// Day, month and year come in three orders: those of DateOrder after `automatic`.
inline constexpr std::size_t kDateOrders = 3;

/// A date, a clock time, or both.
struct Moment {
  /// Days since 1970 for each order in which the date exists. Where the spelling leaves no doubt,
  /// as in 2024-04-03, all three are the same.
  std::array<std::optional<std::int32_t>, kDateOrders> days{};
  /// It is written like 03.04.2024, which by custom has the day first.
  bool has_dots = false;
  /// Since midnight, or since a start, in which case they may pass a day.
  std::optional<double> seconds{};
  /// It is written like 12:30, and was taken for hours and minutes.
  bool lacks_seconds = false;
  /// Seconds ahead of UTC.
  std::optional<std::int32_t> zone{};

  [[nodiscard]] bool has_date() const { return days[0] || days[1] || days[2]; }
};

/// Empty if the cell is anything else.
std::optional<Moment> read_moment(std::string_view cell);

}  // namespace kbo
