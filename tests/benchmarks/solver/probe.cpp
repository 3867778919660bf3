// One measurement on Rastrigin, printed as JSON; solver.py puts them side by side.
//
//   benchmark_solver plain|normals|steps|checkpoint|write [--OPTION VALUE]...

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <ctime>
#include <fstream>
#include <string>
#include <vector>

#include "api/run/run.hpp"
#include "parallel/launch.hpp"
#include "plain_loop.hpp"
#include "simd/dispatch.hpp"
#include "simd/random.hpp"
#include "storage/disk.hpp"

namespace kbo {
namespace {

/// Unlike the wall clock, it leaves out what other programs take from a shared core.
class CpuClock {
 public:
  [[nodiscard]] double seconds() const {
    return static_cast<double>(std::clock() - start_) / CLOCKS_PER_SEC;
  }

 private:
  std::clock_t start_ = std::clock();
};

/// One normal for each coordinate, in the batches that the solver uses.
double time_normals(const Settings& settings, std::size_t dim) {
  const Simd simd = resolve_simd(settings.simd);
  AlignedVector<float> noise(1600);
  const std::int64_t batches = *settings.particles * static_cast<std::int64_t>(dim) *
                               *settings.steps / static_cast<std::int64_t>(noise.size());
  const CpuClock clock;
  for (std::int64_t batch = 0; batch < batches; ++batch) {
    fill_noise(simd, NoiseDistribution::normal, {1, Purpose::noise, batch}, 0, noise);
  }
  return clock.seconds();
}

double time_plain_write(const std::string& path, std::size_t bytes) {
  const std::vector<char> piece(std::size_t{1} << 20, 'x');
  const Stopwatch clock;
  const DiskFile file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL, 0600));
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t written =
        write(file.descriptor(), piece.data(), std::min(piece.size(), bytes - done));
    if (written <= 0) throw Error("cannot write " + path);
    done += static_cast<std::size_t>(written);
  }
  file.sync();
  return clock.seconds();
}

/// Measures from the end of the start to the end of the last step, on one rank in CPU time.
class StepTimer final : public Monitor {
 public:
  void notify(const Loop& loop, Requests& /*agreed*/) override {
    const Communicator& ranks = loop.setup().ranks;
    if (loop.counters().step == 0) {
      ranks.barrier();
      before_ = ranks.traffic();
      clock_ = {};
      cpu_clock_ = {};
    }
    if (loop.counters().step != loop.setup().settings.steps) return;
    seconds = ranks.size() == 1 ? cpu_clock_.seconds() : clock_.seconds();
    const Traffic after = ranks.traffic();
    sent = {after.collectives - before_.collectives,
            after.collective_bytes - before_.collective_bytes, after.messages - before_.messages,
            after.message_bytes - before_.message_bytes};
  }

  double seconds = 0.0;
  Traffic sent;

 private:
  Stopwatch clock_;
  CpuClock cpu_clock_;
  Traffic before_;
};

/// Times the steps or one file, and counts what the steps send.
double time_solver(RunSpec spec, bool is_checkpoint, const Communicator& ranks, Traffic& sent) {
  if (is_checkpoint) {
    // An output is written like a checkpoint, and only once.
    spec.settings.output = std::exchange(spec.settings.checkpoint, "");
    spec.settings.steps = 0;
  }
  const Problem problem = make_problem(spec.problem, spec.settings, ranks);
  Run run(spec, problem, {ranks});
  StepTimer timer;
  const Outcome outcome = run.solve({&timer});
  sent = timer.sent;
  const Stopwatch clock;
  run.store(outcome);
  return is_checkpoint ? clock.seconds() : timer.seconds;
}

/// getrusage would report the parent's peak, if that is higher.
std::int64_t peak_bytes() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != "VmHWM:";) continue;
  std::int64_t kilobytes = 0;
  status >> kilobytes;
  return kilobytes * 1024;
}

void probe(const std::vector<std::string>& words, const Communicator& ranks) {
  RunSpec spec;
  spec.problem.function = "rastrigin";
  spec.settings.method = Method::nanbu;
  spec.settings.stall_steps = 0;
  Options options;
  declare_run_options(options, spec);
  for (std::size_t i = 1; i + 1 < words.size(); i += 2) {
    options.at(words[i].substr(2)).assign(words[i + 1]);
  }
  if (!spec.problem.expression.empty()) spec.problem.function.clear();
  if (!spec.problem.dim || !spec.settings.particles || !spec.settings.steps) {
    throw InputError("give --dim, --particles and --steps");
  }
  const auto dim = static_cast<std::size_t>(*spec.problem.dim);
  const auto particles = static_cast<std::size_t>(*spec.settings.particles);

  const std::string& what = words.at(0);
  Traffic sent;
  double seconds = 0.0;
  if (what == "plain") {
    seconds = time_plain_loop(spec.settings.method == Method::bird, dim, particles,
                              static_cast<int>(*spec.settings.steps));
  } else if (what == "normals") {
    seconds = time_normals(spec.settings, dim);
  } else if (what == "write") {
    seconds = time_plain_write(spec.settings.checkpoint, particles * (dim + 2) * sizeof(double));
  } else {
    seconds = time_solver(spec, what == "checkpoint", ranks, sent);
  }

  std::string json = fmt::format("{{\"seconds\": {}", ranks.maximum(seconds));
  const auto add_largest = [&](const char* name, std::int64_t value) {
    json += fmt::format(", \"{}\": {}", name, ranks.maximum(static_cast<double>(value)));
  };
  add_largest("peak_bytes", peak_bytes());
  add_largest("collectives", sent.collectives);
  add_largest("collective_bytes", sent.collective_bytes);
  add_largest("messages", sent.messages);
  add_largest("message_bytes", sent.message_bytes);
  if (ranks.is_root()) fmt::print("{}}}\n", json);
}

}  // namespace
}  // namespace kbo

int main(int argc, char** argv) {
  const kbo::MpiSession launch;
  try {
    kbo::probe({argv + 1, argv + argc}, launch.world());
    return 0;
  } catch (...) {
    return launch.fail(std::current_exception());
  }
}
