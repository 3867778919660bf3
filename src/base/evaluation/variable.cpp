#include "evaluation/variable.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

bool is_integer(double value) {
  return value == std::floor(value) && std::abs(value) <= kLargestInteger;
}

}  // namespace

bool Variable::is_whole() const {
  return kind == VariableKind::integer ||
         (kind == VariableKind::numbers && std::ranges::all_of(numbers, is_integer));
}

bool Variable::allows(double value) const {
  if (!std::isfinite(value) || value < lower || value > upper) return false;
  if (kind == VariableKind::numbers) return std::ranges::binary_search(numbers, value);
  return !is_discrete() || is_integer(value);
}

std::optional<double> Variable::value_of(std::string_view text) const {
  if (kind == VariableKind::words) {
    const auto word = std::ranges::find(words, text);
    if (word == words.end()) return std::nullopt;
    return static_cast<double>(word - words.begin());
  }
  const std::optional<double> value = parse_real(text);
  return value && allows(*value) ? value : std::nullopt;
}

std::string Variable::legal_values() const {
  constexpr std::size_t kMostListed = 12;
  std::vector<std::string> choices;
  for (const double number : numbers) choices.push_back(format_real(number));
  for (const std::string& word : words) choices.push_back(in_quotes(word));
  if (is_fixed()) return "its fixed value " + (choices.empty() ? format_real(lower) : choices[0]);
  if (choices.empty()) {
    return fmt::format("a {}number from {} to {}", is_discrete() ? "whole " : "", lower, upper);
  }
  return "one of " + join_first(std::move(choices), kMostListed);
}

std::string variable_name(std::span<const Variable> variables, std::size_t k) {
  return variables.empty() ? fmt::format("x{}", k + 1) : variables[k].name;
}

std::string value_text(std::span<const Variable> variables, std::size_t k, double value) {
  if (!variables.empty() && variables[k].kind == VariableKind::words) {
    return variables[k].words.at(static_cast<std::size_t>(value));
  }
  if (!(value < 0.0)) return format_real(value);
  // The smallest number has 324 decimal places.
  std::array<char, 340> text{};
  return {text.data(),
          std::to_chars(text.begin(), text.end(), value, std::chars_format::fixed).ptr};
}

}  // namespace kbo
