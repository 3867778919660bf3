#include "simulator/reading.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <iterator>
#include <span>
#include <utility>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kSkip = "{...}";
/// In the order of Reduction.
constexpr std::array<std::string_view, 7> kNumberMarks = {"{}",       "{first}", "{max}", "{min}",
                                                          "{absmax}", "{mean}",  "{sum}"};
/// Of a line that is kept for a message.
constexpr std::size_t kShownBytes = 300;

bool is_ascii_letter(unsigned char c) { return c < 0x80 && std::isalpha(c) != 0; }

/// The reduction that a pattern marks. Beside {}, a {max} is plain text, as in f_{max} = {}.
Reduction reduction_in(std::string_view pattern) {
  for (std::size_t i = 0; i < kNumberMarks.size(); ++i) {
    if (pattern.find(kNumberMarks[i]) != std::string_view::npos) return static_cast<Reduction>(i);
  }
  throw InputError(fmt::format("the pattern {} has no {{}} to mark the number, nor one of {}",
                               in_quotes(pattern),
                               fmt::join(kNumberMarks.begin() + 1, kNumberMarks.end(), ", ")));
}

std::string with_plain_marks(std::string pattern) {
  for (const std::string_view mark : std::span(kNumberMarks).subspan(1)) {
    for (std::size_t at = 0; (at = pattern.find(mark, at)) != std::string::npos;) {
      pattern.replace(at, mark.size(), "{}");
    }
  }
  return pattern;
}

std::size_t count_words(std::string_view line) { return split_words(line, " \t").size(); }

bool takes_last_line(const Reading& reading) {
  return reading.reduction == Reduction::last && reading.headings.empty();
}

bool has_letters(const Pattern& pattern) {
  return std::ranges::any_of(pattern.text(), is_ascii_letter);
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

Reading parse_reading(std::string_view text) {
  const std::size_t equals = text.find('=');
  const std::string_view target = text.substr(0, equals);
  const std::size_t at = target.find('@');
  const std::string_view name = trim(target.substr(0, at));
  const std::string_view file = at == std::string_view::npos ? "" : trim(target.substr(at + 1));
  const auto is_in_name = [](char c) { return is_ascii_letter(c) || is_digit(c) || c == '_'; };
  if (equals == std::string_view::npos || name.empty() || is_digit(name[0]) ||
      !std::ranges::all_of(name, is_in_name) || (at != std::string_view::npos && file.empty())) {
    throw InputError(fmt::format(
        "read must be NAME=PATTERN or NAME@FILE=PATTERN, such as 'cost=total cost: {{}}', got {}",
        in_quotes(text)));
  }
  const std::string whole(trim(text.substr(equals + 1)));
  const Reduction reduction = reduction_in(whole);
  const std::string plain = reduction == Reduction::last ? whole : with_plain_marks(whole);
  std::string_view rest = plain;
  std::vector<Pattern> headings;
  for (std::size_t skip = 0; (skip = rest.find(kSkip)) != std::string_view::npos;) {
    const std::string_view heading = trim(rest.substr(0, skip));
    if (heading.empty() || heading.find("{}") != std::string_view::npos) {
      throw InputError(fmt::format(
          "the pattern {} must have text before each {{...}}, and the number after the last one",
          in_quotes(whole)));
    }
    headings.emplace_back(heading);
    rest.remove_prefix(skip + kSkip.size());
  }
  return {std::string(name),   std::string(file), whole,
          std::move(headings), Pattern(rest),     reduction};
}

OutputLine output_line(std::size_t number, std::string_view text) {
  return {number, std::string(trim(text.substr(0, kShownBytes)))};
}

ReadingSearch::ReadingSearch(const Reading& reading) : reading_(&reading) {
  const bool is_next_number =
      reading.reduction == Reduction::last && reading.pattern.text() == "{}";

  // Otherwise a heading such as "stresses for time 1.0" would pass for a row of "{_} {_} {max}".
  counts_columns_ =
      reading.pattern.is_only_columns() && !is_next_number && !takes_last_line(reading);
  source_.file = reading.file;
}

void ReadingSearch::take(std::string_view line, std::size_t number) {
  if (trim(line).empty()) return;
  line_ = line;
  number_ = number;
  reading_->headings.empty() ? take_anywhere() : take_under_headings();
}

void ReadingSearch::take_anywhere() {
  const std::optional<Pattern::Match> match = match_in(line_);
  if (!match) {
    is_in_block_ = false;
    const auto count = [&](auto test) { return std::ranges::count_if(line_, test); };
    if (count(is_ascii_letter) > count(is_digit)) {
      heading_.clear();
      std::ranges::copy_if(line_, std::back_inserter(heading_), is_ascii_letter);
    }
    return;
  }
  if (!std::exchange(is_in_block_, true)) start_block(*match);
  add(*match);
}

/// A log repeats one kind of line, often after a heading that differs only in its numbers.
void ReadingSearch::start_block(const Pattern::Match& match) {
  const bool has_other_heading = std::exchange(block_heading_, heading_) != heading_;
  const std::size_t words = count_words(line_);
  const bool has_other_words = std::exchange(block_words_, words) != words;
  const bool is_other_kind = has_letters(reading_->pattern) ? has_other_heading && has_other_words
                                                            : has_other_heading || has_other_words;
  if (++source_.blocks > 1 && is_other_kind && reading_->reduction != Reduction::first &&
      match.number != value_) {
    source_.rival = source_.line;
  }
}

void ReadingSearch::take_under_headings() {
  const std::vector<Pattern>& headings = reading_->headings;
  if (passed_ == headings.size()) {
    const bool starts_again = counts_columns_ && headings[0].match(line_);
    if (!starts_again && take_row(line_)) return;
    if (std::exchange(is_in_block_, false)) passed_ = 0;
  }
  std::string_view rest = line_;
  const auto passes = [&](std::size_t heading) {
    const auto match = heading < headings.size() ? headings[heading].match(rest) : std::nullopt;
    if (!match) return false;
    rest.remove_prefix(match->end);
    passed_ = heading + 1;
    return true;
  };
  if (passed_ == 0 || !passes(passed_)) {
    if (!passes(0)) return;
    heading_line_ = number_;
    if (reading_->reduction != Reduction::first) forget_matches();
  }
  while (passes(passed_)) {
  }
  if (passed_ == headings.size() && !(counts_columns_ && takes_block())) take_row(rest);
}

bool ReadingSearch::take_row(std::string_view text) {
  const std::optional<Pattern::Match> match = match_in(text);
  if (!match || (counts_columns_ && !continues_table(text, match->end))) return false;
  if (!is_in_block_) ++source_.blocks;
  add(*match);
  is_in_block_ = takes_block();
  if (!is_in_block_) passed_ = 0;
  return true;
}

/// The next heading may have a number in the wanted column, as "forces at 2.0" has, but it has
/// words where the rows have numbers. A row's own name may be either, so that alone ends no table.
bool ReadingSearch::continues_table(std::string_view row, std::size_t end_of_number) {
  std::vector<bool> shape;
  for (const std::string_view cell : split_words(row.substr(0, end_of_number), " \t,;|")) {
    shape.push_back(is_ascii_letter(cell[0]) && !parse_real(cell));
  }
  const std::size_t words = count_words(row);
  for (std::size_t i = 0; is_in_block_ && i < std::min(shape.size(), row_shape_.size()); ++i) {
    if (shape[i] && !row_shape_[i] && (i > 0 || words != block_words_)) return false;
  }
  row_shape_ = std::move(shape);
  block_words_ = words;
  return true;
}

/// A word in place of the number counts if it was meant for a value, as the stars of an overflow or
/// 1.#QNAN were. Another line's number must not then stand in for it, as it may for "cost done".
std::optional<Pattern::Match> ReadingSearch::match_in(std::string_view text) const {
  std::optional<Pattern::Match> match = reading_->pattern.match(text, counts_columns_);
  if (!match || match->number) return match;
  const std::string& pattern = reading_->pattern.text();
  const std::string_view label = trim(std::string_view(pattern).substr(0, pattern.find("{}")));
  const std::size_t digit = match->word.find_first_of("*0123456789");

  const bool is_like_value =
      takes_last_line(*reading_) ? !label.empty() : digit == match->word.find_first_not_of("+-.");
  const bool is_meant =
      label.ends_with('=') || label.ends_with(':') || (digit != std::string::npos && is_like_value);
  return is_meant ? match : std::nullopt;
}

void ReadingSearch::forget_matches() {
  matches_ = 0;
  value_.reset();
  bad_word_.reset();
}

void ReadingSearch::add(const Pattern::Match& match) {
  const Reduction reduction = reading_->reduction;
  if (reduction == Reduction::last) forget_matches();
  if (bad_word_ || (reduction == Reduction::first && value_)) return;
  ++matches_;
  if (!match.number) bad_word_ = match.word;
  double number = match.number.value_or(NAN);
  if (reduction == Reduction::absmax) number = std::abs(number);
  if (value_ && match.number && (reduction == Reduction::mean || reduction == Reduction::sum)) {
    *value_ += number;
    return;
  }
  // A NaN among the numbers stays, and fails the evaluation.
  const bool replaces = !value_ || std::isnan(number) ||
                        (reduction == Reduction::min ? number < *value_ : number > *value_);
  if (!replaces) return;
  value_ = number;
  source_.line = output_line(number_, line_);
}

std::optional<double> ReadingSearch::value() const {
  if (!value_ || bad_word_) return std::nullopt;
  return reading_->reduction == Reduction::mean ? *value_ / static_cast<double>(matches_) : *value_;
}

std::string ReadingSearch::why_none() const {
  if (bad_word_) {
    return fmt::format("{} has {}, which is not a number",
                       reading_->reduction == Reduction::last
                           ? "the last match"
                           : fmt::format("line {}", source_.line.number),
                       in_quotes(*bad_word_));
  }
  if (reading_->headings.empty()) return "no line matches";
  const std::string heading = in_quotes(reading_->headings[0].text());
  if (heading_line_ == 0) return "no line has " + heading;
  return fmt::format("the rest matches nothing after the last {}, in line {}", heading,
                     heading_line_);
}

}  // namespace kbo
