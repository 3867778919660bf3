#include "study/statistics.hpp"
#include "methods/pareto/hypervolume.hpp"
#include "methods/pareto/pareto_archive.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo {
namespace {

/// The known values of a column among the runs that did not fail, rising.
template <class T>
std::vector<double> sample_of(std::span<const Record> records, T RunFigures::*column) {
  std::vector<double> sample;
  for (const Record& record : records) {
    const auto value = static_cast<double>(record.*column);
    if (!record.has_failed() && !std::isnan(value)) sample.push_back(value);
  }
  std::ranges::sort(sample);
  return sample;
}

double mean(const std::vector<double>& sample) {
  if (sample.empty()) return kUnknown;
  return static_cast<double>(std::accumulate(sample.begin(), sample.end(), 0.0L) /
                             static_cast<long double>(sample.size()));
}

double standard_deviation(const std::vector<double>& sample) {
  if (sample.size() < 2) return kUnknown;
  const double centre = mean(sample);
  double squares = 0.0;
  for (const double value : sample) squares += (value - centre) * (value - centre);
  return std::sqrt(squares / static_cast<double>(sample.size() - 1));
}

/// How many runs have a 1 in a column; unknown if none has a 0 or a 1.
double count_of(std::span<const Record> records, double RunFigures::*column) {
  double count = kUnknown;
  for (const Record& record : records) {
    if (!std::isnan(record.*column)) count = (std::isnan(count) ? 0.0 : count) + record.*column;
  }
  return count;
}

void add_rate(std::vector<Statistic>& out, const std::string& count_name,
              const std::string& rate_name, double count, double runs) {
  const Interval interval = wilson_interval(count, runs);
  out.insert(out.end(), {{count_name, count, true},
                         {rate_name, count / runs},
                         {rate_name + "_low", interval.low},
                         {rate_name + "_high", interval.high}});
}

/// A front with another number of objectives than `costs` has is left out.
void append_front(const Record& record, Matrix& costs) {
  const Report report = record.report();
  const ReportEntry* front = report.find("front_costs");
  if (front == nullptr || (costs.rows() > 0 && costs.columns() != front->style.width)) return;
  for (std::size_t i = 0; i < front->rows(); ++i) costs.append(front->row(i));
}

}  // namespace

Interval wilson_interval(double successes, double trials) {
  constexpr double z = 1.959963984540054;
  const double centre = (successes + z * z / 2) / (trials + z * z);
  const double reach =
      z * std::sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z);
  return {successes == 0.0 ? 0.0 : centre - reach, successes == trials ? 1.0 : centre + reach};
}

double quantile(std::span<const double> sorted, double probability) {
  if (sorted.empty()) return kUnknown;
  const double place = probability * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                   place - static_cast<double>(below));
}

std::vector<double> common_reference(std::span<const Record> records) {
  Matrix all;
  for (const Record& record : records) append_front(record, all);
  return all.rows() == 0 ? Vector() : CostRange(all).reference_point();
}

std::vector<Statistic> summarise(std::span<const Record> records,
                                 std::span<const double> reference) {
  using R = RunFigures;
  const auto runs = static_cast<double>(records.size());
  double failed = 0.0;
  double diverged = 0.0;
  double evaluations = 0.0;
  for (const Record& record : records) {
    failed += record.has_failed() ? 1.0 : 0.0;
    diverged += static_cast<double>(record.diverged);
    evaluations += static_cast<double>(record.evaluations);
  }
  std::vector<Statistic> out = {
      {"runs", runs, true}, {"failed_runs", failed, true}, {"diverged_runs", diverged, true}};
  add_rate(out, "successes", "success_rate", count_of(records, &R::success), runs);
  add_rate(out, "successes_scaled", "success_rate_scaled", count_of(records, &R::success_scaled),
           runs);
  const double reached = count_of(records, &R::reached_target);
  add_rate(out, "reached_target", "target_rate", reached, runs);

  const std::vector<double> steps = sample_of(records, &R::steps);
  const std::vector<double> errors = sample_of(records, &R::error);
  // A value that breaks a constraint may be as good as it likes.
  std::vector<double> values;
  for (const Record& record : records) {
    if (!record.has_failed() && !record.is_infeasible()) values.push_back(record.best_value);
  }
  std::erase_if(values, [](double value) { return std::isnan(value); });
  std::ranges::sort(values);
  const auto infeasible =
      static_cast<double>(std::ranges::count_if(records, &Record::is_infeasible));
  out.insert(out.end(), {{"expected_evaluations", reached > 0 ? evaluations / reached : kUnknown},
                         {"mean_steps", mean(steps)},
                         {"sd_steps", standard_deviation(steps)},
                         {"mean_evaluations", mean(sample_of(records, &R::evaluations))},
                         {"mean_particles", mean(sample_of(records, &R::mean_particles))},
                         {"mean_error", mean(errors)},
                         {"median_error", quantile(errors, 0.5)},
                         {"mean_error_scaled", mean(sample_of(records, &R::error_scaled))},
                         {"mean_share_near", mean(sample_of(records, &R::share_near))},
                         {"mean_value", mean(values)},
                         {"value_min", quantile(values, 0.0)},
                         {"value_q25", quantile(values, 0.25)},
                         {"value_median", quantile(values, 0.5)},
                         {"value_q75", quantile(values, 0.75)},
                         {"value_max", quantile(values, 1.0)},
                         {"infeasible_runs", infeasible, true}});
  if (reference.empty()) return out;
  std::vector<double> volumes;
  for (const Record& record : records) {
    Matrix costs;
    append_front(record, costs);
    volumes.push_back(costs.columns() == reference.size() ? hypervolume(costs, reference) : 0.0);
  }
  out.insert(out.end(), {{"mean_hypervolume", mean(volumes)},
                         {"sd_hypervolume", standard_deviation(volumes)}});
  return out;
}

double value_of(std::string_view name, const std::vector<Statistic>& statistics) {
  const auto found = std::ranges::find(statistics, name, &Statistic::name);
  return found == statistics.end() ? kUnknown : found->value;
}

std::span<const Record> records_of(std::int64_t setting, const std::vector<Record>& records) {
  return {std::ranges::lower_bound(records, setting, {}, &Record::setting),
          std::ranges::upper_bound(records, setting, {}, &Record::setting)};
}

}  // namespace kbo
