#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "engine/observers/result_observer.hpp"
#include "engine/report.hpp"
#include "engine/results.hpp"
#include "methods/pareto/pareto_archive.hpp"
#include "problem/problem.hpp"

namespace kbo {

/// Keeps the Pareto front of a run's feasible evaluations, and reports it. The run's best point
/// becomes the front's knee.
class FrontWatch final : public ResultObserver {
 public:
  FrontWatch(const Problem& problem, const Settings& settings);

  void note(const PendingBatch& batch) override;
  void state(const Fields& fields) override;
  void report(Outcome& outcome) const override;

  /// Takes in points that cost no evaluation.
  void learn(const Results& known);
  /// Appends a row for each point that may belong to the front: its costs, values and outputs.
  void pick(const Results& results, Vector& rows) const;
  /// Takes in such rows, which came from so many new evaluations.
  void take(ConstRow rows, std::int64_t evaluations);

  [[nodiscard]] const ParetoArchive& archive() const { return archive_; }
  /// The share by which the hypervolume exceeds that of `earlier` costs, which it then replaces by
  /// today's. Infinite while there are none.
  double gain_over(Matrix& earlier) const;
  /// For the progress line.
  [[nodiscard]] std::string status() const;

 private:
  void keep_some(const Results& results);
  [[nodiscard]] Matrix costs_of(const std::vector<std::size_t>& members) const;
  [[nodiscard]] std::size_t knee() const;
  [[nodiscard]] std::vector<ReportEntry> columns_of(const std::vector<std::size_t>& members) const;
  void report_history(Report& report, ConstRow reference) const;

  std::shared_ptr<const Objectives> objectives_;
  std::size_t dim_;
  std::size_t outputs_;
  bool has_output_names_;
  std::size_t wanted_;

  ParetoArchive archive_;
  std::int64_t evaluations_ = 0;
  /// The front at ever longer intervals, since the reference point is known only at the end. Each
  /// row has the count of evaluations, and then a point's costs.
  Matrix earlier_fronts_;
  /// For plots: the objectives of some of the feasible points.
  Matrix others_;
  std::int64_t feasible_ = 0;
  std::int64_t keep_every_ = 1;
};

}  // namespace kbo
