#include "cli/study_processes.hpp"

#include <fmt/core.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <cstring>

#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "parallel/fault.hpp"
#include "parallel/job.hpp"
#include "parallel/launch.hpp"
#include "simulator/environment.hpp"
#include "study/processes.hpp"

namespace kbo {
namespace {

constexpr const char* kStudyProcessWord = "--serve-study";
constexpr int kStudySocket = 3;

}  // namespace

ProgramCopies::~ProgramCopies() {
  for (const pid_t id : ids_) {
    kill(id, SIGKILL);
    waitpid(id, nullptr, 0);
  }
}

std::vector<pid_t> ProgramCopies::operator()(const std::vector<int>& sockets) {
  leave_default_binding();
  std::vector<std::string> environment = inherited_environment();
  std::vector<char*> entries(environment.size() + 1);
  for (std::size_t k = 0; k < environment.size(); ++k) entries[k] = environment[k].data();
  std::array<const char*, 3> words = {"kbo", kStudyProcessWord, nullptr};
  for (const int socket : sockets) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, socket, kStudySocket);
#if __GLIBC_PREREQ(2, 34)
    posix_spawn_file_actions_addclosefrom_np(&actions, kStudySocket + 1);
#endif
    pid_t id = 0;
    // This stays the running program even if its file is replaced by a newer one.
    const int error = posix_spawn(&id, "/proc/self/exe", &actions, nullptr,
                                  const_cast<char**>(words.data()), entries.data());
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) throw Error(fmt::format("cannot start a process: {}", std::strerror(error)));
    ids_.push_back(id);
  }
  return ids_;
}

std::optional<int> serve_as_study_process(const std::vector<std::string>& words) {
  if (words.size() != 1 || words[0] != kStudyProcessWord) return std::nullopt;
  prctl(PR_SET_NAME, "kbo");
  // A signal may reach every process of the job. Only the first decides when the study pauses.
  catch_stop_signals();
  try {
    StudyProcess process(kStudySocket);
    report_crashes(job_place().rank);
    return process.serve() ? 0 : kExitFailed;
  } catch (...) {
    remark("kbo: " + describe(std::current_exception()).message);
    return kExitFailed;
  }
}

}  // namespace kbo
