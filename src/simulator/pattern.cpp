#include "simulator/pattern.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kBlanks = " \t\r\f\v";
/// No number is longer, even with all its zeros written out.
constexpr std::size_t kLongestWord = 1000;

bool is_blank(char c) { return kBlanks.find(c) != std::string_view::npos; }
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

/// Whether digits that follow a text go on with a number in it, as after 1. or 1.0E+ or a sign.
bool ends_within_number(std::string_view text) {
  const char last = text.back();
  text.remove_suffix(1);
  if (last != '.' && last != '+' && last != '-') return false;
  if (text.empty() || !is_in_word(text.back())) return !text.ends_with(last);
  if (last == '.') return is_digit(text.back());
  return text.size() > 1 && std::string_view("eEdD").find(text.back()) != std::string_view::npos &&
         !is_letter(text[text.size() - 2]) && !is_blank(text[text.size() - 2]);
}

}  // namespace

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
  if (std::ranges::count(pieces_, number, &Piece::kind) <= 1) return;
  throw InputError(fmt::format("the pattern {} has more than one {{}}; skip a word with {{_}}",
                               in_quotes(text_)));
}

bool Pattern::is_only_columns() const {
  return text_.starts_with('{') && std::ranges::all_of(pieces_, [](const Piece& piece) {
           return piece.text.find_first_not_of(",;|") == std::string::npos;
         });
}

/// Matches a pattern's pieces against one line. Only `{_}` and a word at `{}` have a choice of
/// length, and then the text that follows them in the pattern settles it.
class Pattern::Matcher {
 public:
  Matcher(const std::vector<Piece>& pieces, std::string_view line, bool wants_number)
      : pieces_(&pieces), line_(line), wants_number_(wants_number) {}

  std::optional<Match> find(bool is_at_start) {
    if (is_at_start) return matches_from(after_blanks(0)) ? std::optional(found()) : std::nullopt;
    const Piece& first = pieces_->front();
    for (std::size_t at = 0; at < line_.size(); ++at) {
      if (first.kind == Piece::Kind::text) at = line_.find(first.text, at);
      if (at == std::string_view::npos) break;
      if (may_start_at(at) && matches_from(at)) return found();
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] Match found() const {
    return {wants_number_ ? parse_real(found_) : std::nullopt, std::string(found_), end_};
  }

  [[nodiscard]] bool may_start_at(std::size_t at) const {
    if (is_blank(line_[at])) return false;
    if (at == 0) return true;
    const char before = line_[at - 1];
    switch (pieces_->front().kind) {
      case Piece::Kind::text:
        if (is_digit(line_[at]) && ends_within_number(line_.substr(0, at))) return false;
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
        if (length > 0 && next == nullptr && splits_word(rest, length)) return false;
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
    end_ = at;
    return true;
  }

  /// A label such as "time 1" is not in "time 1.5", but is in "time 1.00".
  static bool splits_word(std::string_view text, std::size_t length) {
    if (length == text.size() || !is_in_word(text[length - 1])) return false;
    if (!is_digit(text[length - 1]) || text[length] != '.') return is_in_word(text[length]);
    const std::size_t digit = text.find_first_not_of('0', length + 1);
    return digit != std::string_view::npos && is_digit(text[digit]);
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
  std::size_t end_ = 0;
};

std::optional<Pattern::Match> Pattern::match(std::string_view line, bool is_at_start) const {
  if (auto match = Matcher(pieces_, line, true).find(is_at_start)) return match;
  return Matcher(pieces_, line, false).find(is_at_start);
}

}  // namespace kbo
