#include "methods/pareto/front_watch.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/outcome.hpp"
#include "engine/pending_batch.hpp"
#include "methods/pareto/hypervolume.hpp"
#include "problem/objectives.hpp"

namespace kbo {
namespace {

constexpr std::size_t kPointsInHistory = 100;

}  // namespace

FrontWatch::FrontWatch(const Problem& problem, const Settings& settings)
    : objectives_(problem.objectives),
      dim_(problem.box.dim()),
      outputs_(problem.outputs.named),
      has_output_names_(!problem.output_names.empty()),
      wanted_(static_cast<std::size_t>(settings.front)) {}

void FrontWatch::note(const PendingBatch& batch) {
  const Results& results = batch.results;
  Vector rows;
  pick(results, rows);
  std::int64_t calls = 0;
  for (std::size_t lane = 0; lane < results.size(); ++lane) calls += batch.is_counted(lane) ? 1 : 0;
  take(rows, calls);
  keep_some(results);
}

/// Keeps every n-th feasible point, and doubles n whenever there are too many.
void FrontWatch::keep_some(const Results& results) {
  constexpr std::size_t kMostKept = 3000;
  Block costs;
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    const Score score = results.score(lane);
    if (!score.has_value() || !score.is_feasible() || feasible_++ % keep_every_ != 0) continue;
    if (costs.dim == 0) costs = objectives_->costs(results.values, results.outputs);
    Vector values = lane_of(costs, lane);
    for (std::size_t j = 0; j < values.size(); ++j) values[j] *= objectives_->sign(j);
    others_.append(values);
    if (others_.rows() < kMostKept) continue;
    const Matrix all = std::exchange(others_, {});
    for (std::size_t i = 0; i < all.rows(); i += 2) others_.append(all[i]);
    keep_every_ *= 2;
  }
}

void FrontWatch::learn(const Results& known) {
  Vector rows;
  pick(known, rows);
  take(rows, 0);
}

void FrontWatch::pick(const Results& results, Vector& rows) const {
  const Block costs = objectives_->costs(results.values, results.outputs);
  Vector own(costs.dim);
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    costs.read_point(lane, own.data());
    const Score score = results.score(lane);
    if (!score.has_value() || !score.is_feasible() || !archive_.admits(own)) continue;
    for (const Block& block : {costs, results.values, results.outputs}) {
      for (std::size_t k = 0; k < block.dim; ++k) rows.push_back(block.row(k)[lane]);
    }
  }
}

void FrontWatch::take(ConstRow rows, std::int64_t evaluations) {
  constexpr double kGrowthBetweenLooks = 1.25;
  const std::size_t count = objectives_->size();
  const std::size_t width = count + dim_ + outputs_;
  for (std::size_t first = 0; first < rows.size(); first += width) {
    const ConstRow row = rows.subspan(first, width);
    if (first == 0 || archive_.admits(row.first(count)))
      archive_.insert(row.first(count), row.subspan(count));
  }
  evaluations_ += evaluations;
  const auto now = static_cast<double>(evaluations_);
  const std::size_t kept = earlier_fronts_.rows();
  if (kept > 0 && now <= kGrowthBetweenLooks * earlier_fronts_[kept - 1][0]) return;
  for (const std::size_t member : archive_.spread(kPointsInHistory)) {
    Vector row = {now};
    std::ranges::copy(archive_.costs()[member], std::back_inserter(row));
    earlier_fronts_.append(row);
  }
}

void FrontWatch::state(const Fields& fields) {
  const Fields own = fields.group("front");
  own("archive", archive_);
  own("evaluations", evaluations_);
  own("earlier", earlier_fronts_);
  own("others", others_);
  own("feasible", feasible_);
  own("keep_every", keep_every_);
}

std::string FrontWatch::status() const {
  return archive_.size() == 0 ? "no feasible point yet"
                              : fmt::format("{} on the front", archive_.size());
}

Matrix FrontWatch::costs_of(const std::vector<std::size_t>& members) const {
  Matrix costs;
  for (const std::size_t member : members) costs.append(archive_.costs()[member]);
  return costs;
}

double FrontWatch::gain_over(Matrix& earlier) const {
  const std::size_t count = objectives_->size() <= 3 ? 500 : 100;
  const Matrix before = std::exchange(earlier, costs_of(archive_.spread(count)));
  if (before.rows() == 0) return kInfinity;
  const Vector reference = CostRange(archive_.costs()).reference_point();
  return hypervolume(earlier, reference) / hypervolume(before, reference) - 1;
}

/// Where the front bulges most toward the ideal. If it hardly does, where the worst cost is least.
std::size_t FrontWatch::knee() const {
  constexpr double kLeastBulge = 0.05;
  const CostRange range(archive_.costs());
  const std::vector<std::size_t> members = archive_.spread(wanted_);
  Vector sums;
  Vector worst;
  for (const std::size_t member : members) {
    const Vector shares = range.scaled(archive_.costs()[member]);
    sums.push_back(std::accumulate(shares.begin(), shares.end(), 0.0));
    worst.push_back(std::ranges::max(shares));
  }
  return members[rising_order(std::ranges::min(sums) < 1 - kLeastBulge ? sums : worst)[0]];
}

std::vector<ReportEntry> FrontWatch::columns_of(const std::vector<std::size_t>& members) const {
  std::vector<ReportEntry> columns = {
      {"values",
       {},
       {.format = "{:.7g}",
        .kind = FigureKind::objectives,
        .width = objectives_->size(),
        .index = FigureIndex::own_names,
        .own_names = objectives_->names()}},
      {"point",
       {},
       {.format = "{:.7g}",
        .kind = FigureKind::point,
        .width = dim_,
        .index = FigureIndex::variable}},
      {"outputs", {}, {.width = outputs_, .index = FigureIndex::output}}};
  for (const std::size_t member : members) {
    for (std::size_t j = 0; j < objectives_->size(); ++j) {
      columns[0].numbers.push_back(objectives_->sign(j) * archive_.costs()[member][j]);
    }
    std::ranges::copy(archive_.details(member).first(dim_), std::back_inserter(columns[1].numbers));
    std::ranges::copy(archive_.details(member).last(outputs_),
                      std::back_inserter(columns[2].numbers));
  }
  return columns;
}

void FrontWatch::report(Outcome& outcome) const {
  Report& report = outcome.report;
  const std::vector<std::size_t> members = archive_.spread(wanted_);
  std::vector<ReportEntry> columns = columns_of(members);
  if (!has_output_names_) columns.pop_back();
  report.table("front", std::move(columns), {.reach = Reach::json});
  report.count("front_size", std::ssize(members), {.label = "points on the front"});
  if (members.empty()) return;

  const Vector reference = CostRange(archive_.costs()).reference_point();
  Vector shown;
  std::vector<std::size_t> landmarks;
  std::vector<std::string> names = objectives_->names();
  for (std::size_t j = 0; j < names.size(); ++j) {
    shown.push_back(objectives_->sign(j) * reference[j]);
    landmarks.push_back(archive_.end(j));
    names[j] = (objectives_->sign(j) > 0 ? "least " : "most ") + names[j];
  }
  report.figure("hypervolume", hypervolume(costs_of(members), reference),
                {.label = "hypervolume", .format = "{:.7g}", .reach = Reach::json});
  report.list("reference_point", shown, {.reach = Reach::json});
  report.list("front_costs", costs_of(archive_.spread(kPointsInHistory)).entries(),
              {.width = reference.size(), .reach = Reach::file});
  report_history(report, reference);
  report.list("other_values", others_.entries(), {.width = reference.size(), .reach = Reach::file});

  landmarks.push_back(knee());
  names.emplace_back("knee");
  columns = columns_of(landmarks);
  columns.pop_back();
  report.table("landmarks", std::move(columns),
               {.label = "on the front",
                .index = FigureIndex::own_names,
                .own_names = names,
                .reach = Reach::json});
  const ConstRow details = archive_.details(landmarks.back());
  outcome.best_value = objectives_->sign(0) * archive_.costs()[landmarks.back()][0];
  outcome.best_point.assign(details.begin(), details.begin() + static_cast<std::ptrdiff_t>(dim_));
  outcome.best_outputs.assign(details.begin() + static_cast<std::ptrdiff_t>(dim_), details.end());
}

void FrontWatch::report_history(Report& report, ConstRow reference) const {
  Vector evaluations;
  Vector volumes;
  Matrix costs;
  for (std::size_t i = 0; i < earlier_fronts_.rows(); ++i) {
    const double count = earlier_fronts_[i][0];
    costs.append(earlier_fronts_[i].subspan(1));
    if (i + 1 < earlier_fronts_.rows() && earlier_fronts_[i + 1][0] == count) continue;
    evaluations.push_back(count);
    volumes.push_back(hypervolume(costs, reference));
    costs.clear();
  }
  evaluations.push_back(static_cast<double>(evaluations_));
  volumes.push_back(hypervolume(costs_of(archive_.spread(kPointsInHistory)), reference));
  report.table("front_history", {{"evaluations", evaluations}, {"hypervolume", volumes}},
               {.reach = Reach::file});
}

}  // namespace kbo
