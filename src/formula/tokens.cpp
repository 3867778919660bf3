#include "formula/tokens.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

struct Spelling {
  std::string_view written;
  /// Empty for space.
  std::string_view meaning;
};

constexpr auto kSpellings = std::to_array<Spelling>({
    {"**", "^"},      {"<=", "<="},     {">=", ">="},    {"==", "=="},    {"!=", "!="},
    {"&&", "&&"},     {"||", "||"},     {"+", "+"},      {"-", "-"},      {"*", "*"},
    {"/", "/"},       {"^", "^"},       {"<", "<"},      {">", ">"},      {"(", "("},
    {")", ")"},       {",", ","},       {"?", "?"},      {":", ":"},      {"\u2212", "-"},
    {"\u2013", "-"},  {"\u00d7", "*"},  {"\u00b7", "*"}, {"\u22c5", "*"}, {"\u00f7", "/"},
    {" ", ""},        {"\t", ""},       {"\n", ""},      {"\r", ""},      {"\u00a0", ""},
    {"\u2264", "<="}, {"\u2265", ">="}, {"\u2009", ""},  {"\u202f", ""},
});

const Spelling* symbol_at(std::string_view rest) {
  const auto* found = std::find_if(kSpellings.begin(), kSpellings.end(), [&](const auto& symbol) {
    return rest.starts_with(symbol.written);
  });
  return found == kSpellings.end() ? nullptr : found;
}

bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (c & 0x80) != 0;
}

bool starts_character(char c) { return (c & 0xC0) != 0x80; }

std::size_t number_length(std::string_view rest) {
  const std::size_t mantissa = std::min(rest.find_first_not_of("0123456789."), rest.size());
  const std::string_view tail = rest.substr(mantissa);
  if (tail.find_first_of("eEdD") != 0) return mantissa;
  const std::size_t digits = tail.find_first_of("+-") == 1 ? 2 : 1;
  const std::size_t end = std::min(tail.find_first_not_of("0123456789", digits), tail.size());
  return end > digits ? mantissa + end : mantissa;
}

std::size_t name_length(std::string_view rest) {
  std::size_t length = 0;
  while (length < rest.size() &&
         (is_letter(rest[length]) || is_digit(rest[length]) || rest[length] == '.') &&
         symbol_at(rest.substr(length)) == nullptr) {
    ++length;
  }
  return length;
}

/// Brackets may nest, as in `[time [s]]`.
std::size_t bracketed_length(const FormulaText& formula, std::size_t start) {
  int depth = 0;
  for (std::size_t i = start; i < formula.text.size(); ++i) {
    depth += static_cast<int>(formula.text[i] == '[') - static_cast<int>(formula.text[i] == ']');
    if (depth == 0) return i + 1 - start;
  }
  formula.refuse(start, "this '[' is never closed");
}

[[noreturn]] void refuse_character(const FormulaText& formula, std::size_t offset) {
  const char c = formula.text[offset];
  std::string_view hint;
  if (c == '=' || c == '~') hint = "; write only an equation's right-hand side, or == to compare";
  if (c == '=' && formula.option == "constraint") hint = "; compare with <=, >= or ==";
  if (c == '|') hint = "; write abs(x) for a size, or || for 'or'";
  if (c == '%') hint = "; write mod(a, b)";
  formula.refuse(offset, fmt::format("unexpected {}{}", in_quotes({&c, 1}), hint));
}

/// Appends the token at `offset`, unless it is space, and returns its length.
std::size_t read_token(const FormulaText& formula, std::size_t offset, std::vector<Token>& tokens) {
  using enum Token::Kind;
  const std::string_view rest = std::string_view(formula.text).substr(offset);
  if (const Spelling* spelling = symbol_at(rest)) {
    if (spelling->meaning == "(" && !tokens.empty() && tokens.back().kind == name) {
      tokens.back().kind = function;
    }
    if (!spelling->meaning.empty()) {
      tokens.push_back({symbol, std::string(spelling->meaning), offset});
    }
    return spelling->written.size();
  }
  if (rest[0] == '[') {
    const std::size_t length = bracketed_length(formula, offset);
    tokens.push_back({bracketed_name, std::string(trim(rest.substr(1, length - 2))), offset});
    return length;
  }
  const bool is_number = is_digit(rest[0]) || rest[0] == '.';
  if (!is_number && !is_letter(rest[0])) refuse_character(formula, offset);
  const std::size_t length = is_number ? number_length(rest) : name_length(rest);
  tokens.push_back({is_number ? number : name, std::string(rest.substr(0, length)), offset});
  return length;
}

}  // namespace

void FormulaText::refuse(std::size_t offset, std::string_view message) const {
  constexpr std::size_t kContext = 36;
  const auto characters = [&](std::size_t from) {
    return static_cast<std::size_t>(
        std::count_if(text.data() + from, text.data() + offset, starts_character));
  };
  std::size_t first = offset > kContext ? offset - kContext : 0;
  while (first > 0 && !starts_character(text[first])) --first;
  std::size_t last = std::min(text.size(), offset + kContext);
  while (last < text.size() && last < offset + 2 * kContext && !starts_character(text[last])) {
    ++last;
  }
  std::string shown = text.substr(first, last - first);
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  const std::string_view lead = first > 0 ? "  ..." : "  ";
  throw InputError(fmt::format("{}, position {}: {}\n{}{}{}\n{}^", option, characters(0) + 1,
                               message, lead, shown, last < text.size() ? "..." : "",
                               std::string(lead.size() + characters(first), ' ')));
}

bool is_plain_name(std::string_view text) {
  return !text.empty() && is_letter(text[0]) && name_length(text) == text.size();
}

std::vector<Token> split_formula(const FormulaText& formula) {
  if (formula.text.size() > kLongestFormula) {
    throw InputError(fmt::format("{} must be at most {} bytes long, got {}", formula.option,
                                 kLongestFormula, formula.text.size()));
  }
  std::vector<Token> tokens;
  for (std::size_t offset = 0; offset < formula.text.size();) {
    offset += read_token(formula, offset, tokens);
  }
  if (tokens.empty()) throw InputError(formula.option + " must not be empty");
  return tokens;
}

}  // namespace kbo
