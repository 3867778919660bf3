#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "problem/template_fields.hpp"
#include "simd/dispatch.hpp"
#include "simulator/reading.hpp"
#include "support/text.hpp"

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

Problem problem_of_variables(const std::vector<std::string>& variables) {
  ProblemSpec spec;
  spec.variables = variables;
  return state_problem(spec, {});
}

Template template_for(const Problem& problem, std::string_view text) {
  return parse_template(text, "t", problem, resolve_simd(Simd::automatic));
}

/// With x = -1234.5678, n = 7 and metal = tin.
std::string filled_in(std::string_view text) {
  static const Problem problem =
      problem_of_variables({"x=-1e4:1e4", "n=1:9:int", "metal=iron,tin"});
  const std::vector<std::string> texts = {"-1234.5678", "7", "tin", "11", "12", "13"};
  return template_for(problem, text).filled(texts, std::vector{-1234.5678, 7., 1., 11., 12., 13.});
}

TEST(Template, ReplacesFieldsAndKeepsEveryOtherByte) {
  const std::vector<std::string> names = {"a", "ab", "L_2"};
  const std::vector<std::string> values = {"{{ab}}", "$1 \\ &", "-0.25"};
  const Problem problem = problem_of_variables({"a=0:1", "ab=0:1", "L_2=0:1"});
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

    EXPECT_EQ(template_for(problem, text).filled(values, std::vector(3, 0.0)), expected);
  }
}

TEST(Template, AnyTextIsFilledOrRefusedWithItsLine) {
  const std::vector<std::string> pieces = {"{{", "{{", "}}", "}}", "{", "x", "n", "y",  ":",    ":",
                                           "9",  ".",  "e",  "*",  "?", " ", ",", "\n", "{{x}}"};
  Scribbler scribbler(2);
  int with_field = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::string text;
    for (std::size_t i = scribbler.below(9); i-- > 0;)
      text += pieces[scribbler.below(pieces.size())];
    try {
      const std::string filled = filled_in(text);
      EXPECT_THAT(filled, testing::Not(testing::HasSubstr("{{x}}")));
      EXPECT_EQ(std::ranges::count(filled, '\n'), std::ranges::count(text, '\n'));
      with_field += filled != text ? 1 : 0;
    } catch (const Error& error) {
      EXPECT_THAT(error.what(), testing::ContainsRegex("^t:[1-9]: "));
    }
  }
  EXPECT_GT(with_field, 1000);
}

TEST(Template, BracesOfALanguageStay) {
  EXPECT_EQ(filled_in("{{{n}}} {{1,2},{3,{{n}}}}"), "{7} {{1,2},{3,7}}");
  for (const char* text : {"{{1, x}}", "{{1e-3}}", R"({{"x": 1}})", "{{2 * N}}", "{{}}"}) {
    EXPECT_EQ(filled_in(text), text);
  }
}

TEST(Template, FieldsTakeWidthsAndFormats) {
  EXPECT_EQ(filled_in("{{x:8}}|{{x:12}}|{{x:<12}}|"), "-1234.57|  -1234.5678|-1234.5678  |");
  EXPECT_EQ(filled_in("{{x:11.3e}}|{{x:.1E}}|{{x:09.1f}}|{{x:.3g}}|{{x:6d}}"),
            " -1.235e+03|-1.2E+03|-001234.6|-1.23e+03| -1235");
  EXPECT_EQ(filled_in("{{n:3}}|{{n:4.1f}}|{{metal:5}}|{{metal:>5}}|{{evaluation:04}}"),
            "  7| 7.0|tin  |  tin|0012");
}

TEST(Template, FieldsTakeFormulas) {
  EXPECT_EQ(filled_in("{{2 * n}} {{ -x : 6 }} {{max(n, 9):d}} {{n*pi:.2f}} {{seed + 1}}"),
            "14 1234.6 9 21.99 12");
  EXPECT_EQ(filled_in("{{metal == tin ? 50 : 210}} {{n < 5 ? 1 : 2:4}}"), "50  2.0");
  EXPECT_THROW(filled_in("{{sqrt(x)}}"), UnusablePoint);
}

TEST(Template, RefusesAFieldThatItDoesNotUnderstand) {
  for (const char* text : {"{{x:10.3}}", "{{x:F10.3}}", "{{x:}}", "{{x:1001}}", "{{x:.101f}}",
                           "{{metal:5d}}", "{{2 x}}", "{{x + y}}", "{{y:10}}"}) {
    EXPECT_THROW(filled_in(text), InputError) << text;
  }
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

TEST(Pattern, ANumberAsALabelIsNoPartOfAnotherNumber) {
  for (const char* line : {"1.0E-25 3", "0.25 3", "-25 3", "1.E+25 3", "125 3"}) {
    EXPECT_EQ(number_read("25 {}", line), std::nullopt) << line;
  }
  EXPECT_EQ(number_read("25 {}", "node-25 3"), 3.0);
}

struct Searched {
  std::optional<double> value;
  OutputSource source;
  std::string why_none;
};

Searched searched(const std::string& pattern, std::string_view text) {
  const Reading reading = parse_reading("a=" + pattern);
  ReadingSearch search(reading);
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) search.take(line, ++number);
  return {search.value(), search.source(), search.why_none()};
}

constexpr std::string_view kTwoSteps = R"(displacements for set ALL at time 100.

  24 0.1 0.2
  25 0.3 0.4
displacements for set ALL at time 200.

  24 0.5 -0.75
  25 0.7 0.25

stresses for set ALL at time 200.
  24 1 60. 3.
  25 1 70. 4.
)";

TEST(Reading, SkipsFromTheLastHeadingToTheNextMatch) {
  const Searched found = searched("displacements{...}25 {_} {}", kTwoSteps);

  EXPECT_EQ(found.value, 0.25);
  EXPECT_EQ(found.source.line.number, 8U);
  EXPECT_EQ(found.source.line.text, "25 0.7 0.25");
  EXPECT_EQ(found.source.blocks, 2U);
  EXPECT_EQ(searched("displacements{...}25 {_} {first}", kTwoSteps).value, 0.4);
  EXPECT_EQ(searched("displacements{...}time 100{...}25 {first}", kTwoSteps).value, 0.3);
  EXPECT_EQ(searched("stresses{...}{}", kTwoSteps).value, 200.0);
}

TEST(Reading, ReducesABlockWithoutTheNumbersInItsHeadings) {
  for (const auto& [mark, value] : {std::pair{"{max}", 0.25},
                                    {"{min}", -0.75},
                                    {"{absmax}", 0.75},
                                    {"{mean}", -0.25},
                                    {"{sum}", -0.5}}) {
    EXPECT_EQ(searched(std::string("displacements{...}{_} {_} ") + mark, kTwoSteps).value, value);
  }
  EXPECT_EQ(searched("time {sum}", kTwoSteps).value, 500.0);
  EXPECT_EQ(searched("f_{max} = {}", "f_{max} = 1\nf_{max} = 0").value, 0.0);
}

TEST(Reading, AHeadingWithANumberInTheColumnEndsABlockButARowsNameDoesNot) {
  EXPECT_EQ(searched("U{...}{_} {_} {sum}", "U\n1 0 1\n2 0 2\nS set 4\n1 0 8").value, 3.0);
  EXPECT_EQ(searched("U{...}{_} {sum}", "U\n1 1 0\n2 2 0\nStep 4\n1 8 0").value, 3.0);
  EXPECT_EQ(searched("U{...}{_} {sum}", "U\n1 1 0\nout 2 dry\n3 4 0").value, 7.0);
}

TEST(Reading, NoOtherLineStandsInForOneThatIsSpoiledOrMissing) {
  EXPECT_EQ(searched("U{...}2 {}", "U\n2 ****\nS\n2 5").value, std::nullopt);
  EXPECT_EQ(searched("U{...}{_} {max}", "U\n1 3\n2 ****\n3 4").value, std::nullopt);
  EXPECT_TRUE(std::isnan(searched("U{...}{_} {max}", "U\n1 3\n2 NaN\n3 4").value.value_or(0)));
  const Searched cut_short = searched("U{...}2 {}", "U\n2 5\nU\n1 6");
  EXPECT_EQ(cut_short.value, std::nullopt);
  EXPECT_THAT(cut_short.why_none, testing::HasSubstr("after the last 'U', in line 3"));
}

TEST(Reading, NamesAMatchInABlockOfAnotherKindButNotInALog) {
  const Searched found = searched("25 {_} {}", kTwoSteps);

  EXPECT_EQ(found.value, 70.0);
  EXPECT_EQ(found.source.rival.value_or(OutputLine()).number, 8U);
  EXPECT_FALSE(searched("cost = {}", "start\ncost = 2\nrefining\ncost = 1").source.rival);
  EXPECT_FALSE(searched("25 {}", "step 1\n25 2\nstep 2\n25 1").source.rival);
}

TEST(Reading, ReducesTheLastBlockUnderItsHeadingAmongAnyOthers) {
  Scribbler scribbler(5);
  for (int trial = 0; trial < 1000; ++trial) {
    const std::size_t column = scribbler.below(4);
    std::string text;
    std::vector<double> wanted;
    for (std::size_t block = 0, blocks = 1 + scribbler.below(5); block < blocks; ++block) {
      const bool is_wanted = block == 0 || scribbler.below(3) == 0;
      text += fmt::format("{} of the whole set at {}{}", is_wanted ? "Loads" : scribbler.word(),
                          scribbler.number(), scribbler.from("\n", 1, 3));
      if (is_wanted) wanted.clear();
      for (std::size_t row = 1 + scribbler.below(4); row-- > 0; text += "\n") {
        for (std::size_t i = 0; i < 4; ++i) {
          const double number = scribbler.number();
          text += scribbler.blanks() + scribbler.spelled(number);
          if (is_wanted && i == column) wanted.push_back(number);
        }
      }
    }
    std::string pattern = "Loads{...}";
    for (std::size_t i = 0; i < column; ++i) pattern += "{_} ";

    EXPECT_EQ(searched(pattern + "{min}", text).value, std::ranges::min(wanted)) << text;
    EXPECT_EQ(searched(pattern + "{sum}", text).value,
              std::accumulate(wanted.begin(), wanted.end(), 0.0));
  }
}

TEST(Reading, SplitsNameFileAndPattern) {
  const Reading reading = parse_reading("gain@out/a b.log=gain@1k = {} dB");

  EXPECT_EQ(reading.name, "gain");
  EXPECT_EQ(reading.file, "out/a b.log");
  EXPECT_EQ(reading.pattern.text(), "gain@1k = {} dB");
  for (const char* bad : {"", "{}", "=a {}", "a@={}", "2a={}", "a b={}", "a=b", "a={} {}",
                          "a={...}{}", "a=b {}{...}c", "a=b{...}", "a={max} {min}"}) {
    EXPECT_THROW(parse_reading(bad), InputError) << bad;
  }
}

}  // namespace
}  // namespace kbo
