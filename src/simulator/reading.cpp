#include "simulator/reading.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kBlanks = " \t\r\f\v";
/// No number is longer, even with all its zeros written out.
constexpr std::size_t kLongestWord = 1000;

bool is_blank(char c) { return kBlanks.find(c) != std::string_view::npos; }
bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool is_in_word(char c) { return is_digit(c) || is_letter(c); }

/// The length of the number with which a text starts, or 0. It is the longest, so that no digit is
/// left behind.
std::size_t length_of_number(std::string_view text) {
  std::size_t length = std::min(text.find_first_of(kBlanks), text.size());
  length = std::min(length, kLongestWord);
  // What parse_real() may take, with the bytes of a typographic minus.
  const auto is_possible = [](char c) {
    return is_in_word(c) || c == '.' || c == '+' || c == '-' || (c & 0x80) != 0;
  };
  length = static_cast<std::size_t>(
      std::find_if_not(text.begin(), text.begin() + length, is_possible) - text.begin());
  while (length > 0 && !parse_real(text.substr(0, length))) --length;
  if (length == 0 || length == text.size()) return length;
  // "information" does not start with infinity.
  return is_letter(text[length - 1]) && is_letter(text[length]) ? 0 : length;
}

/// Whether a number would be misread if `rest` were dropped, as in 1,5 or 1.2.3 or 10k or 1.#INF.
bool continues_number(std::string_view rest) {
  if (rest.empty()) return false;
  const bool has_mark = rest[0] == ',' || rest[0] == '.' || rest[0] == ':' || rest[0] == '/';
  const bool has_micro = rest.starts_with("\u00b5") || rest.starts_with("\u03bc");
  return is_in_word(rest[0]) || rest[0] == '#' || has_micro ||
         (has_mark && rest.size() > 1 && is_digit(rest[1]));
}

}  // namespace

std::string without_colours(std::string line) {
  for (std::size_t at = 0; (at = line.find("\x1b[", at)) != std::string::npos;) {
    const std::size_t last = line.find_first_not_of("0123456789;:?", at + 2);
    line.erase(at, last == std::string::npos ? last : last + 1 - at);
  }
  return line;
}

std::optional<std::vector<double>> numbers_in(std::string_view line) {
  constexpr std::string_view kSeparators = " \t,";
  std::vector<double> numbers;
  for (std::size_t at = line.find_first_not_of(kSeparators); at != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(kSeparators, at);
    const std::optional<double> number = parse_real(line.substr(at, end - at));
    if (!number) return std::nullopt;
    numbers.push_back(*number);
    at = line.find_first_not_of(kSeparators, end);
  }
  if (numbers.empty()) return std::nullopt;
  return numbers;
}

bool is_lone_nan(const std::vector<double>& numbers) {
  return numbers.size() == 1 && !std::isfinite(numbers[0]);
}

Pattern::Pattern(std::string_view pattern) : text_(trim(pattern)) {
  using enum Piece::Kind;
  for (std::string_view rest = text_; !rest.empty();) {
    std::size_t length = 1;
    if (rest.starts_with("{}") || rest.starts_with("{_}")) {
      length = rest.find('}') + 1;
      pieces_.push_back({length == 2 ? number : word});
    } else if (is_blank(rest[0])) {
      if (pieces_.empty() || pieces_.back().kind != space) pieces_.push_back({space});
    } else {
      if (pieces_.empty() || pieces_.back().kind != text) pieces_.push_back({text});
      pieces_.back().text += rest[0];
    }
    rest.remove_prefix(length);
  }
  const auto numbers = std::count_if(pieces_.begin(), pieces_.end(),
                                     [](const Piece& piece) { return piece.kind == number; });
  if (numbers == 1) return;
  throw InputError(fmt::format("the pattern {} {}", in_quotes(text_),
                               numbers == 0 ? "has no {} to mark the number"
                                            : "has more than one {}; skip a word with {_}"));
}

/// Matches a pattern's pieces against one line. Only `{_}` and a word at `{}` have a choice of
/// length, and then the text that follows them in the pattern settles it.
class Pattern::Matcher {
 public:
  Matcher(const std::vector<Piece>& pieces, std::string_view line, bool wants_number)
      : pieces_(&pieces), line_(line), wants_number_(wants_number) {}

  std::optional<std::string_view> find() {
    const Piece& first = pieces_->front();
    for (std::size_t at = 0; at < line_.size(); ++at) {
      if (first.kind == Piece::Kind::text) at = line_.find(first.text, at);
      if (at == std::string_view::npos) break;
      if (may_start_at(at) && matches_from(at)) return found_;
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] bool may_start_at(std::size_t at) const {
    if (is_blank(line_[at])) return false;
    if (at == 0) return true;
    const char before = line_[at - 1];
    switch (pieces_->front().kind) {
      case Piece::Kind::text:
        return !is_in_word(before) || !is_in_word(line_[at]);
      case Piece::Kind::number:
        return is_blank(before) || std::string_view("=([{\"'|").find(before) != std::string::npos ||
               (before == ':' && (at == 1 || !is_digit(line_[at - 2])));
      default:
        return is_blank(before);
    }
  }

  bool matches_from(std::size_t at) {
    for (std::size_t index = 0; index < pieces_->size(); ++index) {
      const Piece& piece = (*pieces_)[index];
      const Piece* next = index + 1 < pieces_->size() ? &(*pieces_)[index + 1] : nullptr;
      const bool is_field = piece.kind == Piece::Kind::word || piece.kind == Piece::Kind::number;
      // A number in a fixed width has space before it or not, as its size and sign decide.
      if (is_field) at = after_blanks(at);
      const std::string_view rest = line_.substr(at);
      std::size_t length = 0;
      if (piece.kind == Piece::Kind::space) {
        length = after_blanks(at) - at;
        if (length == 0 && is_optional_space(at, next)) continue;
      } else if (piece.kind == Piece::Kind::text) {
        length = rest.starts_with(piece.text) ? piece.text.size() : 0;
        const bool splits_word = length > 0 && next == nullptr && length < rest.size() &&
                                 is_in_word(rest[length - 1]) && is_in_word(rest[length]);
        if (splits_word) return false;
      } else if (piece.kind == Piece::Kind::number && wants_number_) {
        length = length_of_number(rest);
        if (next == nullptr && continues_number(rest.substr(length))) return false;
      } else {
        // A label whose number is missing.
        if (piece.kind == Piece::Kind::number && rest.empty() && index > 0) {
          found_ = rest;
          return true;
        }
        length = length_of_word(rest, next);
      }
      if (length == 0) return false;
      if (piece.kind == Piece::Kind::number) found_ = rest.substr(0, length);
      at += length;
    }
    return true;
  }

  /// Fortran prints "E = 1.5" but "E =-1.5".
  [[nodiscard]] bool is_optional_space(std::size_t at, const Piece* next) const {
    return next != nullptr && next->kind == Piece::Kind::number && at > 0 &&
           (line_[at - 1] == '=' || line_[at - 1] == ':');
  }

  [[nodiscard]] std::size_t after_blanks(std::size_t at) const {
    return std::min(line_.find_first_not_of(kBlanks, at), line_.size());
  }

  static std::size_t length_of_word(std::string_view rest, const Piece* next) {
    const std::string_view word = rest.substr(0, rest.find_first_of(kBlanks));
    if (next == nullptr || next->kind != Piece::Kind::text) return word.size();
    return std::min(word.find(next->text, 1), word.size());
  }

  const std::vector<Piece>* pieces_;
  std::string_view line_;
  bool wants_number_;
  std::string_view found_;
};

std::optional<Pattern::Match> Pattern::match(std::string_view line) const {
  if (const auto word = Matcher(pieces_, line, true).find()) {
    return Match{parse_real(*word), std::string(*word)};
  }
  const auto word = Matcher(pieces_, line, false).find();
  if (!word) return std::nullopt;
  return Match{std::nullopt, std::string(*word)};
}

Reading parse_reading(std::string_view text) {
  const std::size_t equals = text.find('=');
  const std::string_view target = text.substr(0, equals);
  const std::size_t at = target.find('@');
  const std::string_view name = trim(target.substr(0, at));
  const std::string_view file = at == std::string_view::npos ? "" : trim(target.substr(at + 1));
  if (equals == std::string_view::npos || name.empty() || is_digit(name[0]) ||
      !std::all_of(name.begin(), name.end(), is_in_word) ||
      (at != std::string_view::npos && file.empty())) {
    throw InputError(fmt::format(
        "read must be NAME=PATTERN or NAME@FILE=PATTERN, such as 'cost=total cost: {{}}', got {}",
        in_quotes(text)));
  }
  return {std::string(name), std::string(file), Pattern(text.substr(equals + 1))};
}

}  // namespace kbo
