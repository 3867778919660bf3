#include "support/config.hpp"

#include <gtest/gtest.h>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

TEST(Numbers, IntegersMayBeWrittenAsReals) {
  EXPECT_EQ(parse_integer("1e6"), 1000000);
  EXPECT_EQ(parse_integer(" +2000.0 "), 2000);
  EXPECT_EQ(parse_integer("2.5"), std::nullopt);
  EXPECT_EQ(parse_unsigned("-1"), std::nullopt);
  EXPECT_EQ(parse_unsigned("18446744073709551615"), 18446744073709551615U);
}

TEST(Numbers, RealsMustFillTheText) {
  EXPECT_EQ(parse_real("1d-3"), 1e-3);
  EXPECT_EQ(parse_real("\u22125"), -5.0);
  EXPECT_EQ(parse_real("1.5x"), std::nullopt);
  EXPECT_EQ(parse_real(""), std::nullopt);
}

TEST(Numbers, DurationsFollowSlurm) {
  EXPECT_EQ(parse_duration("90"), 90.0);
  EXPECT_EQ(parse_duration("2:30"), 150.0);
  EXPECT_EQ(parse_duration("1:00:05"), 3605.0);
  EXPECT_EQ(parse_duration("2-12"), 216000.0);
  EXPECT_EQ(parse_duration("1:2:3:4"), std::nullopt);
}

class Config : public testing::Test {
 protected:
  Config() {
    options.number("steps", steps, at_least(0), "Steps.");
    options.list("lower", lower, Range(), "");
    options.text("title", "TEXT", title, "");
    options.flag("rotate", rotate, "");
  }

  void read(const std::string& bytes) {
    assign_all(options, parse_config(decode_text(bytes, "a.ini"), "a.ini", options));
  }

  std::string refusal_of(const std::string& bytes) {
    try {
      read(bytes);
    } catch (const InputError& error) {
      return error.what();
    }
    return "accepted";
  }

  Options options;
  std::int64_t steps = 0;
  std::vector<double> lower;
  std::string title;
  bool rotate = false;
};

TEST_F(Config, CommentsQuotesAndSectionsAreUnderstood) {
  read("; top\n[run]\nSteps = 1e3 ; many\nlower: \"-1, -2\" # two\ntitle = 'a # b; c'\nrotate\n");

  EXPECT_EQ(steps, 1000);
  EXPECT_EQ(lower, (std::vector{-1.0, -2.0}));
  EXPECT_EQ(title, "a # b; c");
  EXPECT_TRUE(rotate);
}

TEST_F(Config, LegacyCodePageBecomesUtf8) {
  read("title = caf\xE9\r\n");

  EXPECT_EQ(title, "caf\u00E9");
}

TEST_F(Config, AnyTextSurvivesBeingStored) {
  for (const char* text : {"a\"b", "'", " ; x # y ", "two\nlines", "C:\\dir\\", "\"\"", "a\r\nb"}) {
    title = text;
    const std::string stored = format_config(options);
    title.clear();

    assign_all(options, parse_config(stored, "stored", options));

    EXPECT_EQ(title, text);
  }
}

TEST_F(Config, MistakesAreNamedWithTheirLine) {
  EXPECT_EQ(refusal_of("\nstep = 3"), "a.ini:2: unknown key 'step'; did you mean 'steps'?");
  EXPECT_EQ(refusal_of("steps = -6"), "a.ini:1: steps must be at least 0, got -6");
  EXPECT_EQ(refusal_of("steps = 1\nsteps = 2"), "a.ini:2: steps is already set on line 1");
  EXPECT_EQ(refusal_of("lower = 1,nan"), "a.ini:1: lower must be a finite number, got nan");
  EXPECT_EQ(refusal_of("title = \"open"), "a.ini:1: the quote is never closed");
}

}  // namespace
}  // namespace kbo
