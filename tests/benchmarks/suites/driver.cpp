// Runs the portfolio on a function of a suite through the real loop, with workers on a virtual
// clock.
#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <queue>

#include "job.hpp"
#include "tests/support/portfolio_runs.hpp"

namespace kbo {
namespace {

/// Gives each point to the first free worker, which takes a log-normal time for it. The method's
/// own work takes no time.
class VirtualWorkers final : public Executor {
 public:
  explicit VirtualWorkers(const SuiteJob& job)
      : job_(job), draws_({static_cast<std::uint64_t>(job.seed), Purpose::shift}) {
    for (std::int64_t worker = 0; worker < job.workers; ++worker) free_at_.push(0.0);
  }

  void submit(Work& work) override {
    const double sigma = job_.sigma;
    for (std::size_t lane = 0; lane < work.points.count; ++lane) {
      const double length = sigma > 0.0 ? std::exp(sigma * (draws_.normal() - sigma / 2)) : 1;
      const double end = std::max(now_, free_at_.top()) + length;
      free_at_.pop();
      free_at_.push(end);
      busy_time_ += length;
      last_end_ = std::max(last_end_, end);
    }
    submitted_.push_back({&work, last_end_});
  }

  /// The loop always waits for the oldest work.
  void wait() override {
    const auto [work, end] = submitted_.front();
    submitted_.pop_front();
    now_ = end;
    evaluate(work->points, work->outputs.row(0));
    work->unfinished = 0;
  }

  [[nodiscard]] double busy_share() const {
    return busy_time_ / (last_end_ * static_cast<double>(free_at_.size()));
  }

 private:
  struct Submitted {
    Work* work;
    /// When it and all earlier work will have finished.
    double end;
  };

  void evaluate(const Block& points, double* values) {
    std::vector<double> x(points.count * points.dim);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      double* point = &x[lane * points.dim];
      points.read_point(lane, point);
      if (job_.evaluate != nullptr) job_.evaluate(job_.problem, point, values + lane);
    }
    if (job_.evaluate == nullptr) {
      job_.evaluate_all(static_cast<std::int64_t>(points.count), x.data(), values);
    }
    for (const double value : std::span(values, points.count)) {
      evaluations_ += 1;
      // A run that stopped here would first wait for all that is out.
      if (value < best_) job_.record(evaluations_, last_end_, best_ = value);
    }
  }

  const SuiteJob& job_;
  Draws draws_;
  std::priority_queue<double, std::vector<double>, std::greater<>> free_at_;
  std::deque<Submitted> submitted_;
  double now_ = 0.0;
  double last_end_ = 0.0;
  double busy_time_ = 0.0;
  double evaluations_ = 0.0;
  double best_ = kInfinity;
};

}  // namespace
}  // namespace kbo

extern "C" void run_job(SuiteJob* job) {
  using namespace kbo;
  Settings settings;
  settings.seed = static_cast<std::uint64_t>(job->seed);
  settings.max_evaluations = job->budget;
  settings.noisy = job->is_noisy != 0;
  if (!settings.noisy) settings.target = job->target;
  settings.workers = job->workers;

  Problem problem;
  problem.box = Box::cube(static_cast<std::size_t>(job->dim), job->lower, job->upper);
  problem.space = plain_space(problem.box, settings);
  VirtualWorkers workers(*job);
  MethodDriver driver(problem, settings, auto_maker(portfolio_without(job->left_out)), &workers);
  driver.run();
  std::ranges::copy(driver.loop().consensus_point(), job->recommended);
  job->busy_share = workers.busy_share();
}
