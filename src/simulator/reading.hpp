#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// Takes out a terminal's control sequences.
std::string without_colours(std::string line);

/// The numbers of a line that holds nothing else but space and commas between them.
std::optional<std::vector<double>> numbers_in(std::string_view line);

/// One NaN stands for a failed evaluation, however many outputs there are.
bool is_lone_nan(const std::vector<double>& numbers);

/// Text around a number, such as "cost = {} USD". It may match anywhere in a line, but not from or
/// to the middle of a word. A run of spaces matches any run of white space, and `{_}` any word.
class Pattern {
 public:
  /// Throws InputError unless it has exactly one `{}`.
  explicit Pattern(std::string_view pattern);

  /// What stands at `{}` in a line.
  struct Match {
    /// Empty for a word that is no number, such as the stars of a Fortran overflow.
    std::optional<double> number;
    std::string word;
  };

  /// The first match that has a number, or else the first with another word.
  [[nodiscard]] std::optional<Match> match(std::string_view line) const;

  [[nodiscard]] const std::string& text() const { return text_; }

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

/// An output that --read finds.
struct Reading {
  std::string name;
  /// Empty for standard output.
  std::string file;
  Pattern pattern;
  /// Its place among the outputs.
  std::size_t output = 0;
};

/// Reads NAME[@FILE]=PATTERN. Throws InputError.
Reading parse_reading(std::string_view text);

}  // namespace kbo
