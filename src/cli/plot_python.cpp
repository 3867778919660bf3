#include "cli/plot_python.hpp"

#include <fmt/core.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>

#include "kbo/error.hpp"
#include "parallel/launch.hpp"
#include "study/journal.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

/// The script's status when a package is missing, and the shell's when a program is.
constexpr int kLacksPackages = 3;
constexpr int kCannotStart = 126;

std::string find_script() {
  const fs::path folder = fs::read_symlink("/proc/self/exe").parent_path();
  const fs::path installed = (folder / KBO_INSTALLED_PLOT_FOLDER / "main.py").lexically_normal();
  for (const fs::path& script : {folder / "kbo-plot/main.py", installed}) {
    if (access(script.c_str(), R_OK) == 0) return script;
  }
  throw Error(quoted_path(installed.string()) + " is missing; install kbo again");
}

/// One that comes early on the PATH may hide the distribution's, which has the packages.
std::vector<std::string> find_pythons() {
  const char* chosen = std::getenv("KBO_PYTHON");
  if (chosen != nullptr && *chosen != '\0') return {chosen};
  const char* path = std::getenv("PATH");
  const std::string folders = std::string(path != nullptr ? path : "") + ":/usr/bin";
  std::vector<std::string> pythons;
  for (const std::string_view folder : split(folders, ':')) {
    const std::string python = std::string(folder) + "/python3";
    if (!folder.starts_with('/') || access(python.c_str(), X_OK) != 0) continue;
    if (std::ranges::count(pythons, python) == 0) pythons.push_back(python);
  }
  return pythons;
}

DiskFile file_in_memory(std::string_view bytes) {
  DiskFile file(memfd_create("kbo-plot", MFD_CLOEXEC));
  if (file.descriptor() < 0)
    throw Error(fmt::format("cannot start Python: {}", std::strerror(errno)));
  write_all(file, bytes);
  lseek(file.descriptor(), 0, SEEK_SET);
  return file;
}

struct ProgramOutput {
  int status;
  std::string text;
};

ProgramOutput run_program(std::vector<std::string> words, const std::string& input) {
  const DiskFile in = file_in_memory(input);
  const DiskFile out = file_in_memory("");
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, in.descriptor(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, out.descriptor(), STDOUT_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return {kCannotStart, ""};

  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  if (WIFSIGNALED(status))
    return {kExitFailed, fmt::format("Python ended: {}", strsignal(WTERMSIG(status)))};
  std::string text(4096, '\0');
  text.resize(static_cast<std::size_t>(
      std::max<ssize_t>(0, pread(out.descriptor(), text.data(), text.size(), 0))));
  return {WEXITSTATUS(status), std::string(trim(text))};
}

}  // namespace

void run_plot_script(const std::vector<std::string>& arguments, const std::string& input) {
  std::vector<std::string> words = {"", "-B", find_script()};
  words.insert(words.end(), arguments.begin(), arguments.end());
  std::vector<std::string> lacks;
  for (const std::string& python : find_pythons()) {
    words[0] = python;
    const auto [status, text] = run_program(words, input);
    if (status == 0) return;
    if (status == kExitBadInput) throw InputError(text);
    if (status != kLacksPackages && status < kCannotStart) {
      throw Error(text.empty() ? python + " could not draw the figure" : text);
    }
    lacks.push_back(status == kLacksPackages ? fmt::format("{} lacks {}", python, text)
                                             : python + " does not start");
  }
  throw Error(fmt::format(
      "plots need Python 3 with h5py and matplotlib, but {}; install the packages python3-h5py and "
      "python3-matplotlib, or set KBO_PYTHON to a Python that has them",
      lacks.empty() ? "there is no python3" : join(lacks, ", and ")));
}

}  // namespace kbo
