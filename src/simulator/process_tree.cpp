#include "simulator/process_tree.hpp"

#include <fmt/format.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <set>
#include <sstream>
#include <string>

#include "support/numbers.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

/// Empty if the process has just gone.
std::string contents_of(const fs::path& file) {
  std::string text;
  std::ifstream stream(file);
  std::getline(stream, text, '\0');
  return text;
}

std::string target_of(const fs::path& link) {
  std::error_code ignored;
  return fs::read_symlink(link, ignored);
}

/// A process and its descendants. Only the process, if the kernel lists no children.
std::set<pid_t> with_descendants(pid_t process) {
  std::set<pid_t> found = {process};
  std::error_code ignored;
  for (const auto& thread :
       fs::directory_iterator(fmt::format("/proc/{}/task", process), ignored)) {
    std::istringstream children(contents_of(thread.path() / "children"));
    for (pid_t child = 0; children >> child;) found.merge(with_descendants(child));
  }
  return found;
}

/// The living members of the leader's group, and all their descendants. This reads about every
/// process of the machine.
std::set<pid_t> process_tree_of(pid_t leader) {
  std::set<pid_t> tree;
  std::map<pid_t, pid_t> parents;
  for (const auto& entry : fs::directory_iterator("/proc")) {
    const auto process =
        static_cast<pid_t>(parse_integer(entry.path().filename().c_str()).value_or(0));
    if (process <= 0) continue;
    const std::string stat = contents_of(entry.path() / "stat");
    std::istringstream fields(stat.substr(stat.rfind(')') + 1));
    char state = 0;
    pid_t parent = 0;
    pid_t group = 0;
    if (!(fields >> state >> parent >> group) || state == 'Z') continue;
    parents[process] = parent;
    if (group == leader) tree.insert(process);
  }
  for (std::size_t known = 0; known < tree.size();) {
    known = tree.size();
    for (const auto& [process, parent] : parents) {
      if (tree.contains(parent)) tree.insert(process);
    }
  }
  return tree;
}

enum class Wait { none, for_relative, for_input };

Wait wait_of(const fs::path& thread, const std::string& input_pipe) {
  std::istringstream fields(contents_of(thread / "syscall"));
  long call = -1;
  std::array<unsigned long, 4> arguments{};
  fields >> call >> std::hex;
  for (unsigned long& argument : arguments) fields >> argument;
  if (!fields) return Wait::none;
  if (call == SYS_read || call == SYS_readv) {
    const std::string source = target_of(thread / "fd" / std::to_string(arguments[0]));
    if (source == input_pipe) return Wait::for_input;
    return source.starts_with("pipe:") ? Wait::for_relative : Wait::none;
  }
  // The idle threads of a pool wait on a futex without a timeout.
  const bool is_parked = call == SYS_futex && arguments[3] == 0;
  return is_parked || call == SYS_wait4 || call == SYS_waitid ? Wait::for_relative : Wait::none;
}

/// If all threads wait and one of them for the input: their counts of context switches.
std::optional<std::string> switches_of(const std::set<pid_t>& tree, const std::string& input_pipe) {
  std::string switches;
  bool wants_input = false;
  for (const pid_t process : tree) {
    for (const auto& thread : fs::directory_iterator(fmt::format("/proc/{}/task", process))) {
      const Wait wait = wait_of(thread.path(), input_pipe);
      if (wait == Wait::none) return std::nullopt;
      wants_input |= wait == Wait::for_input;
      const std::string status = contents_of(thread.path() / "status");
      switches += status.substr(std::min(status.find("voluntary_ctxt_switches"), status.size()));
    }
  }
  return wants_input ? std::optional(switches) : std::nullopt;
}

}  // namespace

std::set<pid_t> groups_below(pid_t leader) {
  std::set<pid_t> groups = {leader};
  try {
    for (const pid_t process : with_descendants(leader)) {
      groups.insert(process);
      const pid_t group = getpgid(process);
      if (group > 0 && group != getpgrp()) groups.insert(group);
    }
  } catch (const fs::filesystem_error&) {
    // It ended while we looked.
  }
  return groups;
}

std::optional<std::string> standstill(pid_t leader, int input) {
  try {
    const std::string input_pipe = target_of(fmt::format("/proc/self/fd/{}", input));
    // Nearly always a descendant is at work, and those are quick to find.
    if (!switches_of(with_descendants(leader), input_pipe)) return std::nullopt;
    return switches_of(process_tree_of(leader), input_pipe);
  } catch (const fs::filesystem_error&) {
    return std::nullopt;
  }
}

}  // namespace kbo
