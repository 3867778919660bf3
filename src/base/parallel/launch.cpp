#include "parallel/launch.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "parallel/native.hpp"
#include "support/numbers.hpp"
#include "support/stopwatch.hpp"

namespace kbo {
namespace {

/// The variables in which a launcher gives its task count and this task's number. A batch script
/// has SLURM_NTASKS but no step, so a program that it starts directly is alone.
struct LauncherVariables {
  const char* size;
  const char* rank;
};
constexpr std::array<LauncherVariables, 4> kLaunchers = {{
    {"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"},
    {"PMI_SIZE", "PMI_RANK"},
    // Hydra with -pmi-port tells only how many tasks this machine has.
    {"MPI_LOCALNRANKS", "PMI_ID"},
    {"SLURM_STEP_NUM_TASKS", "SLURM_PROCID"},
}};

std::int64_t number_in(const char* variable, std::int64_t otherwise) {
  const char* text = std::getenv(variable);
  return text == nullptr ? otherwise : parse_integer(text).value_or(otherwise);
}

bool is_in_environment(const char* variable) { return std::getenv(variable) != nullptr; }

/// MPI reaches its launcher through PMIx or PMI. Under `srun --mpi=none` there is neither,
/// and MPI_Init would abort with pages of text on every rank.
bool can_reach_launcher() {
  return std::ranges::any_of(
      std::array{"PMIX_RANK", "PMI_RANK", "PMI_PORT", "OMPI_COMM_WORLD_SIZE"}, is_in_environment);
}

/// Whether `srun --pty` is above this process, and Slurm itself did not start it.
bool is_below_pty() {
  return is_in_environment("SLURM_PTY_PORT") && number_in("SLURM_TASK_PID", 0) != getpid() &&
         !is_in_environment("OMPI_COMM_WORLD_SIZE") && !is_in_environment("MPI_LOCALNRANKS");
}

/// The shell of `srun -n 8 --pty bash` is the first of eight tasks, but a command that is typed
/// there runs alone. A further srun hands SLURM_PTY_PORT on to its tasks, but not the terminal.
bool is_typed_in_slurm_shell() {
  if (!is_below_pty() || number_in("SLURM_PROCID", 0) != 0) return false;
  if (!can_reach_launcher()) return true;
  const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);
  return terminal >= 0 && close(terminal) == 0;
}

/// Otherwise MPI would wait for the step's other tasks, also if only a plugin starts it.
void leave_slurm_step() {
  std::vector<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (text.starts_with("SLURM_STEP") || text.starts_with("PMI_") ||
        (text.starts_with("PMIX_") && !text.starts_with("PMIX_MCA_"))) {
      names.emplace_back(text.substr(0, text.find('=')));
    }
  }
  for (const std::string& name : names) unsetenv(name.c_str());
}

/// The innermost launcher: `mpirun` may run inside a Slurm step.
const LauncherVariables* find_launcher() {
  const auto* found = std::find_if(kLaunchers.begin(), kLaunchers.end(), [](const auto& launcher) {
    return std::getenv(launcher.size) != nullptr;
  });
  return found == kLaunchers.end() ? nullptr : found;
}

std::int64_t launched_tasks() {
  const LauncherVariables* launcher = find_launcher();
  if (launcher == nullptr) return 1;
  return std::max(number_in(launcher->size, 1), number_in(launcher->rank, 0) + 1);
}

/// The first task, or the second if the first may take itself to be alone.
bool speaks_for_strays() {
  const LauncherVariables& launcher = *find_launcher();
  return number_in(launcher.rank, 0) ==
         (number_in(launcher.size, 1) > 1 && !is_below_pty() ? 0 : 1);
}

/// How long a failing rank waits for the others. Higher ranks wait longer, so that of several the
/// first to speak usually ends the rest before they do.
double patience_of(int rank) { return 3.0 + 0.25 * std::min(rank, 16); }

int own_rank = 0;
std::array<char, 4096> last_words{};
std::size_t last_words_length = 0;
int last_status = kExitFailed;

void set_last_words(const std::exception_ptr& exception) {
  const FaultDescription fault = describe(exception);
  const auto end = fmt::format_to_n(last_words.data(), last_words.size() - 1, "kbo: rank {}: {}",
                                    own_rank, fault.message);
  *end.out = '\n';
  last_words_length = static_cast<std::size_t>(end.out - last_words.data()) + 1;
  last_status = fault.is_bad_input ? kExitBadInput : kExitFailed;
}

void say_last_words() {
  [[maybe_unused]] const auto written = write(STDERR_FILENO, last_words.data(), last_words_length);
}

/// Launchers end a job as soon as one rank exits with an error.
void give_up(int /*signal*/) {
  say_last_words();
  _exit(last_status);
}

void arm_last_words(const std::exception_ptr& exception) {
  if (exception == nullptr) {
    alarm(0);
    return;
  }
  set_last_words(exception);
  static_cast<void>(std::signal(SIGALRM, give_up));
  alarm(static_cast<unsigned>(patience_of(0)) + static_cast<unsigned>(std::min(own_rank, 4)));
}

bool all_ranks_arrive(const Communicator& ranks) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(ranks.handle()->comm, &request);
  const Stopwatch waited;
  int done = 0;
  while (MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0 &&
         waited.seconds() < patience_of(ranks.rank())) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return done != 0;
}

}  // namespace

bool MpiSession::has_launcher() {
  return !is_typed_in_slurm_shell() && (find_launcher() != nullptr || can_reach_launcher());
}

MpiSession::MpiSession() {
  if (is_typed_in_slurm_shell()) leave_slurm_step();
  if (!kHasMpi || !can_reach_launcher()) return;
  // Before Open MPI 4.1.7, write data sieving can corrupt parallel HDF5 files without an error.
  setenv("OMPI_MCA_fbtl_posix_write_datasieving", "0", 0);
  MPI_Init(nullptr, nullptr);
  world_ = duplicate(MPI_COMM_WORLD);
  failures_ = duplicate(MPI_COMM_WORLD);
  own_rank = world_.rank();
  if (world_.size() > 1) Fault::set_alarm(arm_last_words);
}

MpiSession::~MpiSession() {
  if (world_.handle() == nullptr) return;
  // A rank that exits with a status makes the launcher kill the rest, so all print first.
  static_cast<void>(std::fflush(nullptr));
  MPI_Barrier(failures_.handle()->comm);
  world_ = {};
  failures_ = {};
  MPI_Finalize();
}

void MpiSession::check_launcher() const {
  if (world_.size() > 1 || launched_tasks() <= 1) return;
  if (!kHasMpi) {
    throw InputError(fmt::format(
        "the launcher started {} tasks, but this kbo was built without MPI, as its wheel is, so "
        "each would repeat the whole job; run it without a launcher, or build kbo from source "
        "where MPI and parallel HDF5 are installed",
        launched_tasks()));
  }
  throw InputError(fmt::format(
      "the launcher started {} tasks, but each sees only itself, so it does not match this "
      "program's MPI; use the mpirun of the MPI that kbo was built with, or srun --mpi=pmix",
      launched_tasks()));
}

int MpiSession::fail(const std::exception_ptr& exception) const {
  if (world_.size() > 1) {
    arm_last_words(nullptr);
    if (!all_ranks_arrive(failures_)) {
      set_last_words(exception);
      give_up(0);
    }
  }
  const FaultDescription fault = describe(exception);
  const bool is_stray = world_.size() == 1 && launched_tasks() > 1;
  if (is_stray && !speaks_for_strays()) {
    // Leaves the other task time to speak before the launcher ends it.
    std::this_thread::sleep_for(std::chrono::seconds(1));
  } else if (world_.is_root()) {
    fmt::print(stderr, "kbo: {}\n", fault.message);
  }
  return failures_.broadcast(fault.is_bad_input) ? kExitBadInput : kExitFailed;
}

}  // namespace kbo
