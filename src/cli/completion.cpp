#include "cli/completion.hpp"

#include <cstdio>
#include <cstdlib>

#include "cli/help.hpp"
#include "cli/plot_inputs.hpp"
#include "problem/builtin.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The words before the cursor. The last is the one being typed, and may be empty.
std::vector<std::string> typed_words() {
  const char* line = std::getenv("COMP_LINE");
  const char* point = std::getenv("COMP_POINT");
  std::vector<std::string> words(1);
  if (line == nullptr || point == nullptr) return words;
  std::int64_t characters_left = parse_integer(point).value_or(0);
  for (const char byte : std::string_view(line)) {
    // The shell counts characters, and UTF-8 marks the bytes that continue one.
    if ((byte & 0xC0) != 0x80 && characters_left-- <= 0) break;
    if (byte != ' ' && byte != '\t') {
      words.back() += byte;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  return words;
}

std::vector<std::string> choices_of(const Option& option) {
  if (option.name == "figure") return {kFigureNames.begin(), kFigureNames.end()};
  std::vector<std::string> choices;
  if (option.name == "function") {
    for (const Builtin& builtin : builtins()) choices.emplace_back(builtin.name);
  }
  // A placeholder such as "N|ranks" has capitals for what the user fills in.
  for (const std::string_view word : split(option.placeholder, '|')) {
    if (word == lower_case(word)) choices.emplace_back(word);
  }
  return choices;
}

std::vector<std::string> options_or_values(const KnownCommand& known, const std::string& previous,
                                           bool starts_with_dash) {
  const std::unique_ptr<Command> command = known.make();
  Options own;
  command->declare(own);
  Call unused;
  std::vector<std::string> flags;
  for (const Option& option : shown_options(known, with_report_options(own, known, unused))) {
    flags.push_back("--" + option.name);
    if (flags.back() == previous && !option.placeholder.empty()) return choices_of(option);
  }
  const bool wants_file = !known.operands.empty() || previous == "-o";
  if (wants_file && !starts_with_dash) flags.clear();
  return flags;
}

std::vector<std::string> completions_of(std::vector<std::string> words) {
  // The shell completes what follows the sign in --name=value.
  if (const std::string last = words.back(); last.starts_with("--")) {
    if (const std::size_t sign = last.find('='); sign != std::string::npos) {
      words.back().resize(sign);
      words.push_back(last.substr(sign + 1));
    }
  }
  std::vector<std::string> offers;
  if (words.size() == 2) offers = {"--help", "--version"};
  for (const KnownCommand& command : commands()) {
    if (words.size() == 2 || (words.size() == 3 && words[1] == "help")) {
      offers.emplace_back(command.name);
    } else if (words.size() > 2 && words[1] == command.name) {
      offers = options_or_values(command, words[words.size() - 2], words.back().starts_with('-'));
    }
  }
  std::erase_if(offers, [&](const std::string& offer) { return !offer.starts_with(words.back()); });
  return offers;
}

}  // namespace

std::optional<int> serve_completion(const std::vector<std::string>& words) {
  if (words.empty() || words[0] != "--complete") return std::nullopt;
  for (const std::string& offer : completions_of(typed_words())) std::puts(offer.c_str());
  return 0;
}

}  // namespace kbo
