// Runs the portfolio on a function of a suite, with a virtual clock for its workers.
#include <algorithm>
#include <cmath>
#include <functional>
#include <queue>

#include "job.hpp"
#include "methods/optimize/portfolio.hpp"
#include "simd/stream.hpp"
#include "tests/support/search_driver.hpp"

namespace kbo {
namespace {

/// Deals points in key order to the first free worker. The search's own work takes no time.
class VirtualFarm {
 public:
  explicit VirtualFarm(const SuiteJob& job)
      : sigma_(job.sigma), draws_({static_cast<std::uint64_t>(job.seed), Purpose::shift}) {
    for (std::int64_t worker = 0; worker < job.workers; ++worker) free_at_.push(0.0);
  }

  /// Starts those of the batches out that it has not seen.
  void submit(const std::deque<PointBatch>& out) {
    while (ends_.size() < out.size()) {
      const std::size_t count = out[ends_.size()].points.count;
      for (std::size_t lane = 0; lane < count; ++lane) {
        const double length = sigma_ > 0.0 ? std::exp(sigma_ * (draws_.normal() - sigma_ / 2)) : 1;
        const double end = std::max(now_, free_at_.top()) + length;
        free_at_.pop();
        free_at_.push(end);
        work_ += length;
        last_end_ = std::max(last_end_, end);
      }
      ends_.push_back(last_end_);
    }
  }

  void wait_for_oldest() {
    now_ = ends_.front();
    ends_.pop_front();
  }

  /// When all that is out will have finished, which a run waits for before it stops.
  [[nodiscard]] double last_end() const { return last_end_; }
  [[nodiscard]] double busy_share() const {
    return work_ / (last_end_ * static_cast<double>(free_at_.size()));
  }

 private:
  double sigma_;
  Draws draws_;
  std::priority_queue<double, std::vector<double>, std::greater<>> free_at_;
  std::deque<double> ends_;
  double now_ = 0.0;
  double last_end_ = 0.0;
  double work_ = 0.0;
};

std::vector<double> values_of(const SuiteJob& job, const Block& points) {
  std::vector<double> x(points.count * points.dim);
  std::vector<double> values(points.count);
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    points.read_point(lane, &x[lane * points.dim]);
    if (job.evaluate != nullptr) job.evaluate(job.problem, &x[lane * points.dim], &values[lane]);
  }
  if (job.evaluate == nullptr) job.evaluate_all(std::ssize(values), x.data(), values.data());
  return values;
}

}  // namespace
}  // namespace kbo

extern "C" void run_job(SuiteJob* job) {
  using namespace kbo;
  Setup setup = setup_for(Box::cube(static_cast<std::size_t>(job->dim), job->lower, job->upper),
                          {.seed = static_cast<std::uint64_t>(job->seed),
                           .max_evaluations = job->budget,
                           .noisy = job->is_noisy != 0});
  setup.workers = job->workers;
  const auto search = make_portfolio(setup, portfolio::parts_without(job->left_out));
  VirtualFarm farm(*job);
  std::int64_t evaluations = 0;
  double best = kInfinity;
  std::vector<double> values;
  const double* next_value = nullptr;
  SearchDriver driver(*search, {}, [&](std::span<const double> /*x*/, std::span<double> /*rows*/) {
    const double value = *next_value++;
    if (++evaluations > job->budget) return value;
    if (value < best) job->record(static_cast<double>(evaluations), farm.last_end(), best = value);
    return value;
  });
  while (evaluations < job->budget && best > job->target) {
    std::ranges::copy(search->consensus(), job->recommended);
    farm.submit(driver.ask());
    farm.wait_for_oldest();
    values = values_of(*job, driver.ask().front().points);
    next_value = values.data();
    driver.step();
  }
  job->busy_share = farm.busy_share();
}
