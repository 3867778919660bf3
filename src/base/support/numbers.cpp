#include "support/numbers.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "support/text.hpp"

namespace kbo {
namespace {

std::string normalised(std::string_view text) {
  std::string result(trim(text));
  for (const std::string_view minus : {"\u2212", "\u2013"}) {
    // A number has at most two: its own and its exponent's.
    for (int i = 0; i < 2; ++i) {
      const std::size_t at = result.find(minus);
      if (at != std::string::npos) result.replace(at, minus.size(), "-");
    }
  }
  if (result.starts_with('+') && !result.starts_with("+-")) result.erase(0, 1);
  std::replace_if(
      result.begin(), result.end(),
      [](char c) { return c == 'd' || c == 'D' || c == 'q' || c == 'Q'; }, 'e');
  return result;
}

/// Fortran drops the letter before an exponent of three digits. Its mantissa is normalised, and
/// asking for three significant digits keeps a range such as 0.01-100 or 2.5-100 from passing.
void restore_exponent_letter(std::string& number) {
  constexpr std::string_view kDigits = "0123456789";
  const std::size_t sign = number.find_last_not_of(kDigits);
  if (sign == std::string::npos || sign + 4 != number.size() || number[sign + 1] == '0' ||
      (number[sign] != '+' && number[sign] != '-')) {
    return;
  }
  std::string_view mantissa = std::string_view(number).substr(0, sign);
  if (mantissa.starts_with('-')) mantissa.remove_prefix(1);
  if (mantissa.starts_with("0.")) mantissa.remove_prefix(1);
  const std::size_t point = mantissa.find_first_not_of(kDigits);
  if (mantissa.size() < 4 || point > 1 || mantissa[point] != '.' || mantissa[1 - point] == '0' ||
      mantissa.find_first_not_of(kDigits, point + 1) != std::string_view::npos) {
    return;
  }
  number.insert(sign, "e");
}

template <class T>
std::optional<T> read_all(const std::string& text) {
  T value{};
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

template <class T>
std::optional<T> parse_whole(std::string_view text) {
  const std::string number = normalised(text);
  if (const auto exact = read_all<T>(number)) return exact;
  // Long doubles hold every 64-bit integer on x86-64 and on ARM's Linux.
  const auto real = read_all<long double>(number);
  if (!real || *real != std::floor(*real) || *real < std::numeric_limits<T>::min() ||
      *real > std::numeric_limits<T>::max()) {
    return std::nullopt;
  }
  return static_cast<T>(*real);
}

}  // namespace

std::optional<double> parse_real(std::string_view text) {
  std::string number = normalised(text);
  restore_exponent_letter(number);
  if (const auto value = read_all<double>(number)) return value;
  // Beyond a double's range: round to zero or infinity, as other readers do.
  if (const auto wide = read_all<long double>(number)) return static_cast<double>(*wide);
  return std::nullopt;
}

std::optional<double> parse_finite(std::string_view text) {
  const std::optional<double> value = parse_real(text);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
  return parse_whole<std::int64_t>(text);
}

std::optional<std::uint64_t> parse_unsigned(std::string_view text) {
  return parse_whole<std::uint64_t>(text);
}

std::optional<double> parse_duration(std::string_view text) {
  if (const auto seconds = parse_real(text)) return seconds;
  constexpr std::array<double, 4> kUnits = {86400, 3600, 60, 1};
  const std::size_t dash = text.find('-');
  const bool has_days = dash != std::string_view::npos;
  auto fields = split(has_days ? text.substr(dash + 1) : text, ':');
  if (fields.size() > 3) return std::nullopt;
  if (has_days) fields.insert(fields.begin(), text.substr(0, dash));
  std::size_t unit = has_days ? 0 : kUnits.size() - fields.size();
  double seconds = 0.0;
  for (const std::string_view field : fields) {
    const auto value = parse_real(field);
    if (!value || *value < 0.0) return std::nullopt;
    seconds += *value * kUnits[unit++];
  }
  return seconds;
}

std::string format_real(double value) { return fmt::format("{}", value); }

}  // namespace kbo
