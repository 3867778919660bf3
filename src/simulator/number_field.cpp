#include "simulator/number_field.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string_view>
#include <utility>

namespace kbo {
namespace {

/// A positive number d.ddd times ten to the exponent, without zeros at the end of its digits.
struct DecimalDigits {
  std::string digits;
  int exponent = 0;
};

/// Rounds to `count` digits, or without a count gives the fewest digits that read back exactly.
DecimalDigits digits_of(double size, std::optional<int> count) {
  std::array<char, 32> buffer{};
  constexpr auto kForm = std::chars_format::scientific;
  const char* end = count ? std::to_chars(buffer.begin(), buffer.end(), size, kForm, *count - 1).ptr
                          : std::to_chars(buffer.begin(), buffer.end(), size, kForm).ptr;
  const char* letter = std::find(buffer.cbegin(), end, 'e');
  DecimalDigits number{std::string(buffer.cbegin(), letter)};
  std::erase(number.digits, '.');
  number.digits.erase(number.digits.find_last_not_of('0') + 1);
  std::from_chars(letter + (letter[1] == '+' ? 2 : 1), end, number.exponent);
  return number;
}

/// Such as 120., 1.25 or .0012.
std::string without_exponent(const DecimalDigits& number) {
  if (number.exponent < 0) {
    return "." + std::string(static_cast<std::size_t>(-number.exponent - 1), '0') + number.digits;
  }
  const auto whole = static_cast<std::size_t>(number.exponent) + 1;
  std::string text = number.digits;
  text.resize(std::max(text.size(), whole), '0');
  return text.insert(whole, ".");
}

/// Such as 1.e9 or 1.25e-7.
std::string with_exponent(const DecimalDigits& number) {
  return std::string(number.digits).insert(1, ".") + "e" + std::to_string(number.exponent);
}

/// How many significant digits fit into `room` characters, in the better of the two forms.
int digits_that_fit(int exponent, int room) {
  const int plain = exponent < 0 ? room + exponent : exponent + 2 <= room ? room - 1 : 0;
  return std::max(plain, room - 2 - static_cast<int>(std::to_string(exponent).size()));
}

/// A text for a positive number. It is longer than `room` if the number is too large.
std::string fitted_text(double size, std::size_t room) {
  DecimalDigits number = digits_of(size, std::nullopt);
  const int most = digits_that_fit(number.exponent, static_cast<int>(room));
  if (most < 1 && number.exponent < 0) {
    // Not one digit fits, so the choice is between 0 and the field's smallest number.
    if (room < 2) return "0.";
    std::string text = fmt::format("{:.{}f}", size, room - 1).substr(1);
    return text.ends_with('0') ? "0." : text;
  }
  if (most >= 1 && most < std::ssize(number.digits)) number = digits_of(size, most);
  constexpr int kMostZeros = 15;
  std::string text = without_exponent(number);
  if (text.size() > room || std::abs(number.exponent) > kMostZeros) {
    std::string other = with_exponent(number);
    if (other.size() < text.size()) text = std::move(other);
  }
  return text;
}

std::string with_all_that_fit(double value, std::size_t width) {
  constexpr std::size_t kEnoughForAll = 32;
  width = width == 0 ? kEnoughForAll : std::min(width, kEnoughForAll);
  std::string text = value == 0.0 ? "0." : fitted_text(std::abs(value), width - (value < 0.0));
  const bool has_minus = value < 0.0 && text != "0.";
  // Some readers want a digit on each side of the point, so add those where there is room.
  const auto has_room = [&] { return text.size() + has_minus < width; };
  if (text.starts_with('.') && has_room()) text.insert(0, "0");
  const std::size_t fraction = text.find('.') + 1;
  if ((fraction == text.size() || text[fraction] == 'e') && has_room()) text.insert(fraction, "0");
  return has_minus ? "-" + text : text;
}

std::string in_style(double value, const NumberField& field) {
  switch (field.style) {
    case 0:
      return with_all_that_fit(value, field.width);
    case 'd':
      return fmt::format("{:.0f}", value);
    default:
      return fmt::format(fmt::runtime(std::string("{:.{}") + field.style + "}"), value,
                         field.precision);
  }
}

}  // namespace

std::optional<WrittenNumber> write_number(double value, const NumberField& field) {
  if (!std::isfinite(value)) return std::nullopt;
  WrittenNumber written{in_style(value, field), 0.0};
  const std::string& text = written.text;
  // Rounding up may pass the largest double.
  if (std::from_chars(text.data(), text.data() + text.size(), written.value).ec != std::errc()) {
    return std::nullopt;
  }
  if (written.value == 0.0 && text.starts_with('-')) written = {text.substr(1), 0.0};
  if (field.width > 0 && text.size() > field.width) return std::nullopt;
  return written;
}

}  // namespace kbo
