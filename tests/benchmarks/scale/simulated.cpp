// A job on ranks that SimGrid's SMPI simulates; scale.py builds and runs it. It prints JSON.
//
//   simulated run|study|farm SECONDS [--OPTION VALUE]...
//
// The library runs as it is, and only time is made up. SECONDS is the cost of a particle's step in
// a run, of a step in a study, and of an evaluation on the farm.

#include <fmt/core.h>
#include <simgrid/engine.h>
#include <smpi/smpi_helpers_internal.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "api/run/run.hpp"
#include "parallel/native.hpp"
#include "study/study.hpp"

// The linker sends the library's clock and sleeps here.
extern "C" {
std::chrono::steady_clock::time_point __wrap__ZNSt6chrono3_V212steady_clock3nowEv() {
  return std::chrono::steady_clock::time_point(
      std::chrono::nanoseconds(std::llround(1e9 * simgrid_get_clock())));
}
int __wrap_nanosleep(const timespec* pause, timespec* rest) { return smpi_nanosleep(pause, rest); }
}

namespace kbo {
namespace {

void spend(double seconds) {
  const auto nanoseconds = static_cast<long>(std::ceil(1e9 * seconds));
  const timespec pause{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  if (nanoseconds > 0) smpi_nanosleep(&pause, nullptr);
}

struct Times {
  double start_up = 0.0;
  double work = 0.0;
  double value = 0.0;
};

/// Charges each rank for its particles before a step's first collective, and times the steps after
/// the first.
class Steps final : public Monitor {
 public:
  Steps(const Loop& loop, double seconds) : loop_(&loop), seconds_(seconds) {}

  void poll(Requests& /*own*/) override {
    for (const Cell& cell : loop_->particles().cells) own_ += static_cast<double>(cell.count());
    spend(std::exchange(own_, 0.0) * seconds_);
  }
  void notify(const Loop& loop, Requests& /*agreed*/) override {
    if (loop.counters().step == 1) times.start_up = simgrid_get_clock();
    times.work = simgrid_get_clock() - times.start_up;
  }

  Times times;

 private:
  const Loop* loop_;
  double seconds_;
  double own_ = 0.0;
};

/// A simulator that answers with the sum of squares after a fixed time.
class Sleeper final : public Workers {
 public:
  explicit Sleeper(double seconds) : seconds_(seconds) {}

  void start(std::size_t slot, Key /*key*/, std::span<const double> point) override {
    reply_ = {slot, {0.0}};
    for (const double x : point) reply_.outputs[0] += x * x;
    end_ = simgrid_get_clock() + seconds_;
  }
  void wait(double seconds, std::vector<Reply>& replies) override {
    const double left = end_ - simgrid_get_clock();
    spend(std::min(seconds, left));
    if (left <= seconds) replies.push_back(reply_);
  }
  void cancel() override {}

 private:
  double seconds_;
  double end_ = 0.0;
  Reply reply_;
};

void assign(Options& options, std::span<const std::string> words) {
  for (std::size_t i = 0; i + 1 < words.size(); i += 2) {
    options.at(words[i].substr(2)).assign(words[i + 1]);
  }
}

Times run(bool is_farm, double seconds, std::span<const std::string> words,
          const Communicator& ranks) {
  RunSpec spec;
  Options options;
  declare_run_options(options, spec);
  assign(options, words);
  Problem problem = make_problem(spec.problem, spec.settings, ranks);
  if (is_farm) {
    problem.objective.reset();
    problem.make_workers = [seconds](const SlotRange&) {
      return std::make_unique<Sleeper>(seconds);
    };
  }
  Run job(spec, problem, {ranks});
  if (is_farm) {
    const double start = simgrid_get_clock();
    const auto evaluations = static_cast<double>(job.solve().evaluations);
    // The run closes with a lone evaluation of the consensus, which is no part of the generation.
    return {start, simgrid_get_clock() - start - seconds, evaluations - 1};
  }
  Steps steps(*job.loop(), seconds);
  const double best = job.solve({&steps}).best_value;
  return {steps.times.start_up, steps.times.work, best};
}

Times study(double seconds, std::span<const std::string> words, const Communicator& ranks) {
  StudySpec spec;
  Options options;
  declare_study_options(options, spec);
  assign(options, words);
  Study job(spec, nullptr, ranks);
  const double start = simgrid_get_clock();
  // The dealer asks this once in each step.
  job.run({.wants_pause = [seconds] {
    spend(seconds);
    return false;
  }});
  return {start, simgrid_get_clock() - start, static_cast<double>(job.state().records.size())};
}

}  // namespace
}  // namespace kbo

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const kbo::Communicator ranks = kbo::duplicate(MPI_COMM_WORLD);
    const double seconds = std::stod(words.at(1));
    const std::span options = std::span(words).subspan(2);
    const kbo::Times times = words[0] == "study"
                                 ? kbo::study(seconds, options, ranks)
                                 : kbo::run(words[0] == "farm", seconds, options, ranks);
    if (ranks.is_root()) {
      fmt::print("{{\"start_up\": {}, \"work\": {}, \"value\": {}}}\n", times.start_up, times.work,
                 times.value);
    }
  }
  MPI_Finalize();
}
