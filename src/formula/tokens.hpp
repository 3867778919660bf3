#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// A formula as the user wrote it.
struct FormulaText {
  /// The option that gave it, for messages.
  std::string option;
  std::string text;

  /// Throws InputError with the message and a mark under the byte at `offset`.
  [[noreturn]] void refuse(std::size_t offset, std::string_view message) const;
};

struct Token {
  enum class Kind { number, name, bracketed_name, function, symbol };

  Kind kind;
  /// With one spelling for each symbol, and without a name's brackets.
  std::string text;
  std::size_t offset;

  [[nodiscard]] bool is(std::string_view symbol) const {
    return kind == Kind::symbol && text == symbol;
  }
  [[nodiscard]] bool is_operand() const { return kind != Kind::function && kind != Kind::symbol; }
  [[nodiscard]] bool ends_value() const { return is_operand() || is(")"); }
};

inline constexpr std::size_t kLongestFormula = 1'000'000;

/// Whether a formula reads all of the text as one name, without brackets.
bool is_plain_name(std::string_view text);

/// Splits a formula. This reads what muparser does not: `**`, typographic signs, names in any
/// script or in brackets, line breaks, and space before a function's parenthesis.
std::vector<Token> split_formula(const FormulaText& formula);

}  // namespace kbo
