#include "simulator/pest/instructions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <utility>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using InstructionKind = PestInstruction::Kind;

constexpr std::size_t kNotFound = std::string_view::npos;

/// A count of lines, or a column. `digits` is a view of `word`.
std::size_t count_in(const PestText& word, std::string_view digits, std::string_view example) {
  std::size_t count = 0;
  const char* end = digits.data() + digits.size();
  if (std::from_chars(digits.data(), end, count).ptr == end && count >= 1 &&
      count <= kFarthestPestInstruction) {
    return count;
  }
  word.piece(digits).place.refuse(fmt::format("{} needs a whole number from 1 to {} here, as in {}",
                                              in_quotes(word.text), kFarthestPestInstruction,
                                              example));
}

/// Reads !name!, [name]1:10 or (name)1:10.
PestInstruction number_instruction(const PestText& word, InstructionKind kind, char closing) {
  const std::string_view text = word.text;
  const std::size_t close = text.rfind(closing);
  if (close == kNotFound || close < 2) {
    word.place.refuse(
        fmt::format("{} needs an observation's name and then {}", in_quotes(text), closing));
  }
  PestInstruction instruction{kind, word, word.piece(text.substr(1, close - 1)).name()};
  if (kind == InstructionKind::non_fixed) return instruction;
  const std::string_view columns = text.substr(close + 1);
  const std::size_t colon = std::min(columns.find(':'), columns.size());
  const std::string example = fmt::format("{}name{}11:20", text[0], closing);
  instruction.first = count_in(word, columns.substr(0, colon), example);
  instruction.last = count_in(word, columns.substr(std::min(colon + 1, columns.size())), example);
  if (instruction.first > instruction.last) {
    word.piece(columns).place.refuse(
        fmt::format("the first column of {} lies beyond the last", in_quotes(text)));
  }
  return instruction;
}

PestInstruction instruction_of(const PestText& word, char marker, bool opens_line) {
  const std::string_view text = word.text;
  if (text[0] == marker) {
    if (text.size() < 3 || !text.ends_with(marker)) {
      word.place.refuse(fmt::format("this marker needs some text and then a second {}", marker));
    }
    return {opens_line ? InstructionKind::primary : InstructionKind::secondary, word,
            std::string(text.substr(1, text.size() - 2))};
  }
  if (text[0] == 'l' || text[0] == 'L') {
    return {InstructionKind::advance, word, "", count_in(word, text.substr(1), "l2")};
  }
  if (opens_line) {
    word.place.refuse(fmt::format(
        "a line must start with a line advance such as l1, a marker such as {0}text{0}, or &; got "
        "{1}",
        marker, in_quotes(text)));
  }
  if (text == "w" || text == "W") return {InstructionKind::whitespace, word};
  if (text[0] == 't' || text[0] == 'T') {
    return {InstructionKind::tab, word, "", count_in(word, text.substr(1), "t20")};
  }
  if (text[0] == '!') return number_instruction(word, InstructionKind::non_fixed, '!');
  if (text[0] == '[') return number_instruction(word, InstructionKind::fixed, ']');
  if (text[0] == '(') return number_instruction(word, InstructionKind::semi_fixed, ')');
  word.place.refuse(fmt::format(
      "{0} is no instruction; those are lN, {1}text{1}, w, tN, !name!, [name]A:B and (name)A:B",
      in_quotes(text), marker));
}

/// The instruction with which `text` starts. Markers and !name! need no blanks around them.
std::string_view first_instruction(std::string_view text, char marker) {
  const auto through = [&](std::size_t last) {
    return last == kNotFound ? text : text.substr(0, last + 1);
  };
  if (text[0] == marker) return through(text.find(marker, 1));
  if (text[0] == '!') return through(text.find_first_of("! \t", 1));
  return text.substr(0, text.find_first_of(std::string{' ', '\t', '!', marker}));
}

/// A cursor that goes down and to the right through a model's output.
class OutputCursor {
 public:
  OutputCursor(std::istream& output, std::string_view file, std::string_view delimiters)
      : output_(&output),
        file_(file),
        blanks_(fmt::format(" \t{}", delimiters)),
        separators_(blanks_ + ",") {}

  /// Follows the first of `rest`, or a primary marker with those beside it. Returns how many.
  std::size_t follow(std::span<const PestInstruction> rest, std::span<double> values) {
    const PestInstruction* previous = std::exchange(current_, rest.data());
    const PestInstruction& instruction = rest[0];
    std::string_view word;
    switch (instruction.kind) {
      case InstructionKind::primary:
        return find_markers(rest);
      case InstructionKind::advance:
        for (std::size_t n = 0; n < instruction.first; ++n) next_line();
        break;
      case InstructionKind::secondary:
        if (!pass_marker(instruction.text)) fail("the rest of the line lacks that text");
        break;
      case InstructionKind::whitespace:
        // PEST and PEST++ take only blanks here, and pyemu takes commas too.
        if (!pass_gap(blanks_) && !pass_gap(separators_)) fail("the line has no further word");
        break;
      case InstructionKind::tab:
        if (instruction.first < at_) fail("that column has been passed");
        if (instruction.first > line_.size()) fail("the line ends before that column");
        at_ = instruction.first;
        break;
      case InstructionKind::fixed:
        word = fixed_word();
        break;
      case InstructionKind::semi_fixed:
        word = semi_fixed_word();
        break;
      case InstructionKind::non_fixed:
        if (instruction.is_observation()) check_start(*previous);
        word = next_word(rest.size() > 1 && rest[1].kind == InstructionKind::secondary
                             ? std::string_view(rest[1].text)
                             : "");
        break;
    }
    if (instruction.is_observation()) values[instruction.observation] = number_of(word);
    return 1;
  }

  [[nodiscard]] OutputLine line() const { return output_line(number_, line_); }

 private:
  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(fmt::format("{}:{}:{}: {}, for {} at {}", file_, std::max<std::size_t>(number_, 1),
                            at_ + 1, cause, in_quotes(current_->source.text),
                            current_->source.place.text()));
  }

  bool tries_next_line() {
    if (!std::getline(*output_, line_)) return false;
    if (++number_ == 1 && line_.starts_with("\uFEFF")) line_.erase(0, 3);
    while (line_.ends_with('\r')) line_.pop_back();
    at_ = 0;
    return true;
  }

  void next_line() {
    if (!tries_next_line()) fail(number_ == 0 ? "the file is empty" : "the file ends here");
  }

  bool pass_marker(std::string_view text) {
    const std::size_t found = line_.find(text, at_);
    if (found != kNotFound) at_ = found + text.size();
    return found != kNotFound;
  }

  /// Finds the next line that has all the markers with which `rest` starts.
  std::size_t find_markers(std::span<const PestInstruction> rest) {
    std::size_t count = 1;
    while (count < rest.size() && rest[count].kind == InstructionKind::secondary) ++count;
    const std::pair start(number_, at_);
    const auto passes = [&](const PestInstruction& marker) { return pass_marker(marker.text); };
    while (tries_next_line()) {
      if (!std::ranges::all_of(rest.first(count), passes)) continue;
      current_ = &rest[count - 1];
      return count;
    }
    std::tie(number_, at_) = start;
    fail(count == 1 ? "no line from here on has that text"
                    : "no line from here on has that text and the markers after it");
  }

  bool pass_gap(std::string_view gap) {
    const std::size_t word = line_.find_first_not_of(gap, line_.find_first_of(gap, at_));
    if (word != kNotFound) at_ = word;
    return word != kNotFound;
  }

  [[nodiscard]] bool is_separator(std::size_t at) const {
    return at >= line_.size() || separators_.find(line_[at]) != kNotFound;
  }

  [[nodiscard]] std::string_view word_from(std::size_t start) const {
    return std::string_view(line_).substr(start, line_.find_first_of(separators_, start) - start);
  }

  std::string_view fixed_word() {
    const std::size_t start = std::min(current_->first - 1, line_.size());
    at_ = std::min(current_->last, line_.size());
    return trim(std::string_view(line_).substr(start, at_ - start));
  }

  std::string_view semi_fixed_word() {
    std::size_t start = line_.find_first_not_of(separators_, std::max(current_->first - 1, at_));
    if (start >= current_->last) {
      at_ = std::max(at_, std::min(current_->first - 1, line_.size()));
      fail("those columns hold no number");
    }
    while (start > at_ && !is_separator(start - 1)) --start;
    const std::string_view word = word_from(start);
    at_ = start + word.size();
    return word;
  }

  /// Fails in two places where PEST or PEST++ would read another number than the one that is meant.
  void check_start(const PestInstruction& previous) const {
    const std::size_t next = line_.find_first_not_of(" \t", at_);
    const bool follows_marker =
        previous.kind == InstructionKind::primary || previous.kind == InstructionKind::secondary;
    if (follows_marker && previous.text.ends_with(',') && next != kNotFound && line_[next] == ',') {
      fail("the cell after the comma is empty");
    }
    if (previous.kind == InstructionKind::tab && !is_separator(at_) && !is_separator(at_ - 1) &&
        (at_ == 1 || is_separator(at_ - 2)) && parse_real(word_from(at_ - 1))) {
      fail(fmt::format("reading starts after column {}, which would cut the start off {}", at_,
                       in_quotes(word_from(at_ - 1))));
    }
  }

  /// The word ends at a separator, or at the `marker` that follows, as in 21.3%.
  std::string_view next_word(std::string_view marker) {
    const std::size_t start = line_.find_first_not_of(separators_, at_);
    if (start == kNotFound) fail("the line has no further word");
    const std::string_view whole = word_from(start);
    std::string_view word = whole;
    if (!marker.empty()) {
      const bool may_be_whole = line_.find(marker, start + whole.size()) != kNotFound;
      // The marker may be a sign, which the number has too, and its exponent.
      std::size_t cut = start;
      for (int tries = 0; tries < 2 && !((may_be_whole || tries > 0) && parse_real(word));
           ++tries) {
        cut = line_.find(marker, cut + 1);
        if (cut >= start + whole.size()) break;
        const std::string_view part = whole.substr(0, cut - start);
        if (parse_real(part) || (tries == 0 && !may_be_whole)) word = part;
      }
    }
    at_ = start + word.size();
    return word;
  }

  /// `word` is a view of the line.
  double number_of(std::string_view word) {
    if (const std::optional<double> number = parse_finite(word)) return *number;
    at_ = static_cast<std::size_t>(word.data() - line_.data());
    fail(word.empty() ? "those columns hold no number" : in_quotes(word) + " is not a number");
  }

  std::istream* output_;
  std::string_view file_;
  std::string blanks_;
  std::string separators_;
  const PestInstruction* current_ = nullptr;
  std::string line_;
  /// The line's, from 1.
  std::size_t number_ = 0;
  /// How many of the line's characters have been passed.
  std::size_t at_ = 0;
};

}  // namespace

std::vector<PestInstruction> parse_pest_instructions(std::string bytes, const std::string& file) {
  const std::vector<PestText> lines = pest_lines(std::move(bytes), file);
  const char marker = pest_delimiter(lines[0], "pif", "![]():&");
  std::vector<PestInstruction> instructions;
  for (const PestText& line : std::span(lines).subspan(1)) {
    std::string_view rest = trim(line.text);
    bool opens_line = !rest.starts_with('&');
    if (!opens_line) {
      if (instructions.empty()) line.piece(rest).place.refuse("& has no line to continue");
      rest = trim(rest.substr(1));
    }
    while (!rest.empty()) {
      const std::string_view word = first_instruction(rest, marker);
      instructions.push_back(
          instruction_of(line.piece(word), marker, std::exchange(opens_line, false)));
      rest = trim(rest.substr(word.size()));
    }
  }
  return instructions;
}

void follow_pest_instructions(std::span<const PestInstruction> instructions, std::istream& output,
                              std::string_view file, std::string_view delimiters,
                              std::span<double> values, std::span<OutputSource> sources) {
  OutputCursor cursor(output, file, delimiters);
  while (!instructions.empty()) {
    const PestInstruction& first = instructions[0];
    instructions = instructions.subspan(cursor.follow(instructions, values));
    if (sources.empty() || !first.is_observation()) continue;
    sources[first.observation] = {std::string(file), cursor.line()};
  }
}

}  // namespace kbo
