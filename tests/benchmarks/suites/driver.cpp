// Runs the portfolio on a function of a suite through the real loop and farm, with workers on a
// virtual clock.
#include <algorithm>
#include <optional>

#include "job.hpp"
#include "tests/support/portfolio_runs.hpp"
#include "tests/support/virtual_farm.hpp"

namespace kbo {
namespace {

Settings settings_of(const SuiteJob& job) {
  Settings settings;
  settings.seed = static_cast<std::uint64_t>(job.seed);
  settings.max_evaluations = job.budget;
  settings.noisy = job.is_noisy != 0;
  if (!settings.noisy) settings.target = job.target;
  settings.workers = job.planned_workers;
  settings.max_running = job.workers;
  settings.order = job.hears_on_arrival != 0 ? Order::arrival : Order::asked;
  if (job.starts_copies != 0) settings.overdue = 0.0;
  return settings;
}

}  // namespace
}  // namespace kbo

extern "C" void run_job(SuiteJob* job) {
  using namespace kbo;
  const Settings settings = settings_of(*job);
  std::optional<VirtualFarm> farm;
  double evaluations = 0.0;
  double best = kInfinity;
  const auto function = [&](ConstRow x, Row /*rows*/) {
    double value = 0.0;
    job->evaluate(job->problem, x.data(), &value);
    evaluations += 1;
    if (value < best) job->record(evaluations, farm ? farm->now() : evaluations, best = value);
    return value;
  };
  const Box box = Box::cube(static_cast<std::size_t>(job->dim), job->lower, job->upper);
  Problem problem = plain_problem(box, settings, {}, function);
  if (job->workers > 1)
    farm.emplace(problem, settings, RunTimes{job->sigma, job->repeats_times != 0});
  MethodDriver driver(problem, settings, auto_maker(portfolio_without(job->left_out)),
                      farm ? farm->executor() : nullptr);

  driver.run([&](const Loop& /*loop*/) {
    job->busy_share = farm ? farm->busy_share() : 1.0;
    return !farm || farm->now() < job->rounds;
  });
  std::ranges::copy(driver.loop().consensus_point(), job->recommended);
}
