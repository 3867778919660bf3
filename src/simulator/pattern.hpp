#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// Text within one line, with at most one number in it, such as "cost = {} USD". It does not match
/// from or to the middle of a word. A run of spaces matches any run of white space, and `{_}` any
/// word.
class Pattern {
 public:
  /// The pattern is not blank. Throws InputError if it has more than one `{}`.
  explicit Pattern(std::string_view pattern);

  struct Match {
    /// Empty for a word at `{}` that is no number, such as the stars of a Fortran overflow.
    std::optional<double> number;
    /// What stands at `{}`.
    std::string word;
    /// Where the match ends in the line, if it has a number or needs none.
    std::size_t end;
  };

  /// The first match that has a number, or else the first with another word. It may lie anywhere in
  /// the line, unless it has to be at the start.
  [[nodiscard]] std::optional<Match> match(std::string_view line, bool is_at_start = false) const;

  [[nodiscard]] const std::string& text() const { return text_; }
  /// Whether it has no label, as "{_} {_} {}" and "{_},{}" have not.
  [[nodiscard]] bool is_only_columns() const;

 private:
  struct Piece {
    enum class Kind { text, space, word, number };
    Kind kind;
    std::string text{};
  };
  class Matcher;

  std::string text_;
  std::vector<Piece> pieces_;
};

}  // namespace kbo
