#include "simulator/predictions.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace kbo {
namespace {

/// Straight lines, for which interpolation is exact, in a table of a seeded layout.
class SeededPredictions : public testing::Test {
 protected:
  static double line(std::size_t series, double time) {
    return static_cast<double>(series) - 0.375 * time * static_cast<double>(series + 1);
  }

  void make() {
    const std::size_t count = 1 + random() % 4;
    const bool is_long = random() % 2 == 0;
    const std::string gap = std::vector<std::string>{",", ";", "\t", "   ", " | "}[random() % 5];
    std::vector<double> times = {static_cast<double>(random() % 9) - 4};
    for (std::size_t i = 1 + random() % 9; i-- > 0;) {
      times.push_back(times.back() + static_cast<double>(1 + random() % 40) / 16);
    }
    predictions = {.tables = {{"out"}}, .label_column = "site", .match = {"time"}};
    expected.clear();
    text = random() % 2 == 0 ? "Results of the run\n\nTime (s)" : "time";
    for (std::size_t s = 0; s < count; ++s) {
      const std::string name = fmt::format("well{}", s);
      PredictedSeries& series =
          predictions.series.emplace_back(PredictedSeries{name, name, "head"});
      for (std::size_t i = 1 + random() % 3; i-- > 0; ++predictions.count) {
        const double time =
            std::lerp(times.front(), times.back(), static_cast<double>(random() % 8) / 7);
        series.points.push_back({time, predictions.count});
        expected.push_back(line(s, time));
      }
      if (!is_long) text += gap + name;
    }
    if (is_long) text += gap + "site" + gap + "head";
    if (random() % 2 == 0) std::ranges::reverse(times);
    for (const double time : times) {
      for (std::size_t s = 0; s < count; ++s) {
        if (is_long || s == 0) text += fmt::format("\n{:.6e}", time);
        if (is_long) text += fmt::format("{}WELL{}", gap, s);
        text += fmt::format("{}{:.12E}", gap, line(s, time));
      }
    }
  }

  [[nodiscard]] std::vector<double> read() const {
    return read_predictions(predictions, [&](const std::string& /*file*/) { return text; });
  }

  std::mt19937_64 random{1};
  Predictions predictions;
  std::string text;
  std::vector<double> expected;
};

TEST_F(SeededPredictions, AreExactForStraightLinesInAnyLayout) {
  for (int trial = 0; trial < 300; ++trial) {
    make();
    ASSERT_THAT(read(), testing::Pointwise(testing::DoubleNear(1e-10), expected)) << text;
  }
}

TEST_F(SeededPredictions, AreNeverExtrapolated) {
  for (int trial = 0; trial < 100; ++trial) {
    make();
    predictions.series.back().points.back().position = trial % 2 == 0 ? -4.01 : 27;
    ASSERT_THAT([&] { return read(); },
                testing::ThrowsMessage<InputError>(testing::HasSubstr("the data have a row at")));
  }
}

TEST_F(SeededPredictions, OfATableThatLacksItsLastRowsAreRightOrRefused) {
  int refused = 0;
  for (int trial = 0; trial < 300; ++trial) {
    make();
    text.resize(std::min(text.find('\n', random() % text.size()), text.size()));
    try {
      ASSERT_THAT(read(), testing::Pointwise(testing::DoubleNear(1e-10), expected)) << text;
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_THAT(refused, testing::AllOf(testing::Gt(100), testing::Lt(300)));
}

TEST(PredictionTable, SplitsSeriesColumnFileAndHeading) {
  const PredictionTable table = parse_prediction_table("J 3:c4@out/a.rpt=<<< t = 1 @ J3 >>>");

  EXPECT_THAT((std::vector{table.series, table.column, table.file, table.heading}),
              testing::ElementsAre("J 3", "c4", "out/a.rpt", "<<< t = 1 @ J3 >>>"));
  for (const char* bad : {"", "a@", "@f", "a:@f", "f=", "f={}"}) {
    EXPECT_THROW(parse_prediction_table(bad), InputError) << bad;
  }
}

}  // namespace
}  // namespace kbo
