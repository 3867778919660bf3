#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/pattern.hpp"

namespace kbo {

/// Takes out a terminal's control sequences.
std::string without_colours(std::string line);

/// The numbers of a line that holds nothing else but space and commas between them.
std::optional<std::vector<double>> numbers_in(std::string_view line);

/// One NaN stands for a failed evaluation, however many outputs there are.
bool is_lone_nan(const std::vector<double>& numbers);

/// How the numbers of several matching lines become one. `{}` stands for the last.
enum class Reduction : std::uint8_t { last, first, max, min, absmax, mean, sum };

/// An output that --read finds.
struct Reading {
  std::string name;
  /// Empty for standard output.
  std::string file;
  /// The whole pattern, as it was given.
  std::string text;
  /// What stands before each `{...}`.
  std::vector<Pattern> headings;
  /// The rest, which has the number.
  Pattern pattern;
  Reduction reduction = Reduction::last;
  /// Its place among the outputs.
  std::size_t output = 0;
};

/// Reads NAME[@FILE]=PATTERN. Throws InputError.
Reading parse_reading(std::string_view text);

struct OutputLine {
  /// From 1, within what the evaluation wrote.
  std::size_t number = 0;
  /// Shortened, if it is very long.
  std::string text{};
};

OutputLine output_line(std::size_t number, std::string_view text);

/// Where an output was found.
struct OutputSource {
  /// Empty for standard output.
  std::string file{};
  /// For a mean or a sum, the first of its lines.
  OutputLine line{};
  /// The runs of matching lines, between which other lines stand.
  std::size_t blocks = 0;
  /// A match in an earlier block of another kind, which may be the one that the user meant.
  std::optional<OutputLine> rival{};
};

/// Finds one output in a text that comes a line at a time.
class ReadingSearch {
 public:
  /// The reading must outlive it.
  explicit ReadingSearch(const Reading& reading);

  void take(std::string_view line, std::size_t number);

  /// Empty if the lines so far do not give one.
  [[nodiscard]] std::optional<double> value() const;
  /// Such as "no line matches".
  [[nodiscard]] std::string why_none() const;
  [[nodiscard]] const OutputSource& source() const { return source_; }

 private:
  [[nodiscard]] bool takes_block() const { return reading_->reduction > Reduction::first; }
  void take_anywhere();
  void start_block(const Pattern::Match& match);
  void take_under_headings();
  /// Returns whether the text matches.
  bool take_row(std::string_view text);
  bool continues_table(std::string_view row, std::size_t end_of_number);
  [[nodiscard]] std::optional<Pattern::Match> match_in(std::string_view text) const;
  void forget_matches();
  void add(const Pattern::Match& match);

  const Reading* reading_;
  /// The pattern has to match from the start of a line.
  bool counts_columns_;
  /// The line that is being taken.
  std::string_view line_;
  std::size_t number_ = 0;
  bool is_in_block_ = false;

  // With headings: how many have been passed, and where the first was seen last.
  std::size_t passed_ = 0;
  std::size_t heading_line_ = 0;
  /// For each cell of the latest row, up to its number: whether it is a word.
  std::vector<bool> row_shape_;

  // Without them: the letters of the latest line of words, and what the latest block was like.
  std::string heading_;
  std::string block_heading_;
  /// The count of words in its first line, or with headings in its latest.
  std::size_t block_words_ = 0;

  std::size_t matches_ = 0;
  std::optional<double> value_;
  std::optional<std::string> bad_word_;
  OutputSource source_;
};

}  // namespace kbo
