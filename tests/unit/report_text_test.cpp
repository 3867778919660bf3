#include <gtest/gtest.h>

#include <limits>

#include "cli/named_values.hpp"

namespace kbo {
namespace {

/// Entries of every form, from a method of which the program knows nothing.
class PrintedReport : public testing::Test {
 protected:
  [[nodiscard]] NamedValues values() const {
    return {{variables_, outputs_}, {}, {}, {}, &report_};
  }
  [[nodiscard]] std::string json() const {
    Json json;
    add_named_values(json, values());
    const std::string text = json.text();
    const std::string start = R"({"parameters":{},"outputs":{},)";
    return text.substr(start.size(), text.size() - start.size() - 2);
  }
  [[nodiscard]] std::string text() const {
    TextRows rows;
    add_named_values(rows, values());
    add_table_sizes(rows, report_);
    return aligned(rows) + tables_text(values());
  }

  std::vector<Variable> variables_ = {
      {.name = "k", .upper = 9},
      {.name = "metal", .kind = VariableKind::words, .upper = 1, .words = {"tin", "zinc"}}};
  std::vector<std::string> outputs_ = {"mass"};
  Report report_;
};

TEST_F(PrintedReport, FiguresHaveTheirKindsAndLabels) {
  report_.figure("evidence", -3.25, {.label = "evidence", .format = "{:.1f} or so"});
  report_.count("samples", 1200, {.label = "samples"});
  report_.flag("approximate", true, {.label = "approximate"});
  report_.figure("feasible_share", 0.25, {.label = "feasible", .kind = FigureKind::share});
  report_.figure("unknown", std::numeric_limits<double>::quiet_NaN(), {.label = "unknown"});
  report_.list("draws", {1, 2}, {.reach = Reach::file});

  EXPECT_EQ(json(), R"("evidence":-3.25,"samples":1200,"approximate":true,)"
                    R"("feasible_share":0.25,"unknown":null)");
  EXPECT_EQ(text(),
            "evidence     -3.2 or so\n"
            "samples      1,200\n"
            "approximate  yes\n"
            "feasible     25%\n");
}

TEST_F(PrintedReport, TableByVariableIsAnObjectWithinItsGroup) {
  report_.table("sensitivity/mass", {{"first", {0.5, 0.25}}, {"range", {0, 1, 2, 3}, {.width = 2}}},
                {.label = "mass", .index = FigureIndex::variable});

  EXPECT_EQ(json(), R"("sensitivity":{"mass":{"k":{"first":0.5,"range":[0.0,1.0]},)"
                    R"("metal":{"first":0.25,"range":[2.0,3.0]}}})");
  EXPECT_EQ(text(),
            "\n"
            "mass   first  range.1  range.2\n"
            "k      0.5    0        1\n"
            "metal  0.25   2        3\n");
}

TEST_F(PrintedReport, TableOfPointsNamesTheirParametersAndOutputs) {
  const FigureStyle points{.kind = FigureKind::point, .width = 2, .index = FigureIndex::variable};
  const FigureStyle outputs{.width = 1, .index = FigureIndex::output};
  report_.table("front", {{"point", {0.5, 1}, points}, {"outputs", {7}, outputs}},
                {.label = "front"});

  EXPECT_EQ(json(), R"("front":[{"point":[0.5,1.0],"parameters":{"k":0.5,"metal":"zinc"},)"
                    R"("outputs":{"mass":7.0}}])");
  EXPECT_EQ(text(),
            "front  1 found\n"
            "\n"
            "#  k    metal  mass\n"
            "1  0.5  zinc   7\n");
}

TEST_F(PrintedReport, ListByOutputHasALineForEach) {
  report_.list("errors", {0.5}, {.label = "errors", .index = FigureIndex::output});

  EXPECT_EQ(json(), R"("errors":{"mass":0.5})");
  EXPECT_EQ(text(), "errors  0.5 (mass)\n");
}

}  // namespace
}  // namespace kbo
