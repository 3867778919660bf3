#include "cli/check_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "cli/run_report.hpp"
#include "support/text.hpp"
#include "support/utf8.hpp"

namespace kbo {
namespace {

/// The text shows no more files, variables or outputs than this, and --json has them all.
constexpr std::size_t kMostCheckRows = 20;
constexpr std::size_t kLastLinesShown = 12;

/// A program's text on one line of a terminal.
std::string printable(std::string_view bytes) {
  constexpr std::size_t kLongest = 200;
  std::string text = as_utf8(bytes);
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  if (text.size() <= kLongest) return text;
  std::size_t end = kLongest;
  while ((text[end] & 0xC0) == 0x80) --end;
  return text.substr(0, end) + "...";
}

/// The named outputs, and then any predictions or residuals as the evaluations' table calls them.
std::vector<std::string> names_of_outputs(const Check& check) {
  const Problem& problem = check.problem();
  std::vector<std::string> names = problem.output_names;
  names.resize(problem.outputs.named, "value");
  for (std::size_t row = 1; names.size() + 1 < check.probes().start.figures.size(); ++row) {
    names.push_back(fmt::format("row_{}", row));
  }
  return names;
}

/// Null if it is not known.
const OutputSource* source_of_output(const Check& check, std::size_t j) {
  const Inspection* inspection = check.inspection();
  if (inspection == nullptr || j >= inspection->sources.size()) return nullptr;
  const OutputSource& source = inspection->sources[j];
  return !source.line.text.empty() ? &source : nullptr;
}

std::string start_of_check(const Check& check) {
  if (check.probes().has_other_start) return "a random point";
  return check.problem().space.guess.empty() ? "the middle of the bounds" : "the guess";
}

/// After an empty line. `rows` has a heading, and at most kMostCheckRows of `count` rows.
std::string check_table(const TextRows& rows, std::size_t count) {
  if (count == 0) return "";
  return "\n" + aligned(rows) +
         (count > kMostCheckRows ? fmt::format("... (--json has all {})\n", count) : "");
}

std::string files_text(const Inspection& inspection) {
  TextRows rows = {{"file", "size", "written by"}};
  for (const WrittenFile& file : inspection.files) {
    if (rows.size() > kMostCheckRows) break;
    rows.push_back({printable(file.name), readable_bytes(static_cast<double>(file.bytes)),
                    file.is_input ? "kbo" : "the model"});
  }
  return check_table(rows, inspection.files.size());
}

std::string outputs_text(const Check& check) {
  const std::vector<std::string> names = names_of_outputs(check);
  const bool has_sources = check.inspection() != nullptr && !check.inspection()->sources.empty();
  if (!has_sources && check.problem().output_names.empty() && names.size() == 1) return "";
  const std::vector<double> digits = check.outcome().report.numbers("output_digits");
  TextRows rows = {{"output", "value", "digits"}};
  if (has_sources) rows[0].emplace_back("read from");
  for (std::size_t j = 0; j < std::min(names.size(), kMostCheckRows); ++j) {
    const bool has_digits = j < digits.size() && !std::isnan(digits[j]);
    rows.push_back({names[j], fmt::format("{:.10g}", check.probes().start.figures[j]),
                    has_digits ? fmt::format("{}", digits[j]) : "-"});
    const OutputSource* source = source_of_output(check, j);
    if (source == nullptr) continue;
    std::string place = source->file.empty() ? "standard output" : source->file;
    if (source->line.number > 0) place += fmt::format(":{}", source->line.number);
    place += ": " + source->line.text;
    rows.back().push_back(printable(place));
  }
  if (digits.empty()) {
    for (std::vector<std::string>& row : rows) row.erase(row.begin() + 2);
  }
  return check_table(rows, names.size());
}

std::string last_lines_under(std::string_view heading, std::string_view printed) {
  std::vector<std::string_view> lines = split(printed, '\n');
  std::erase_if(lines, [](std::string_view line) { return trim(line).empty(); });
  if (lines.empty()) return "";
  std::string text = fmt::format("\nIts {} ended with:", heading);
  for (const std::string_view line :
       std::span(lines).last(std::min(lines.size(), kLastLinesShown))) {
    text += "\n  " + printable(without_colours(std::string(line)));
  }
  return text;
}

}  // namespace

Json check_json(const Check& check) {
  const Outcome& outcome = check.outcome();
  const Probe& start = check.probes().start;
  Json json;
  json.set("works", start.is_ok()).set("value", outcome.best_value).set("point", start.values);
  if (start.has_failed()) json.set("failure", check_failure(check));
  add_named_values(json, named_values(outcome, check.problem()));
  if (const Inspection* inspection = check.inspection()) {
    Json files = Json::list();
    for (const WrittenFile& file : inspection->files) {
      files.push(Json()
                     .set("name", file.name)
                     .set("bytes", std::uint64_t{file.bytes})
                     .set("written_by", file.is_input ? "kbo" : "model"));
    }
    Json sources = Json::list();
    const std::vector<std::string> names = names_of_outputs(check);
    for (std::size_t j = 0; start.is_ok() && j < names.size(); ++j) {
      const OutputSource* source = source_of_output(check, j);
      if (source == nullptr) continue;
      const bool has_line = source->line.number > 0;
      sources.push(Json()
                       .set("output", names[j])
                       .set("value", start.figures[j])
                       .set("file", source->file.empty() ? Json() : Json(source->file))
                       .set("line", has_line ? Json(source->line.number) : Json())
                       .set("text", source->line.text));
    }
    json.set("folder", inspection->folder.native()).set("files", files).set("sources", sources);
  }
  return json.set("evaluations", outcome.evaluations)
      .set("failed_evaluations", outcome.failed_evaluations)
      .set("seconds", outcome.seconds)
      .set("warnings", warnings_json(outcome.warnings));
}

std::string check_text(const Check& check) {
  const Outcome& outcome = check.outcome();
  const Problem& problem = check.problem();
  const Probe& start = check.probes().start;
  const Inspection* inspection = check.inspection();

  TextRows rows = {{"value", start.is_ok() ? fmt::format("{:.10g}", outcome.best_value) : "none"}};
  for (std::size_t k = 0; k < std::min(start.values.size(), kMostCheckRows); ++k) {
    const bool is_discrete = !problem.variables.empty() && problem.variables[k].is_discrete();
    rows.push_back({variable_name(problem.variables, k),
                    is_discrete ? value_text(problem.variables, k, start.values[k])
                                : fmt::format("{:.10g}", start.values[k])});
  }
  if (start.values.size() > kMostCheckRows) {
    rows.push_back({"...", fmt::format("(--json has all {})", start.values.size())});
  }
  // The variables and the outputs have rows of their own.
  NamedValues figures = named_values(outcome, problem);
  figures.point = figures.outputs = {};
  add_named_values(rows, figures);
  rows.push_back(evaluations_row(outcome));
  if (inspection == nullptr) {
    rows.push_back({"folder", "none: only a separate program has files and lines to show"});
  } else if (inspection->has_fresh_folder) {
    std::error_code ignored;
    const std::string near = std::filesystem::proximate(inspection->folder, ignored);
    rows.push_back({"folder", near.starts_with("..") ? inspection->folder.native() : near});
  } else {
    rows.push_back({"folder", inspection->folder.native() + " (all runs share it; see --isolate)"});
  }

  return fmt::format("{} at {}\n", problem.title, start_of_check(check)) + aligned(rows) +
         (inspection != nullptr ? files_text(*inspection) : "") +
         (start.is_ok() ? outputs_text(check) : "") + tables_text(figures);
}

std::string check_failure(const Check& check) {
  const Probe& start = check.probes().start;
  if (!start.has_failed()) return "";
  const Inspection* inspection = check.inspection();
  const bool has_own_cause = inspection != nullptr && !inspection->failure.empty();
  std::string text = fmt::format("the model fails at {}: {}", start_of_check(check),
                                 has_own_cause ? inspection->failure : start.failure);
  if (inspection == nullptr) return text;
  return text + "; it ran in " + quoted_path(inspection->folder.native()) +
         last_lines_under("output", inspection->transcript.output) +
         last_lines_under("standard error", inspection->transcript.errors);
}

}  // namespace kbo
