#include "table/table.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace kbo {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Table : public testing::Test {
 protected:
  DataTable read(const std::string& text) { return parse_columns(text, file, wanted); }

  std::vector<double> times(const std::vector<std::string>& cells) {
    std::string text = "t;y\n";
    for (const std::string& cell : cells) text += cell + ";1\n";
    return read(text).columns[0];
  }

  std::string warnings_of(const std::string& text) {
    std::string all;
    for (const Warning& warning : read(text).warnings) all += warning.text + "\n";
    return all;
  }

  std::string refusal_of(const std::string& text) {
    try {
      read(text);
    } catch (const InputError& error) {
      return error.what();
    }
    return "accepted";
  }

  DataFile file{"d.csv"};
  std::vector<WantedColumn> wanted = {{"t"}, {"y"}};
  const Columns plain = {{1.5, 2, 4}, {-7, 8.25, 9}};
};

TEST_F(Table, RowsWithMissingValuesAreSkippedAndNamed) {
  for (const std::string gap : {"", "NA", "n/a", "NaN", "-nan", "-nan(ind)", "null", "None", "#N/A",
                                "#DIV/0!", "#WERT!", "-", "--", ".", "?", "*****", "-1.#IND"}) {
    const DataTable table = read(fmt::format("t,y\n1.5,-7\n{0},3\n2,8.25\n3,{0}\n4,9\n", gap));

    EXPECT_EQ(table.columns, plain) << gap;
    EXPECT_EQ(table.rows_skipped, 2U);
    EXPECT_THAT(table.places, ElementsAre(0, 2, 4));
    EXPECT_THAT(
        table.warnings,
        ElementsAre(Warning{"missing-values",
                            "d.csv: skipped 2 of 5 rows for missing values: rows 3 and 5"}));
  }
}

TEST_F(Table, GapsInOtherColumnsCostNoRow) {
  const DataTable table = read("t,z,y\n1.5,NA,-7\n2,,8.25\n4,#N/A,9\n");

  EXPECT_EQ(table.columns, plain);
  EXPECT_TRUE(table.warnings.empty());
}

TEST_F(Table, ColumnsMayHaveWordsOrGapsOfTheirOwn) {
  wanted = {{.name = "site", .has_words = true},
            {.name = "p", .has_gaps = true},
            {.name = "q", .has_gaps = true},
            {.name = "r", .may_be_absent = true}};

  const DataTable table =
      read("| site | p (m) | q |\n|---|---|---|\n| a | | 1 |\n| 07 | 2 | NA |\n");

  EXPECT_THAT(table.words[0], ElementsAre("a", "07"));
  EXPECT_THAT(table.columns[1], ElementsAre(testing::IsNan(), 2));
  EXPECT_THAT(table.columns[2], ElementsAre(1, testing::IsNan()));
  EXPECT_TRUE(table.columns[3].empty());
}

TEST_F(Table, ACommentThatMayBeARowIsNamed) {
  EXPECT_THAT(warnings_of("run,t,y\nfirst,1,2\n# 3,2,3\n"), HasSubstr("took row 3 for a comment"));
  EXPECT_EQ(warnings_of("t,y\n1,2\n# 3,4\n"), "");
  EXPECT_EQ(read("run,t,y\n\"# 3\",2,3\n").columns, (Columns{{2}, {3}}));
}

TEST_F(Table, ApostrophesAtBothEndsOfARowAreNoQuotes) {
  EXPECT_EQ(read("place,t,y,depth\n't Zand,4,8,6'\n'a,b',5,9,\n").columns,
            (Columns{{4, 5}, {8, 9}}));
}

TEST_F(Table, MissingValuesCanBeErrors) {
  file.missing = MissingValues::error;

  EXPECT_THAT(refusal_of("t,y\n1,2\n\n3,\n"),
              HasSubstr("row 4, column 2 ('y'): the value is miss"));
  EXPECT_THAT(refusal_of("t,y\n1,2\n#N/A,\n"),
              HasSubstr("row 3, column 1 ('t'): '#N/A' is a miss"));
  EXPECT_EQ(read("t,y\ns,m\n1.5,-7\n2,8.25\n4,9\nEnd\n").columns, plain);
}

TEST_F(Table, EveryLayoutGivesTheSameNumbers) {
  const std::string rows = "1.5,-7\n2,8.25\n4,9\n";
  const std::string spaced = " 1.5  -7\n 2  8.25\n 4  9\n";
  for (const std::string& text : {
           "t,y\nmin,degC\n" + rows,
           "t,y\n1,1/s\n" + rows,
           "t,y\n-,[V]\n" + rows,
           "Logger,4\nInterval,5\n\nt,y\ns,V\n,Avg\n" + rows,
           "t,y\n" + rows + "Total,10.25\n3 rows exported\nMade by A, B, and C\n",
           "t (min),y [V]\n" + rows,
           "T/min,Y in V\n" + rows,
           "y against t\nt (min),y (V)\n" + rows,
           "t (min) y (deg C)\n" + spaced,
           "t in min   y in V\n" + spaced,
           "% t y\n" + spaced,
           "y t\nt(s) y(V)\n" + spaced,
           "t y\n=== ===\n" + spaced + "-------\n5\n",
           std::string("t,y\n1.5,-7\nRestarted\nt,y\ns,V\n2,8.25\n4,9\n"),
           std::string("Result:\n```\n| **t** | y (V) |\n|:-|--:|\n| 1.5 | -7 |\n| 2 | 8.25 |\n"
                       "| 4 | 9 |\n```\nThat is all.\n"),
           std::string("t | y\n--|--\n1.5 | -7\n2 | 8.25\n4 | 9\n"),
           std::string("t y\n0.15D+01-0.70D+01\n0.20D+01 0.825Q+01\n4. 9.\n"),
       }) {
    EXPECT_EQ(refusal_of(text), "accepted") << text;
    EXPECT_EQ(read(text).columns, plain) << text;
  }
}

TEST_F(Table, SkippedTextIsReportedWithItsRows) {
  EXPECT_EQ(warnings_of("Run 7\nby me\n\n# note\nt,y\ns,V\n1,2\n3,4\nSum,6\n"),
            "d.csv: skipped the text in rows 1 and 2 above the table ('Run 7', ...), and row 6 "
            "below the header ('s,V'), and row 9 below the data ('Sum,6')\n");
  EXPECT_EQ(warnings_of("| t | y |\n|---|---|\n| 1 | 2 |\n"), "");
}

TEST_F(Table, TextThatCouldBeAMistakeIsRefused) {
  EXPECT_THAT(refusal_of("t,y\n1,2\nx,4\n5,6\n"), HasSubstr("row 3, column 1 ('t'): 'x' is not"));
  EXPECT_THAT(refusal_of("t,y\nO,2\n3,4\n"), HasSubstr("row 2, column 1 ('t'): 'O' is not"));
  EXPECT_THAT(refusal_of("t,y\n1,2\n3,over\n"), HasSubstr("row 3, column 2 ('y'): 'over' is not"));
  EXPECT_THAT(refusal_of("t,y\n1,2\n3,inf\n"), HasSubstr("'inf' is not a finite number"));
  EXPECT_THAT(refusal_of("t,y\n1 s,2 V\n3 s,4 V\n"), HasSubstr("row 2, column 1"));
  EXPECT_THAT(refusal_of("id,t,y\na,1,2\nRun 2\nb,3,4\n"), HasSubstr("'Run 2' stands among"));
  EXPECT_THAT(refusal_of("t (s),t (h),y\n1,2,3\n"), HasSubstr("in full, as [t (h)]"));
}

TEST_F(Table, NumbersThatMayBeNoDataAreReadWithAWarning) {
  EXPECT_THAT(warnings_of("id,t,y\na,1,2\nb,3,4\nTotal,4,6\n"), HasSubstr("row 4 starts with"));
  EXPECT_THAT(warnings_of("t,y\n1,2\n2,-999\n"), HasSubstr("row 3, column 2 ('y'): -999 is read"));
  EXPECT_EQ(warnings_of("t,y\n1,-870\n2,-999\n"), "");
}

TEST_F(Table, FullNameComesBeforeANameWithAUnit) {
  EXPECT_EQ(read("t (h),t,y\n0,1.5,-7\n0,2,8.25\n0,4,9\n").columns, plain);
  wanted.push_back({.name = "e", .is_optional = true});
  const DataTable table = read("t,y,e (mV)\n1,2,3\n");

  EXPECT_TRUE(table.columns[2].empty());
  EXPECT_THAT(table.names, ElementsAre("t", "y", "e (mV)", "e"));
}

TEST_F(Table, ColumnsWithoutAHeaderAreNumbered) {
  for (const char* response : {"c2", "y"}) {
    wanted = {{"c1"}, {response}};
    for (const char* text :
         {"1.5 -7\n2 8.25\n4 9", "1.5, -7\n2, 8.25\n4, 9", "1,5;-7\n2;8,25\n4;9",
          "1,5 -7\n2 8,25\n4 9",
          "Gain 2\nRate 10\nMode 1\nPort 3\n3\n1.5\t-7\n2\t8.25\n3\tNA\n4\t9\nEnd\n"}) {
      EXPECT_EQ(read(text).columns, plain) << text;
    }
  }
  EXPECT_THAT(refusal_of("1 2 3\n4 5 6\n"), HasSubstr("no header, so its columns are 'c1', 'c2'"));
  EXPECT_THAT(refusal_of("a,b\n1,2\n"), HasSubstr("has no column"));
}

TEST_F(Table, NumberedNameIsNoColumnOfAFileWithAHeader) {
  wanted = {{"c1"}, {"t"}, {"y"}};

  EXPECT_THAT(refusal_of("t,y\n1,2\n"), HasSubstr("has no column 'c1'"));
}

TEST_F(Table, DatesAreDaysFromTheEarliest) {
  for (const auto& cells : std::vector<std::vector<std::string>>{
           {"2024-02-03", "2024-02-13", "2024-03-01"},
           {"2024/2/3", "2024/2/13", "2024/3/1"},
           {"03/02/2024", "13/02/2024", "01/03/2024"},
           {"2/3/24", "2/13/24", "3/1/24"},
           {"03.02.24", "13.02.24", "01.03.24"},
           {"3 Feb 2024", "13-Feb-24", "March 1st, 2024"},
           {"Sat Feb  3 00:00:00 2024", "2024-02-13T00:00", "3/1/2024 12:00 AM"}}) {
    if (cells[2].ends_with('M')) file.dates = DateOrder::month_first;
    EXPECT_THAT(times(cells), ElementsAre(0, 10, 27)) << cells[0];
  }
  EXPECT_THAT(times({"2024-01-02 18:00Z", "2024-01-01T01:00:00+01:00", "2024-01-01 00:30-0530"}),
              ElementsAre(1.75, 0, 0.25));
  EXPECT_THAT(warnings_of("t,y\n2024-01-01,NA\n2024-01-03,2\n"),
              HasSubstr("column 't' is read as days from '2024-01-01' in row 2"));
}

TEST_F(Table, ClockTimesAreSecondsFromTheEarliest) {
  EXPECT_THAT(times({"9:59:58,5", "10:00:00", "1:00:00 PM"}), ElementsAre(0, 1.5, 10801.5));
  EXPECT_THAT(times({"23:58", "23:59", "00:01"}), ElementsAre(0, 60, 180));
  EXPECT_THAT(times({"00:01", "00:00", "23:59", "23:58"}), ElementsAre(180, 120, 60, 0));
  EXPECT_THAT(times({"0:00:00", "36:00:00"}), ElementsAre(0, 129600));
  EXPECT_THAT(times({"59:58.5", "61:00.0"}), ElementsAre(0, 61.5));
  EXPECT_THAT(read("day,t,y\n2024-01-01,10:00,1\n2024-01-03,11:00,2\n").columns[0],
              ElementsAre(0, 49 * 3600));
  EXPECT_THAT(read("t y\n2024-01-01 06:00:00 1\n2024-01-01 6:00:00 PM 2\n").columns[0],
              ElementsAre(0, 0.5));
}

TEST_F(Table, AmbiguousDatesAndTimesAreRefusedWithTheCause) {
  const std::string slashes = "t,y\n03/04/2024,1\n04/04/2024,2\n";
  EXPECT_THAT(refusal_of(slashes), HasSubstr("row 2, column 1 ('t'): '03/04/2024' is ambiguous"));
  EXPECT_THAT(refusal_of("t,y\n13/04/24,1\n14/04/24,2\n"), HasSubstr("day-first or year-first"));
  EXPECT_THAT(refusal_of("t,y\n13/04/2024,1\n04/14/2024,2\n"), HasSubstr("is no day-first date"));
  EXPECT_THAT(refusal_of("t,y\n2023-02-28,1\n2023-02-29,2\n"), HasSubstr("'2023-02-29' is not"));
  EXPECT_THAT(refusal_of("t,y\n2024-01-01,1\n5,2\n"), HasSubstr("'5' is a number, but row 2"));
  EXPECT_THAT(refusal_of("t,y\n11:00,1\n12:00,2\n1:00,3\n"), HasSubstr("could be another day"));
  EXPECT_THAT(refusal_of("t,y\n20:00,1\n45:10,2\n"), HasSubstr("or minutes and seconds"));
  EXPECT_THAT(refusal_of("t,y\n10:00Z,1\n11:00,2\n"), HasSubstr("without a time zone"));

  file.dates = DateOrder::day_first;
  EXPECT_THAT(read(slashes).columns[0], ElementsAre(0, 1));
  file.dates = DateOrder::month_first;
  EXPECT_THAT(read(slashes).columns[0], ElementsAre(0, 31));
}

TEST_F(Table, ResponseAloneComesWithAColumnToPlotItAgainst) {
  wanted = {{"y"}};
  const DataTable table = read(",id,day,y\n0,a,2024-01-01,5\n1,b,2024-01-02,\n2,c,2024-01-04,6\n");

  EXPECT_EQ(table.spare_name, "day (days)");
  EXPECT_THAT(table.spare, ElementsAre(0, 3));
  EXPECT_TRUE(read("t,y\n1,5\nlate,6\n").spare.empty());
}

}  // namespace
}  // namespace kbo
