// A job on ranks that SimGrid's SMPI simulates; scale.py builds and runs it. It prints JSON.
//
//   simulated run|study|farm SECONDS [--OPTION VALUE]...
//
// The library runs as it is, and only time is made up. SECONDS is the cost of a particle's step in
// a run, of a step in a study, and of an evaluation on the farm. A run also pays for its messages,
// at the prices in the environment variables CALL_SECONDS and BYTE_SECONDS.

#include <fmt/core.h>
#include <simgrid/engine.h>
#include <smpi/smpi_helpers_internal.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <map>

#include "api/run/run.hpp"
#include "parallel/native.hpp"
#include "study/study.hpp"

namespace {

void spend(double seconds) {
  const auto nanoseconds = static_cast<long>(std::ceil(1e9 * seconds));
  const timespec pause{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  if (nanoseconds > 0) smpi_nanosleep(&pause, nullptr);
}

/// What each end of a message costs its processor: the call, and packing or merging the bytes.
double call_seconds = 0.0;
double byte_seconds = 0.0;

double price_of(int count, MPI_Datatype type) {
  int size = 0;
  MPI_Type_size(type, &size);
  return call_seconds + byte_seconds * count * size;
}

/// The arithmetic since the last call of MPI. All ranks share it, since each pays before it yields.
double unpaid = 0.0;

void pay(double more = 0.0) { spend(std::exchange(unpaid, 0.0) + more); }

void pay_for_arrival(const MPI_Status& status) {
  int bytes = 0;
  MPI_Get_count(&status, MPI_BYTE, &bytes);
  spend(price_of(bytes, MPI_BYTE));
}

std::map<MPI_Request, bool> is_receive;

}  // namespace

// The linker sends the library's clock, sleeps and messages here.
extern "C" {
std::chrono::steady_clock::time_point __wrap__ZNSt6chrono3_V212steady_clock3nowEv() {
  return std::chrono::steady_clock::time_point(
      std::chrono::nanoseconds(std::llround(1e9 * simgrid_get_clock())));
}
int __wrap_nanosleep(const timespec* pause, timespec* rest) { return smpi_nanosleep(pause, rest); }

int __wrap_MPI_Isend(const void* data, int count, MPI_Datatype type, int rank, int tag,
                     MPI_Comm comm, MPI_Request* request) {
  pay(price_of(count, type));
  const int code = PMPI_Isend(data, count, type, rank, tag, comm, request);
  is_receive[*request] = false;
  return code;
}
int __wrap_MPI_Irecv(void* data, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
                     MPI_Request* request) {
  pay();
  const int code = PMPI_Irecv(data, count, type, rank, tag, comm, request);
  is_receive[*request] = true;
  return code;
}
int __wrap_MPI_Test(MPI_Request* request, int* has_ended, MPI_Status* /*ignored*/) {
  const bool receives = is_receive[*request];
  pay();
  MPI_Status status;
  const int code = PMPI_Test(request, has_ended, &status);
  if (receives && *has_ended != 0) pay_for_arrival(status);
  return code;
}
int __wrap_MPI_Wait(MPI_Request* request, MPI_Status* /*ignored*/) {
  const bool receives = is_receive[*request];
  pay();
  MPI_Status status;
  const int code = PMPI_Wait(request, &status);
  if (receives) pay_for_arrival(status);
  return code;
}
// Recursive doubling sends and receives once in each round.
int __wrap_MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op operation,
                         MPI_Comm comm) {
  int ranks = 0;
  MPI_Comm_size(comm, &ranks);
  pay(2 * std::ceil(std::log2(ranks)) * price_of(count, type));
  return PMPI_Allreduce(in, out, count, type, operation, comm);
}
}

namespace kbo {
namespace {

struct Times {
  double start_up = 0.0;
  double work = 0.0;
  double value = 0.0;
};

/// Charges a cell's whole step when the cell is evaluated.
class Charged final : public Objective {
 public:
  Charged(std::unique_ptr<Objective> objective, double seconds)
      : objective_(std::move(objective)), seconds_(seconds) {}

  void evaluate(const Block& points, const Block& outputs, Keys keys) override {
    objective_->evaluate(points, outputs, keys);
    unpaid += seconds_ * static_cast<double>(points.count);
  }

 private:
  std::unique_ptr<Objective> objective_;
  double seconds_;
};

/// Times the steps but the first three and the last two, in which a pipeline fills and drains.
class Steps final : public Monitor {
 public:
  void notify(const Loop& loop, Requests& /*agreed*/) override {
    const std::int64_t step = loop.counters().step;
    if (step == 3) times.start_up = simgrid_get_clock();
    if (step == *loop.setup().settings.steps - 2) times.work = simgrid_get_clock() - times.start_up;
  }

  Times times;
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
  } else {
    problem.objective = std::make_unique<Charged>(std::move(problem.objective), seconds);
    call_seconds = std::stod(std::getenv("CALL_SECONDS"));
    byte_seconds = std::stod(std::getenv("BYTE_SECONDS"));
  }
  Run job(spec, problem, {ranks});
  if (is_farm) {
    const double start = simgrid_get_clock();
    const auto evaluations = static_cast<double>(job.solve().evaluations);
    // The run closes with a lone evaluation of the consensus, which is no part of the generation.
    return {start, simgrid_get_clock() - start - seconds, evaluations - 1};
  }
  Steps steps;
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
