#pragma once

#include <sys/types.h>

#include <optional>
#include <set>
#include <string>

namespace kbo {

// What Linux's /proc shows of the processes that a script has started.

/// The leader's process group, and those that its descendants have made or may yet make.
std::set<pid_t> groups_below(pid_t leader);

/// Set if a process waits to read from the pipe behind our descriptor `input`, and none of the
/// leader's group or descendants can wake up unless it gets something. This tells a program that
/// holds back its answer from one that is merely slow. One look is not an instant, since processes
/// that take turns may each be caught waiting; but if two looks give the same text, none has run.
std::optional<std::string> standstill(pid_t leader, int input);

}  // namespace kbo
