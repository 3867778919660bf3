#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "kbo/error.hpp"
#include "simulator/reading.hpp"
#include "simulator/template.hpp"

namespace kbo {
namespace {

/// Seeded pieces of a simulator's files.
class Scribbler {
 public:
  explicit Scribbler(std::uint64_t seed) : random_(seed) {}

  std::size_t below(std::size_t count) { return random_() % count; }

  std::string from(std::string_view alphabet, std::size_t least, std::size_t most) {
    std::string text(least + below(most - least + 1), ' ');
    for (char& c : text) c = alphabet[below(alphabet.size())];
    return text;
  }

  std::string blanks() { return from(" \t", 1, 4); }
  /// No number starts with these letters.
  std::string word() { return from("bcghklmpqrstuw", 1, 6); }

  double number() {
    const double any = std::bit_cast<double>(random_());
    return std::isnormal(any) && below(2) == 0 ? any : static_cast<double>(below(2001)) / 8 - 125;
  }

  /// As C, Python or Fortran would print it, with every digit.
  std::string spelled(double number) {
    std::string text = fmt::format(fmt::runtime(below(2) == 0 ? "{}" : "{:+.16E}"), number);
    if (const std::size_t e = text.find('E'); e != std::string::npos && below(2) == 0)
      text[e] = 'D';
    return text;
  }

 private:
  std::mt19937_64 random_;
};

std::optional<double> number_read(std::string_view pattern, std::string_view line) {
  const auto match = Pattern(pattern).match(line);
  return match ? match->number : std::nullopt;
}

TEST(Template, ReplacesFieldsAndKeepsEveryOtherByte) {
  const std::vector<std::string> names = {"a", "ab", "L_2"};
  const std::vector<std::string> values = {"{{ab}}", "$1 \\ &", "-0.25"};
  Scribbler scribbler(1);
  for (int trial = 0; trial < 2000; ++trial) {
    std::string text;
    std::string expected;
    for (std::size_t field = scribbler.below(5); field-- > 0;) {
      const std::string between = scribbler.from(std::string_view("{}1,$ \r\n\0\xFF", 10), 0, 8);
      const std::size_t k = scribbler.below(names.size());
      // Double braces around the byte 0xFF could hold a name.
      text += between + "\n{{" + scribbler.from(" ", 0, 1) + names[k] + "}}";
      expected += between + "\n" + values[k];
    }
    if (text.find("{\xFF") != std::string::npos || text.find(" \xFF") != std::string::npos)
      continue;

    EXPECT_EQ(Template(text, names, "t").filled(values), expected);
  }
}

TEST(Template, AnyTextIsFilledOrRefusedAndLeavesNoField) {
  const std::vector<std::string> values = {"7"};
  Scribbler scribbler(2);
  int with_field = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    const std::string text = scribbler.from("{{{}}}xxy\n", 0, 14);
    try {
      const Template parsed(text, {"x"}, "t");
      EXPECT_EQ(parsed.uses(0), text.find("{{x}}") != std::string::npos) << text;
      EXPECT_THAT(parsed.filled(values), testing::Not(testing::HasSubstr("{{x}}")));
      with_field += parsed.uses(0) ? 1 : 0;
    } catch (const InputError& error) {
      EXPECT_THAT(error.what(), testing::HasSubstr("unknown name"));
    }
  }
  EXPECT_GT(with_field, 20);
}

TEST(Template, BracesAroundAFieldStay) {
  const std::vector<std::string> values = {"7"};
  EXPECT_EQ(Template("{{{x}}} {{1,2},{3,{{x}}}}", {"x"}, "t").filled(values), "{7} {{1,2},{3,7}}");
}

TEST(Pattern, FindsTheExactNumberAmongAnyWordsAndSpaces) {
  Scribbler scribbler(3);
  for (int trial = 0; trial < 5000; ++trial) {
    const double number = scribbler.number();
    std::string pattern = "Label";
    std::string line = scribbler.word() + scribbler.blanks() + "Label";
    const std::size_t count = 1 + scribbler.below(5);
    for (std::size_t i = 0, place = scribbler.below(count); i < count; ++i) {
      const bool is_skipped = scribbler.below(2) == 0;
      const std::string word =
          is_skipped ? scribbler.spelled(scribbler.number()) : scribbler.word();
      pattern += scribbler.blanks() + (i == place ? "{}" : is_skipped ? "{_}" : word);
      line += scribbler.blanks() + (i == place ? scribbler.spelled(number) : word);
    }

    EXPECT_EQ(number_read(pattern, line + scribbler.from(" \r", 0, 2)), number) << line;
    EXPECT_EQ(number_read("x" + pattern, line), std::nullopt) << line;
  }
}

TEST(Pattern, AnyPatternAndLineGiveAPartOfTheLineOrNothing) {
  Scribbler scribbler(4);
  int found = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    const std::string pattern = scribbler.from("a= _", 0, 2) + "{}" + scribbler.from("a{_} ", 0, 3);
    const std::string line = scribbler.from("a= 12.e-,", 0, 10);
    try {
      const auto match = Pattern(pattern).match(line);
      if (!match) continue;
      EXPECT_THAT(line, testing::HasSubstr(match->word));
      found += match->number ? 1 : 0;
    } catch (const InputError& error) {
      EXPECT_THAT(error.what(), testing::HasSubstr("more than one {}"));
    }
  }
  EXPECT_GT(found, 100);
}

TEST(Pattern, ReadsWhatSimulatorsPrint) {
  EXPECT_EQ(number_read("E = {}", " E =-1.5D+02"), -150.0);
  EXPECT_EQ(number_read("E={}", "E=   2.5"), 2.5);
  EXPECT_EQ(number_read("E = {}", "E = 0.5772-104"), 0.5772e-104);
  EXPECT_EQ(number_read("drag: {}", "lift: 3, drag: 0.25, moment: 9"), 0.25);
  EXPECT_EQ(number_read("took {}ms", "it took 12.5ms."), 12.5);
  EXPECT_EQ(number_read("is {}", "The cost is 12."), 12.0);
  EXPECT_EQ(number_read("\"cost\": {}", R"({"mass": 1, "cost": 2e3})"), 2000.0);
  EXPECT_EQ(number_read("{_},{},{_}", "1,2.5,3"), 2.5);
  EXPECT_EQ(number_read("{} Pa", "p2 is -17.5 Pa"), -17.5);
  EXPECT_EQ(number_read("(a.b)* {}", "(a.b)* 4"), 4.0);
}

TEST(Pattern, NeverTakesPartOfANumberOrOfALabel) {
  for (const char* line :
       {"cost = 1,5", "cost = 1.2.3", "cost = 10k", "cost = 12:30", "cost = 1e",
        "cost = information", "cost = ****", "cost = 1.#QNAN", "total_cost = 1"}) {
    EXPECT_EQ(number_read("cost = {}", line), std::nullopt) << line;
  }
  EXPECT_EQ(number_read("{} m", "12 mm"), std::nullopt);
}

TEST(Reading, SplitsNameFileAndPattern) {
  const Reading reading = parse_reading("gain@out/a b.log=gain@1k = {} dB");

  EXPECT_EQ(reading.name, "gain");
  EXPECT_EQ(reading.file, "out/a b.log");
  EXPECT_EQ(reading.pattern.text(), "gain@1k = {} dB");
  for (const char* bad : {"", "{}", "=a {}", "a@={}", "2a={}", "a b={}", "a=b", "a={} {}"}) {
    EXPECT_THROW(parse_reading(bad), InputError) << bad;
  }
}

}  // namespace
}  // namespace kbo
