// PEST's templates, instruction files and control files, each read by itself.
#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <map>
#include <sstream>

#include "kbo/error.hpp"
#include "simd/stream.hpp"
#include "simulator/pest/control.hpp"
#include "simulator/pest/instructions.hpp"
#include "simulator/pest/template.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

template <class Action>
std::string pest_error_of(Action action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

/// The numbers in the order of the instructions, which follow the line "pif ~".
std::vector<double> pest_read(const std::string& lines, const std::string& output,
                              std::string_view delimiters = "") {
  std::vector<PestInstruction> instructions = parse_pest_instructions("pif ~\n" + lines, "a.ins");
  std::vector<double> values;
  for (PestInstruction& instruction : instructions) {
    instruction.observation = values.size();
    if (instruction.is_observation()) values.push_back(-1);
  }
  std::istringstream stream(output);
  follow_pest_instructions(instructions, stream, "a.out", delimiters, values);
  return values;
}

std::string pest_failure(const std::string& lines, const std::string& output = "") {
  return pest_error_of([&] { pest_read(lines, output); });
}

PestControl pest_control(const std::string& text,
                         const std::map<std::string, std::string>& tables = {}) {
  return parse_pest_control(text, "a.pst", [&](const PestText& path) {
    if (!tables.contains(path.text)) path.place.refuse("no such table");
    return tables.at(path.text);
  });
}

constexpr std::string_view kClassicControl = R"(pcf
* control data
restart estimation
3 3 1 1 3
1 1 single point
10 -3 0.3 0.03 10
3 3 0.001
0.1
30 0.01 3 3 0.01 3
1 1 1
* parameter groups
g relative 0.01 0 switch 2 parabolic
* parameter data
K1 log factor 1.0D+01 1 100 G 2 -3 1  # a comment
k#2 tied factor 5 1 100 g 1 0
r none relative 0 -1 1 g 1 0 1
k#2 k1
* observation groups
heads
* observation data
h1 1.5 2 heads
h2 2.5 1 L_flow
h3 3.5 0 greater_x
* model command line
run.sh  >log
* model input/output
"my file.tpl" sub\in.txt
a.ins out.txt
* prior information
p1 2.0 * log(k1)
& - 1.5*r=4 0.5 regul
++Forecasts(h1, h3) ++lambdas(1)  tie_by_group( true ) # why
)";

std::string classic_with(std::string_view old, std::string_view replacement) {
  std::string text(kClassicControl);
  return text.replace(text.find(old), old.size(), replacement);
}

TEST(PestTemplate, PutsEachTextAtTheRightEndOfItsFields) {
  PestTemplate pattern("\xEF\xBB\xBFJTF $\r\na=$ K1  $;$b$$k1  $\r\n\xB5 ~\r\n", "a.tpl");
  ASSERT_EQ(pattern.fields().size(), 3);
  EXPECT_EQ(pattern.fields()[0].name, "k1");
  EXPECT_EQ(pattern.fields()[2].place.text(), "a.tpl:2:14");
  pattern.fields()[1].parameter = 1;

  EXPECT_EQ(pattern.filled(std::vector<std::string>{"1.25", "7."}),
            "a=   1.25; 7.  1.25\n\xB5 ~\n");
}

TEST(PestTemplate, RefusalsNameLineAndColumn) {
  const auto refusal = [](const char* text) {
    return pest_error_of([&] { PestTemplate(text, "a.tpl"); });
  };
  EXPECT_THAT(refusal(""), StartsWith("a.tpl:1:1: the first line must be ptf"));
  EXPECT_THAT(refusal("ptf ~ ~"), StartsWith("a.tpl:1:5: the first line"));
  EXPECT_THAT(refusal("ptf a"), StartsWith("a.tpl:1:5: 'a' cannot be the delimiter"));
  EXPECT_THAT(refusal("ptf ~\n\n~a~ ~b\n~"), StartsWith("a.tpl:3:5: this ~ opens a field"));
  EXPECT_THAT(refusal("ptf ~\n ~  ~"), StartsWith("a.tpl:2:2: this field has no parameter"));
}

TEST(PestInstructions, PrimaryMarkerSearchesFromTheNextLine) {
  EXPECT_THAT(pest_read("~E =~ !a!\n~E =~ !b!", "e = 0\nE = 1 E = 2\nE = 3"), ElementsAre(1, 3));
}

TEST(PestInstructions, MissedSecondaryMarkerResumesThePrimarySearchOnly) {
  const std::string output = "step 1 x 5\nstep 2 y 6\n";
  EXPECT_THAT(pest_read("~step~ ~y~ !a!", output), ElementsAre(6));
  EXPECT_THAT(pest_read("~step~\n& ~y~ !a!", output), ElementsAre(6));
  EXPECT_EQ(pest_failure("~step~ w ~y~ !a!", output),
            "a.out:1:6: the rest of the line lacks that text, for '~y~' at a.ins:2:10");
  EXPECT_THAT(pest_failure("l1 ~y~ !a!", output), StartsWith("a.out:1:1: the rest of the line"));
}

TEST(PestInstructions, WhitespacePassesOneGap) {
  EXPECT_THAT(pest_read("l1 w !a!\nL1 W !b!\nl1 w w !c!", "  1 2\n3\t4\n a,b 5"),
              ElementsAre(1, 4, 5));
  EXPECT_THAT(pest_read("l1 w w !a!", "x,1,2"), ElementsAre(2));
  EXPECT_THAT(pest_read("l1 w !a! !b!", "x;1;2", ";"), ElementsAre(1, 2));
}

TEST(PestInstructions, ColumnsPartNumbersThatTouch) {
  EXPECT_THAT(pest_read("l1 [a]1:4 [b]5:11 [c]12:30", " 1.5-2.5D+1  7 "), ElementsAre(1.5, -25, 7));
  EXPECT_THAT(pest_read("l1 (a)3:3 (b)6:9 (c)12:99", "123.5   456.5 8"),
              ElementsAre(123.5, 456.5, 8));
  EXPECT_THAT(pest_read("l1 ~=~ (a)4:5", "x=12.5"), ElementsAre(12.5));
  EXPECT_THAT(pest_read("l1 t4 !a! T9 !b!", "head1.5 9 2"), ElementsAre(1.5, 2));
}

TEST(PestInstructions, NumberEndsAtTheMarkerThatFollows) {
  EXPECT_THAT(pest_read("l1 !a! ~%~", "21.3% wet"), ElementsAre(21.3));
  EXPECT_THAT(pest_read("l1 !a! ~%~ !b!", "21.3% 4 %"), ElementsAre(21.3, 4));
  EXPECT_THAT(pest_read("l1 !a!~-~!b!", "-1e-3-2.5"), ElementsAre(-1e-3, 2.5));
  EXPECT_THAT(pest_read("l1 !a! ~-~ !b!", "1e-3 - 2"), ElementsAre(1e-3, 2));
  EXPECT_THAT(pest_read("l1 !dum! ~=~ !a!", "x=4"), ElementsAre(4));
}

TEST(PestInstructions, OnlyDumIsPassedOver) {
  EXPECT_THAT(pest_read("l1 !DUM! !dum! !dummy! [dum]9:9 !a!", "x y 1   z2\r\n"),
              ElementsAre(1, 2));
}

TEST(PestInstructions, NoOtherNumberStandsInForAMissingOne) {
  EXPECT_EQ(pest_failure("l2 !a! !b!", "\n1 *****"),
            "a.out:2:3: '*****' is not a number, for '!b!' at a.ins:2:8");
  EXPECT_THAT(pest_failure("l1 !a!", "NaN"), HasSubstr("'NaN' is not a number"));
  EXPECT_THAT(pest_failure("l1 !a! !b!", "1\n2"), HasSubstr("no further word"));
  EXPECT_THAT(pest_failure("l3 !a!", "1\n2\n"), StartsWith("a.out:2:1: the file ends here"));
  EXPECT_THAT(pest_failure("l1\n~x~ !a!", "x 1\n2"), StartsWith("a.out:1:1: no line from here on"));
  EXPECT_THAT(pest_failure("l1 ~,~ !a!", "t,,3"), HasSubstr("the cell after the comma is empty"));
  EXPECT_THAT(pest_failure("l1 t3 !a!", "  12.5"), HasSubstr("would cut the start off '12.5'"));
  EXPECT_THAT(pest_failure("l1 [a]1:5", "1 2  "), HasSubstr("'1 2' is not a number"));
  EXPECT_THAT(pest_failure("l1 [a]2:3", "1   2"), HasSubstr("hold no number"));
  EXPECT_THAT(pest_failure("l1 (a)2:4", "1   2"), HasSubstr("hold no number"));
}

TEST(PestInstructions, RefusalsNameLineAndColumn) {
  for (const auto& [lines, start] : std::map<std::string, std::string>{
           {"!a!", "a.ins:2:1: a line must start"},
           {"& l1", "a.ins:2:1: & has no line"},
           {"l0", "a.ins:2:2: 'l0' needs a whole number"},
           {"l99999999999999999999", "a.ins:2:2: "},
           {"l1\n\n l1 ~x", "a.ins:4:5: this marker needs"},
           {"l1 !a w", "a.ins:2:4: '!a ' needs an observation's name"},
           {"l1 [a]5", "a.ins:2:8: '[a]5' needs a whole number"},
           {"l1 (a)5:4", "a.ins:2:7: the first column"},
           {"l1 x", "a.ins:2:4: 'x' is no instruction"}}) {
    EXPECT_THAT(pest_failure(lines), StartsWith(start));
  }
}

TEST(PestControl, ReadsTheClassicFormat) {
  const PestControl control = pest_control(std::string(kClassicControl));

  const PestParameter& k1 = control.parameters.at(0);
  EXPECT_EQ(std::tie(k1.name, k1.group, k1.initial, k1.lower, k1.upper, k1.scale, k1.offset),
            std::tuple("k1", "g", 10, 1, 100, 2, -3));
  EXPECT_EQ(k1.transform, PestTransform::log);
  EXPECT_EQ(control.parameters.at(1).parent.text, "k1");
  const auto& rows = control.observations;
  EXPECT_EQ(std::tie(rows.at(0).least, rows[0].most, rows[0].weight), std::tuple(1.5, 1.5, 2));
  EXPECT_EQ(std::tie(rows.at(1).least, rows[1].most), std::tuple(-kInfinity, 2.5));
  EXPECT_EQ(std::tie(rows.at(2).least, rows[2].most), std::tuple(3.5, kInfinity));
  const PestObservation& prior = control.priors.at(0);
  EXPECT_EQ(std::tie(prior.value, prior.weight, prior.group), std::tuple(4, 0.5, "regul"));
  EXPECT_TRUE(prior.terms.at(0).is_logarithm);
  EXPECT_EQ(std::tie(prior.terms.at(1).factor, prior.terms[1].parameter.text),
            std::tuple(-1.5, "r"));
  EXPECT_EQ(control.commands.at(0).text, "run.sh  >log");
  EXPECT_EQ(control.templates.at(0).pest_file.text, "my file.tpl");
  EXPECT_EQ(control.templates[0].model_file.text, "sub/in.txt");
  EXPECT_EQ(control.instructions.at(0).model_file.text, "out.txt");
  EXPECT_EQ(control.setting("noptmax")->value, "30");
  EXPECT_EQ(control.setting("forecasts")->value, "h1, h3");
  EXPECT_EQ(control.setting("tie_by_group")->value, "true");
}

TEST(PestControl, RefusalsNameLineAndColumn) {
  for (const auto& [old, replacement, start] : std::vector<std::array<std::string, 3>>{
           {"pcf", "ptf ~", "a.pst:1:1: a PEST control file starts with pcf"},
           {"K1 log", "K1 ln", "a.pst:14:4: partrans must be"},
           {"1.0D+01", "1,5", "a.pst:14:15: the initial value must be a number, got '1,5'"},
           {"k#2 k1", "r k1", "a.pst:17:1: a line of two words"},
           {"h1 1.5 2 heads", "h1 1.5 2", "a.pst:21:9: this row lacks its obgnme"},
           {"h1 1.5", "h1 1 001.5", "a.pst:21:14: this row has more than 4 words"},
           {"h1 1.5 2", "h1 1.5 -2", "a.pst:21:8: a weight must be at least 0"},
           {"prior information", "prior informaton", "a.pst:29:1: unknown section"},
           {"2.0 * log", "log", "a.pst:30:4: the factor before each parameter"},
           {"& - 1.5", "& 1.5", "a.pst:31:3: expected +, - or ="},
           {"r=4 0.5", "r=4", "a.pst:30:1: prior information is written"},
           {"( true )", " true", "a.pst:32:35: an option is written ++key(value)"},
           {"a.ins out.txt\n", "", "a.pst:28:1: the file ends with this section"}}) {
    const std::string text = classic_with(old, replacement);
    EXPECT_THAT(pest_error_of([&] { pest_control(text); }), StartsWith(start));
  }
}

TEST(PestControl, TablesGiveRangesAndRefuseWithTheirOwnPlace) {
  const std::string text =
      classic_with("* observation data\nh1 1.5 2 heads\nh2 2.5 1 L_flow\nh3 3.5 0 greater_x",
                   "* observation data external\no.csv missing_values -99");
  const auto read = [&](const std::string& table) {
    return pest_control(text, {{"o.csv", table}});
  };
  const std::string header = "name,value,weight,group,less_than,greater_than\n";

  const auto rows = read(header + "a,1,1,g,3,2\nb,1,1,g,-99,\n").observations;

  EXPECT_EQ(std::tie(rows.at(0).least, rows[0].most, rows.at(1).least, rows[1].most),
            std::tuple(2, 3, 1, 1));
  for (const auto& [table, start] : std::map<std::string, std::string>{
           {header + "a,-99,1,g", "o.csv:2:3: this row lacks its obsval"},
           {header + "a,1,5,1,g,3,2", "o.csv:2:13: this row has 7 cells"},
           {"name,value,group\n", "o.csv:1:17: the header lacks the column weight"},
           {"name,value,weight,weight,group\n", "o.csv:1:19: the header has 'weight' twice"},
           {"a,1,1,g\n", "o.csv:1:1: the table needs a header"}}) {
    EXPECT_THAT(pest_error_of([&, &table = table] { read(table); }), StartsWith(start));
  }
}

/// What is written in any accepted form reads back as it was, and damaged text is read or refused
/// with its place.
class PestProperty : public testing::Test {
 protected:
  std::string one_of(const std::vector<std::string>& choices) {
    return choices[draws.below(choices.size())];
  }

  std::string blanks(std::size_t least) { return std::string(least + draws.below(4), ' '); }

  double any_number() {
    const double digits = static_cast<double>(draws.word()) - 2e9;
    return std::ldexp(digits, static_cast<int>(draws.below(200)) - 130);
  }

  std::string damaged(std::string text) {
    for (std::size_t n = 1 + draws.below(3); n > 0; --n) {
      text.replace(draws.below(text.size() + 1), draws.below(6),
                   one_of({"",  " ", "\n", "~",  "!", "[", ")", ":", "&", "*",
                           "=", "#", "\"", "++", "0", "-", "l", "t", ",", "\xB5"}));
    }
    return text;
  }

  /// Adds instructions to `steps` that find a number, and text to `line` that has it.
  void add_number(double number, std::string& steps, std::string& line) {
    const std::string text = fmt::format("{}", number);
    const std::size_t before = line.size();
    const std::size_t kind = draws.below(6);
    if (kind == 0) line += blanks(1) + "word";
    if (kind == 1) line += blanks(1) + "x =";
    if (kind == 2) line += " 9 9 9";
    const std::size_t passed = line.size();
    line += blanks(kind == 3 ? 0 : 1) + text;
    const std::size_t inside = line.size() - draws.below(text.size());
    steps += one_of({" ", "\t", "\n& "});
    steps += std::array{one_of({"w w !a!", "!dum! !a!"}),
                        std::string("~x =~ !a!"),
                        fmt::format("t{} !a!", passed),
                        fmt::format("[a]{}:{}", before + 1, line.size()),
                        fmt::format("(a){}:{}", inside, inside + draws.below(9)),
                        std::string("!a!")}[kind];
    // Columns also part a number from one that touches it.
    if (kind != 3 || draws.below(2) == 0) return;
    line += "77";
    steps += fmt::format(" [dum]{}:{}", line.size() - 1, line.size());
  }

  Draws draws{Stream{.seed = 20}};
};

TEST_F(PestProperty, InstructionsFindWhatWasWritten) {
  for (int trial = 0; trial < 2000; ++trial) {
    std::string steps;
    std::string output;
    std::vector<double> numbers;
    for (std::size_t lines = 1 + draws.below(4); lines > 0; --lines) {
      const std::size_t skipped = draws.below(3);
      for (std::size_t n = 0; n < skipped; ++n) output += one_of({"\n", "1 2 3\n", "text\r\n"});
      const bool is_marked = draws.below(2) == 0;
      std::string line = is_marked ? "At last" : "";
      steps += is_marked ? "~At last~" : fmt::format("l{}", skipped + 1);
      for (std::size_t n = draws.below(5); n > 0; --n) {
        add_number(numbers.emplace_back(any_number()), steps, line);
        line += " |";
        steps += " ~|~";
      }
      steps += one_of({"\n", " \r\n", "\n\n"});
      output += line + one_of({"\n", "\r\n"});
    }
    ASSERT_EQ(pest_read(steps, output), numbers) << steps << output;

    const std::string outcome = pest_failure(damaged(steps), damaged(output));
    ASSERT_THAT(outcome, testing::ContainsRegex("^no error$|^a.(ins|out):[0-9]+:[0-9]+: "));
  }
}

TEST_F(PestProperty, TemplatesChangeNothingButTheirFields) {
  for (int trial = 0; trial < 2000; ++trial) {
    std::string text = "ptf @\n";
    std::string expected;
    for (std::size_t n = draws.below(12); n > 0; --n) {
      const std::string plain = one_of({"", " ", "\n", "k = ", "~", "\t1.5", "\xB5", "{{a}}"});
      const std::string field = "@" + blanks(0) + one_of({"a", "A"}) + blanks(0) + "@";
      text += plain + field;
      expected += plain + fmt::format("{:>{}}", "1.5", field.size());
    }
    ASSERT_EQ(PestTemplate(text + "\n", "a.tpl").filled(std::vector<std::string>{"1.5"}),
              expected + "\n");

    const std::string outcome = pest_error_of([&] { PestTemplate(damaged(text), "a.tpl"); });
    ASSERT_THAT(outcome, testing::ContainsRegex("^no error$|^a.tpl:[0-9]+:[0-9]+: "));
  }
}

TEST_F(PestProperty, LinesAndTablesGiveTheSameObservations) {
  for (int trial = 0; trial < 500; ++trial) {
    const std::string separator = one_of({",", ", ", ";", "\t", "  "});
    const std::string end = one_of({"\n", "\r\n", "\n\n", "\n# note\n"});
    std::string table =
        one_of({"", "\uFEFF", "A title\n"}) +
        join({"weight", one_of({"OBSNME", "name"}), "x", "\"obsval\"", "group"}, separator) + end;
    std::string lines;
    std::vector<std::pair<double, double>> rows(1 + draws.below(5));
    for (auto& [value, weight] : rows) {
      value = any_number();
      weight = std::abs(any_number());
      lines += fmt::format("{}h{}{}\t{:.17E} g{}", blanks(0), blanks(1), value, weight, end);
      table += join({fmt::format("{}", weight), "H", "\"a, b\"", fmt::format("{}", value), "g"},
                    separator) +
               end;
    }
    const std::string text = classic_with("h1 1.5 2 heads\nh2 2.5 1 L_flow\nh3 3.5 0 greater_x\n",
                                          lines + "* observation data external\nt.csv\n");

    const PestControl control = pest_control(text, {{"t.csv", table}});

    ASSERT_EQ(control.observations.size(), 2 * rows.size());
    for (std::size_t i = 0; i < control.observations.size(); ++i) {
      const PestObservation& row = control.observations[i];
      ASSERT_EQ(std::pair(row.value, row.weight), rows[i % rows.size()]) << text << table;
      ASSERT_EQ(row.name + row.group, "hg");
    }
    const std::string outcome = pest_error_of([&] {
      pest_control(damaged(text), {{"t.csv", damaged(table)}});
    });
    ASSERT_THAT(outcome, testing::ContainsRegex("^no error$|^(a.pst|t.csv):[0-9]+:[0-9]+: "));
  }
}

}  // namespace
}  // namespace kbo
