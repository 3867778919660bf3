#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

inline constexpr std::size_t kLargestDim = 10'000'000;
/// Named variables are at most this many. Coordinates without names may be more.
inline constexpr std::size_t kMostVariables = 10'000;
/// Up to here a double holds every integer, and the halves between them.
inline constexpr double kLargestInteger = 1e15;

enum class VariableKind : std::uint8_t { real, logarithmic, integer, numbers, words };

/// A named input of the objective. Its legal values are numbers: a word's is its place in the list.
struct Variable {
  std::string name{};
  VariableKind kind = VariableKind::real;
  /// The least and the greatest legal value, which may be infinite. Equal ones fix the variable.
  double lower = 0.0;
  double upper = 0.0;
  /// The choices of a list: numbers in rising order, or words as they were given.
  std::vector<double> numbers{};
  std::vector<std::string> words{};

  [[nodiscard]] bool is_discrete() const { return kind >= VariableKind::integer; }
  [[nodiscard]] bool is_fixed() const { return lower == upper; }
  /// Whether every legal value is a whole number, and none a word.
  [[nodiscard]] bool is_whole() const;
  [[nodiscard]] bool allows(double value) const;
  /// The legal value that a text stands for, if any.
  [[nodiscard]] std::optional<double> value_of(std::string_view text) const;
  /// For messages, such as "a whole number from 1 to 4".
  [[nodiscard]] std::string legal_values() const;
};

// In these two, no variables stand for the real coordinates x1, x2, ... of a plain box.

std::string variable_name(std::span<const Variable> variables, std::size_t k);

/// A legal value as a program or a file gets it: a word, or a number with every digit. Whole
/// numbers have no point. Negative ones have no exponent, since Python's argparse takes -3e-05 for
/// an option.
std::string value_text(std::span<const Variable> variables, std::size_t k, double value);

}  // namespace kbo
