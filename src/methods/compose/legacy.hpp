#pragma once

#include <deque>
#include <memory>

#include "engine/algorithm.hpp"
#include "methods/compose/epilogue.hpp"
#include "methods/compose/legacy_search.hpp"

// Runs the methods that are not yet Algorithms.
namespace kbo {

class SearchAdapter final : public Algorithm {
 public:
  SearchAdapter(Context& c, std::unique_ptr<Search> search)
      : child_(c, 0), search_(std::move(search)) {}

  Task<bool> step(Context& c) override {
    const std::int64_t rest_at = c.progress().points_asked + 2000 * c.setup().workers;
    std::deque<std::pair<PointBatch, Task<Results>>> out;
    do {
      while (c.progress().points_asked < rest_at) {
        const std::optional<PointBatch> batch = search_->ask();
        if (!batch) break;
        const Need need = batch->wants_residuals ? Need::residuals : Need::scores;
        out.emplace_back(*batch, child_.evaluate(batch->points, need));
      }
      const Results results = co_await out.front().second;
      PointBatch told = as_batch(results, out.front().first);
      out.pop_front();
      std::copy_n(results.energies, told.points.stride, told.energies);
      search_->tell(told);
    } while (!out.empty());
    co_return true;
  }
  void state(const Fields& fields) override { search_->state(fields); }
  void learn(const Results& known) override {
    search_->learn(as_batch(known, {known.points, known.energies}));
  }
  [[nodiscard]] std::span<const double> recommendation() const override {
    return search_->consensus();
  }
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    return search_->verdict();
  }
  [[nodiscard]] bool has_diverged() const override { return search_->has_diverged(); }

 private:
  static PointBatch as_batch(const Results& results, PointBatch batch) {
    batch.violations = results.violations;
    batch.constraints = results.constraints;
    batch.residuals = results.residuals;
    return batch;
  }

  Context child_;
  std::unique_ptr<Search> search_;
};

class EpilogueAdapter final : public Algorithm {
 public:
  explicit EpilogueAdapter(std::unique_ptr<Epilogue> epilogue) : epilogue_(std::move(epilogue)) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return epilogue_->reserve(budget);
  }
  Task<bool> step(Context& c) override {
    do {
      const Outcome so_far = c.outcome_so_far();
      Matrix points;
      for (const auto& point :
           epilogue_->ask(so_far, so_far.consensus_point, c.evaluations_left())) {
        points.append(point);
      }
      if (points.rows() == 0) co_return false;
      const Need need = epilogue_->wants_residuals() ? Need::residuals : Need::scores;
      const Results results = co_await c.evaluate(points, need);
      epilogue_->tell(evaluations_of(results, c.setup().settings.maximize ? -1.0 : 1.0));
    } while (!epilogue_->is_search());
    co_return true;
  }
  void report(Outcome& outcome) const override { epilogue_->report(outcome); }

 private:
  static std::vector<Evaluation> evaluations_of(const Results& results, double sign) {
    std::vector<Evaluation> all;
    for (std::size_t lane = 0; lane < results.size(); ++lane) {
      const auto of = [&](const Block& block) {
        std::vector<double> numbers(block.dim);
        block.read_point(lane, numbers.data());
        return numbers;
      };
      all.push_back({of(results.points), results.score(lane), sign * results.energies[lane],
                     of(results.outputs), of(results.constraints), of(results.residuals)});
    }
    return all;
  }

  std::unique_ptr<Epilogue> epilogue_;
};

}  // namespace kbo
