#include "engine/report.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>

#include "engine/outcome.hpp"
#include "engine/report_store.hpp"
#include "storage/bytes.hpp"
#include "storage/csv_writer.hpp"
#include "study/report_columns.hpp"

namespace kbo {
namespace {

class ReportOfNewMethod : public testing::Test {
 protected:
  ReportOfNewMethod() {
    report_.figure("log_evidence", -3.5, {.label = "log evidence"});
    report_.count("effective_samples", 1200);
    report_.flag("approximate", true, {.reach = Reach::json});
    report_.list("draws", {1, 2, 3, 4, 5, 6}, {.width = 2, .reach = Reach::file});
    report_.table("posterior", {{"mean", {1.5, 0}}, {"interval", {1, 2, 0, 1}, {.width = 2}}},
                  {.index = FigureIndex::variable});
    report_.table("fit/series", {{"rmse", {0.25}}},
                  {.index = FigureIndex::own_names, .own_names = {"=a, b"}});
    const FigureStyle points{.kind = FigureKind::point, .width = 2, .index = FigureIndex::variable};
    report_.table("front", {{"values", {7, 8}, {.width = 2}}, {"point", {0.5, 1}, points}});
  }

  [[nodiscard]] ResultNames names() const { return {variables_, {}}; }
  [[nodiscard]] std::string csv_of(const char* table) const {
    CsvWriter csv;
    write_table(csv, *report_.find(table), names(), "name");
    return csv.contents();
  }

  std::vector<Variable> variables_ = {
      {.name = "k", .upper = 9},
      {.name = "metal", .kind = VariableKind::words, .upper = 1, .words = {"tin", "zinc"}}};
  Report report_;
};

TEST_F(ReportOfNewMethod, ComesBackFromAFile) {
  const std::string path = testing::TempDir() + "report-" + std::to_string(getpid()) + ".h5";

  write_file(path, "run", {}, [&](FileWriter& file) { write_report(file, "/result", report_); });

  const FileReader file(path);
  EXPECT_EQ(to_bytes(read_report(file, "/result")), to_bytes(std::optional(report_)));
  EXPECT_EQ(file.get<std::int64_t>("/result", "effective_samples"), 1200);
  EXPECT_EQ(file.shape("/result/draws"), (Shape{3, 2}));
  EXPECT_EQ(file.read<double>("/result/posterior/mean"), (std::vector{1.5, 0.0}));
  EXPECT_EQ(file.read_text("/result/fit/series_names"), "=a, b");
  std::filesystem::remove(path);
}

TEST_F(ReportOfNewMethod, TravelsWithItsOutcome) {
  Outcome outcome;
  outcome.seed = ~std::uint64_t{0};
  outcome.violation = 0.5;
  outcome.warnings = {{"kind", "text"}};
  outcome.report = report_;

  const Outcome copy = broadcast(outcome, Communicator());

  EXPECT_EQ(copy.seed, outcome.seed);
  EXPECT_EQ(copy.violation, 0.5);
  EXPECT_EQ(copy.consensus_value, std::nullopt);
  EXPECT_EQ(copy.warnings, outcome.warnings);
  EXPECT_EQ(copy.report.numbers("front/point"), (std::vector{0.5, 1.0}));
  EXPECT_THROW(from_bytes<Outcome>(to_bytes(outcome).substr(0, 200)), InputError);
}

TEST_F(ReportOfNewMethod, HasArraysWithTheProblemsNames) {
  const auto arrays = report_.arrays(names());

  const std::vector<std::string> variables = {"k", "metal"};
  EXPECT_EQ(arrays.at("log_evidence").shape, Shape{});
  EXPECT_EQ(arrays.at("posterior/interval").shape, (Shape{2, 2}));
  EXPECT_EQ(arrays.at("posterior/interval").row_names, variables);
  EXPECT_EQ(arrays.at("front/point").column_names, variables);
}

TEST_F(ReportOfNewMethod, HasTablesAsCsv) {
  EXPECT_EQ(csv_of("front"), "name,values.1,values.2,k,metal\n1,7,8,0.5,zinc\n");
  EXPECT_EQ(csv_of("posterior"), "name,mean,interval.1,interval.2\nk,1.5,1,2\nmetal,0,0,1\n");
  EXPECT_EQ(csv_of("fit/series"), "name,rmse\n\"'=a, b\",0.25\n");
}

TEST_F(ReportOfNewMethod, GivesAStudyItsColumns) {
  const Report kept = kept_by_study(report_, true);

  EXPECT_EQ(kept.find("draws"), nullptr);
  EXPECT_EQ(
      figure_columns(kept),
      (NamedNumbers{{"log_evidence", -3.5}, {"effective_samples", 1200}, {"front_found", 1}}));
  EXPECT_EQ(indexed_columns(kept, names()).at(0), std::pair(std::string("k.posterior.mean"), 1.5));
}

TEST(StudyRecord, KeepsTheFirstRowsOfALongTableAndItsLength) {
  Report report;
  report.table("long", {{"value", std::vector(5000, 1.0)}, {"other", std::vector(5000, 2.0)}});
  Record record;
  record.set_report(kept_by_study(report, true));
  std::string journal;
  encode(record, 7, journal);

  std::vector<Record> records;
  decode(journal + journal.substr(0, journal.size() - 1), 7, records);

  ASSERT_EQ(records.size(), 1U);
  EXPECT_EQ(records[0].report().numbers("long/other"), std::vector(2048, 2.0));
  EXPECT_EQ(figure_columns(records[0].report()), (NamedNumbers{{"long_found", 5000}}));
}

TEST(ReportTable, RefusesColumnsOfDifferentLengths) {
  EXPECT_THROW(Report().table("t", {{"a", {1, 2}}, {"b", {1}}}), std::logic_error);
}

}  // namespace
}  // namespace kbo
