// Seeded properties of the parsers: what is written in any accepted form reads back as it was, and
// damaged text is read or refused, but breaks nothing.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <ctime>

#include "simd/stream.hpp"
#include "support/config.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/table.hpp"

namespace kbo {
namespace {

class ParserProperty : public testing::Test {
 protected:
  std::string one_of(const std::vector<std::string>& choices) {
    return choices[draws.below(choices.size())];
  }

  bool one_in(std::size_t chances) { return draws.below(chances) == 0; }

  std::uint64_t any_bits() {
    const std::uint64_t high = draws.word();
    return high << 32 | draws.word();
  }

  double any_finite() {
    for (;;) {
      const auto number = std::bit_cast<double>(any_bits());
      if (std::isfinite(number)) return number;
    }
  }

  std::string any_text(std::size_t longest) {
    std::string text;
    for (std::size_t n = draws.below(longest + 1); n > 0; --n) {
      text += one_of({"0", "1", "7",  "12", "2024", ".", ",", ";", ":", "-", "+",  "/",  "e",
                      "D", " ", "\t", "\n", "\"",   "'", "#", "|", "(", "=", "NA", "\\", "\u00b5"});
    }
    return text;
  }

  std::string damaged(std::string text) {
    for (std::size_t n = 1 + draws.below(3); n > 0; --n) {
      const std::size_t at = draws.below(text.size() + 1);
      text.replace(at, draws.below(4), any_text(3));
    }
    return text;
  }

  /// A table of t and y, saved in one of many ways.
  struct Saved {
    std::string text;
    Columns columns = Columns(2);
    std::size_t gaps = 0;
    bool has_header = true;
  };

  Saved any_table() {
    Saved saved;
    const std::string separator = one_of({",", ", ", ";", "\t", "  ", " | "});
    const bool has_commas = (separator == ";" || separator == "\t") && one_in(2);
    const std::string bar = separator == " | " && one_in(2) ? "|" : "";
    const std::string end = one_of({"\n", "\r\n", "\r"});
    const bool is_swapped = one_in(2);
    saved.has_header = is_swapped || !bar.empty() || !one_in(2);
    const auto add_row = [&](const std::string& t, const std::string& y) {
      saved.text += bar + (is_swapped ? y + separator + t : t + separator + y) + bar + end;
    };
    const auto written = [&](double number) {
      std::string text = fmt::format(fmt::runtime(one_of({"{:.2f}", "{:.7e}", "{:.9E}"})), number);
      if (has_commas) std::ranges::replace(text, '.', ',');
      return text;
    };
    if (one_in(3)) saved.text += one_of({"Logger 7", "Serial: 0042", "# by hand"}) + end;
    if (saved.has_header) {
      add_row(one_of({"t", "T", "t (s)", "t/s", "\"t\""}), one_of({"y", "y [m]"}));
      if (separator == " | ") add_row("---", "--:");
      if (one_in(3)) add_row(one_of({"s", "(s)"}), one_of({"m", "1/m"}));
    }
    for (std::size_t rows = 2 + draws.below(12); saved.columns[0].size() < rows;) {
      // Quarters are exact in each of the formats.
      const double t = static_cast<double>(draws.below(8000)) / 4;
      const double y = static_cast<double>(draws.below(8000)) / 4 - 900;
      if (one_in(12)) saved.text += one_of({"", "# note"}) + end;
      if (one_in(6)) {
        const std::string gap = one_of({"NA", "nan", "#N/A", "#DIV/0!", "null"});
        one_in(2) ? add_row(gap, written(y)) : add_row(written(t), gap);
        ++saved.gaps;
      } else {
        add_row(written(t), written(y));
        saved.columns[0].push_back(t);
        saved.columns[1].push_back(y);
      }
    }
    if (one_in(3)) saved.text += one_of({"End", "Saved by the logger, version 2"}) + end;
    return saved;
  }

  static DataTable read(const std::string& text, bool has_header) {
    return parse_columns(text, {"d.csv"}, {{has_header ? "t" : "c1"}, {has_header ? "y" : "c2"}});
  }

  Draws draws{Stream{.seed = 11}};
};

TEST_F(ParserProperty, EveryNumberReadsBackFromItsShortestAndItsFortranForm) {
  for (int i = 0; i < 5000; ++i) {
    const double number = any_finite();
    std::string fortran = fmt::format("{:.16E}", number);
    const std::size_t letter = fortran.find('E');
    fortran.replace(letter, 1, fortran.size() - letter == 5 ? "" : one_of({"D", "d", "E"}));

    ASSERT_EQ(parse_real(format_real(number)), number);
    ASSERT_EQ(parse_real(" " + fortran), number) << fortran;
  }
  EXPECT_EQ(parse_real("0.5772-104"), 0.5772e-104);
  EXPECT_EQ(parse_real("-.577+104"), -0.577e104);
  for (const char* range : {"1-100", "0.5-100", "0.001-100", "2.5-100", "1.234-10", "12.34-100"}) {
    EXPECT_EQ(parse_real(range), std::nullopt) << range;
  }
}

TEST_F(ParserProperty, EveryIntegerReadsBack) {
  for (int i = 0; i < 2000; ++i) {
    const std::uint64_t bits = any_bits() >> draws.below(64);
    const auto whole = static_cast<std::int64_t>(bits);

    ASSERT_EQ(parse_unsigned(std::to_string(bits)), bits);
    ASSERT_EQ(parse_integer(std::to_string(whole) + one_of({"", ".0", "e0"})), whole);
  }
}

TEST_F(ParserProperty, NumbersAgreeWithTheCLibrary) {
  int numbers = 0;
  for (int i = 0; i < 20000; ++i) {
    const std::string text(trim(any_text(5)));
    char* end = nullptr;
    const double expected = std::strtod(text.c_str(), &end);
    const bool is_number = !text.empty() && *end == '\0';
    numbers += is_number ? 1 : 0;

    // Fortran's forms are no concern of C's, and a long double's range ends too.
    if (text.find('D') != std::string::npos || (is_number && !std::isnormal(expected))) continue;
    ASSERT_EQ(parse_real(text), is_number ? std::optional(expected) : std::nullopt) << text;
  }
  EXPECT_GT(numbers, 500);
}

TEST_F(ParserProperty, AnyTableReadsBackHoweverItWasSaved) {
  for (int i = 0; i < 1500; ++i) {
    const Saved saved = any_table();
    SCOPED_TRACE(saved.text);

    const DataTable table = read(saved.text, saved.has_header);

    ASSERT_EQ(table.columns, saved.columns);
    ASSERT_EQ(table.rows_skipped, saved.gaps);
  }
}

TEST_F(ParserProperty, DamagedTableIsRefusedOrGivesWholeRowsOfFiniteNumbers) {
  int refused = 0;
  for (int i = 0; i < 3000; ++i) {
    const Saved saved = any_table();
    const std::string text = damaged(saved.text);
    SCOPED_TRACE(text);
    try {
      const DataTable table = read(text, saved.has_header);
      for (const auto& column : table.columns) {
        ASSERT_EQ(column.size(), table.places.size());
        ASSERT_TRUE(std::ranges::all_of(column, [](double x) { return std::isfinite(x); }));
      }
      ASSERT_TRUE(table.rows_skipped == 0 || !table.warnings.empty());
    } catch (const InputError& error) {
      ASSERT_NE(std::string(error.what()).find("d.csv"), std::string::npos);
      ++refused;
    }
  }
  EXPECT_GT(refused, 300);
  EXPECT_LT(refused, 2700);
}

TEST_F(ParserProperty, DatesAgreeWithTheCLibrary) {
  for (int i = 0; i < 500; ++i) {
    const std::string format =
        one_of({"%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%c",
                "%a, %d %b %Y %H:%M:%S +0000", "%B %d, %Y %I:%M:%S %p"});
    const std::array<std::time_t, 2> instants = {draws.word(), draws.word()};
    std::string text = "t;y\n";
    for (const std::time_t instant : instants) {
      std::tm parts{};
      std::array<char, 80> cell{};
      ASSERT_GT(std::strftime(cell.data(), cell.size(), format.c_str(), gmtime_r(&instant, &parts)),
                0U);
      text += std::string(cell.data()) + ";1\n";
    }

    const std::vector<double> days = read(text, true).columns[0];

    ASSERT_EQ(days[1] - days[0], static_cast<double>(instants[1] - instants[0]) / 86400) << text;
  }
}

TEST_F(ParserProperty, AnySettingsSurviveBeingStoredAndDamageIsRefusedByLine) {
  std::int64_t steps = 0;
  std::vector<double> lower;
  std::string title;
  Options options;
  options.number("steps", steps, at_least(0), "");
  options.list("lower", lower, Range(), "");
  options.text("title", "TEXT", title, "");
  for (int i = 0; i < 2000; ++i) {
    const std::tuple<std::int64_t, std::vector<double>, std::string> given = {
        static_cast<std::int64_t>(any_bits() >> 1),
        {any_finite(), any_finite()},
        "a" + any_text(8)};
    std::tie(steps, lower, title) = given;
    const std::string stored = format_config(options);
    std::tie(steps, lower, title) = decltype(given)();

    assign_all(options, parse_config(stored, "a.ini", options));

    ASSERT_EQ(std::tie(steps, lower, title), given) << stored;
    try {
      assign_all(options, parse_config(damaged(stored), "a.ini", options));
    } catch (const InputError& error) {
      ASSERT_TRUE(std::string(error.what()).starts_with("a.ini:")) << error.what();
    }
  }
}

}  // namespace
}  // namespace kbo
