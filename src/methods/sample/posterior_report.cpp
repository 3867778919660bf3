#include "methods/sample/posterior_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "methods/estimate/fit_store.hpp"
#include "methods/estimate/summary_table.hpp"
#include "problem/error_model.hpp"

namespace kbo {
namespace {

/// For each draw, one of each unknown deviation, given its series' sum of squares.
Matrix deviations_of(const Posterior& posterior, const DrawSet& draws, Draws& random) {
  const Vector& counts = posterior.likelihood().counts();
  const std::size_t first = posterior.setup().problem->output_names.size();
  Matrix deviations(draws.size(), counts.size());
  for (std::size_t i = 0; i < draws.size(); ++i) {
    for (std::size_t s = 0; s < counts.size(); ++s) {
      deviations[i][s] =
          std::sqrt(draws.records[i][first + s] /
                    random.chi_squared(static_cast<std::size_t>(std::max(counts[s], 1.0))));
    }
  }
  return deviations;
}

/// The probability of each of so many words, from the draws' places in the list.
Vector shares_of(ConstRow places, ConstRow weights, std::size_t words) {
  Vector shares(words, 0.0);
  for (std::size_t i = 0; i < places.size(); ++i)
    shares[static_cast<std::size_t>(places[i])] += weights.empty() ? 1.0 : weights[i];
  scale(shares, 1 / std::accumulate(shares.begin(), shares.end(), 0.0));
  return shares;
}

void add_rows(std::vector<ReportEntry>& columns, std::string name, const Matrix& all,
              const std::vector<std::size_t>& rows, FigureStyle style) {
  if (style.width == 0) return;
  Vector numbers;
  for (const std::size_t i : rows)
    std::ranges::copy(all[i].first(style.width), std::back_inserter(numbers));
  columns.push_back({std::move(name), std::move(numbers), std::move(style)});
}

/// The model's value in each kept row of the data, without the scatter of a new measurement.
void report_predictions(const Posterior& posterior, const SampleResult& result, Report& report) {
  const Problem& problem = *posterior.setup().problem;
  const std::vector<std::size_t>& rows = posterior.kept_rows();
  SummaryTable table(false);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    Vector values = result.draws->records.column(posterior.record_size() - rows.size() + i);
    for (double& value : values)
      value = problem.data->response[rows[i]] + value * problem.error_model->deviation(rows[i]);
    table.add(std::to_string(rows[i] + 1), values, result.weights);
  }
  table.write(report, "predictions", {.reach = Reach::file});
  if (rows.empty()) return;
  // What a plot shows beside them.
  const FitData& data = *problem.data;
  const auto [column, label] = abscissa_of(data);
  const ConstRow abscissa = column != nullptr ? *column : ConstRow();
  Vector observed;
  for (const std::size_t row : rows) {
    observed.insert(
        observed.end(),
        {abscissa.empty() ? static_cast<double>(row + 1) : abscissa[row], data.response[row],
         data.errors.empty() ? kNoFigure : data.errors[row],
         data.series_of_row.empty() ? 0.0 : static_cast<double>(data.series_of_row[row])});
  }
  std::vector<std::string> labels = {abscissa.empty() ? "row" : label};
  for (const DataSeries& series : data.series) labels.push_back(series.name);
  if (data.series.empty()) labels.push_back(data.response_name);
  report.list("observations", observed, {.width = 4, .own_names = labels, .reach = Reach::file});
}

void warn_of_doubts(const Posterior& posterior, const SampleResult& result, Outcome& outcome) {
  std::vector<Warning>& warnings = outcome.warnings;
  if (result.draws->size() == 0) {
    warnings.push_back(
        {"no-samples",
         result.is_complete
             ? "no point had any probability, so there are no draws; check the bounds and the "
               "constraints"
             : "the run ended before it had any draws; resume it with a higher limit"});
  } else if (!result.is_complete) {
    warnings.push_back(
        {"cut-short", fmt::format("the run ended early, with {:.0f} of {} effective samples and "
                                  "its checks unfinished, so "
                                  "the posterior may be wrong; resume it with a higher limit",
                                  result.effective, posterior.setup().settings.samples)});
  }
  for (std::size_t k = 0; k < posterior.dim() && result.draws->size() > 0; ++k) {
    constexpr double kFarOut = 100;
    if (posterior.marginals()[k].is_proper()) continue;
    Draws random({posterior.setup().settings.seed, Purpose::bootstrap});
    const Vector weights =
        result.weights.empty()
            ? Vector(result.draws->size(), 1.0 / static_cast<double>(result.draws->size()))
            : result.weights;
    Vector some;
    for (const std::size_t i : resample(weights, 100, random))
      some.push_back(result.draws->points[i][k]);
    if (std::sqrt(variance_of(some)) < kFarOut * posterior.setup().domain.half_width[k]) continue;
    const Problem& problem = *posterior.setup().problem;
    warnings.push_back(
        {"unbounded", fmt::format("the draws of {} run far beyond its guess, so the data may not "
                                  "limit it and its posterior "
                                  "may not exist; give it bounds or a --prior",
                                  variable_name(problem.variables, free_variables(problem)[k]))});
  }
  if (outcome.failed_evaluations == 0) return;
  warnings.push_back(
      {"failed-points",
       fmt::format("the model failed at {} of {} points, which count as having no probability",
                   outcome.failed_evaluations, outcome.evaluations)});
}

}  // namespace

void report_posterior(const Posterior& posterior, const SampleResult& result, Outcome& outcome) {
  const Setup& setup = posterior.setup();
  const Problem& problem = *setup.problem;
  const DrawSet& draws = *result.draws;
  Report& report = outcome.report;
  report.figure("effective_samples", result.effective,
                {.label = "effective samples", .format = "{:.0f}"});
  const bool has_evidence = posterior.is_proper() && draws.size() > 0;
  report.figure("log_evidence", has_evidence ? result.log_evidence : kNoFigure,
                {.label = "log evidence", .format = "{:.3f}"});
  report.figure("log_evidence_error", has_evidence ? result.log_evidence_error : kNoFigure,
                {.label = "its standard error", .format = "{:.3f}"});
  report.flag("approximate", result.is_approximate,
              {.label = result.is_approximate ? "approximate" : "",
               .format = "{}: exact only for a linear model"});
  warn_of_doubts(posterior, result, outcome);
  if (draws.size() == 0) return;

  Draws random({setup.settings.seed, Purpose::bootstrap});
  Matrix values;
  for (std::size_t i = 0; i < draws.size(); ++i)
    values.append(setup.map.values_of(draws.points[i]));
  const Matrix deviations = deviations_of(posterior, draws, random);
  std::vector<std::string> names = posterior.likelihood().deviation_names();
  SummaryTable table(false);
  std::vector<std::string> words;
  Vector shares;
  for (const std::size_t k : free_variables(problem)) {
    const std::string name = variable_name(problem.variables, k);
    if (problem.variables.empty() || problem.variables[k].words.empty()) {
      table.add(name, values.column(k), result.weights);
      continue;
    }
    // Words have no order, and so no mean or quantiles.
    table.add(name, Vector{kNoFigure});
    for (const std::string& word : problem.variables[k].words)
      words.push_back(fmt::format("{}={}", name, word));
    std::ranges::copy(
        shares_of(values.column(k), result.weights, problem.variables[k].words.size()),
        std::back_inserter(shares));
  }
  for (std::size_t s = 0; s < names.size(); ++s) {
    while (std::ranges::count(problem.variables, names[s], &Variable::name) +
               std::ranges::count(problem.output_names, names[s]) >
           0)
      names[s] += '_';
    table.add(names[s], deviations.column(s), result.weights);
  }
  for (std::size_t j = 0; j < problem.output_names.size(); ++j)
    table.add(problem.output_names[j], draws.records.column(j), result.weights);
  table.write(report, "posterior", {.label = "posterior"});
  if (!words.empty()) {
    report.table("word_shares", {{"share", shares, {.format = "{:.3f}"}}},
                 {.label = "word", .index = FigureIndex::own_names, .own_names = words});
  }
  report_predictions(posterior, result, report);

  std::vector<std::size_t> rows(draws.size());
  std::iota(rows.begin(), rows.end(), 0);
  if (!result.weights.empty()) {
    const auto wanted = static_cast<std::size_t>(
        std::min(static_cast<double>(setup.settings.samples), 2 * result.effective + 1));
    rows = resample(result.weights, wanted, random);
  }
  std::vector<ReportEntry> columns;
  add_rows(columns, "point", values, rows,
           {.kind = FigureKind::point, .width = values.columns(), .index = FigureIndex::variable});
  add_rows(columns, "deviations", deviations, rows,
           {.width = names.size(), .index = FigureIndex::own_names, .own_names = names});
  add_rows(columns, "outputs", draws.records, rows,
           {.width = problem.output_names.size(), .index = FigureIndex::output});
  report.table("samples", std::move(columns), {.reach = Reach::file});
}

void report_draws(const Posterior& posterior, const DrawSet& draws, std::string name,
                  Report& report) {
  const Problem& problem = *posterior.setup().problem;
  std::vector<ReportEntry> columns = {{"point", {}, {.width = problem.box.dim()}},
                                      {"outputs", {}, {.width = problem.output_names.size()}}};
  for (std::size_t i = 0; i < draws.size(); ++i) {
    std::ranges::copy(posterior.setup().map.values_of(draws.points[i]),
                      std::back_inserter(columns[0].numbers));
    std::ranges::copy(draws.records[i].first(problem.output_names.size()),
                      std::back_inserter(columns[1].numbers));
  }
  report.table(std::move(name), std::move(columns), {.reach = Reach::file});
}

std::string samples_status(double effective) {
  return fmt::format("{:.0f} effective samples", effective);
}

}  // namespace kbo
