#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "study/process_groups.hpp"

// A study on several processes of one machine, without MPI. The first process only deals out the
// runs. The others do them and keep their own journals, as ranks do.

namespace kbo {

/// Starts a process for each socket, which must make a StudyProcess of it, and returns their ids.
/// They are new programs and not forks, which are unsafe beside a user's threads. The caller
/// collects them after the study.
using ProcessStarter = std::function<std::vector<pid_t>(const std::vector<int>& sockets)>;

/// Like ProcessGroups::complete(), on the plan's `processes`. All have ended when it returns or
/// throws. Throws Error if one ends before it is told to.
void complete_on_processes(const Plan& plan, std::vector<Record>& records, std::uint64_t study,
                           const std::string& study_path, const StudyWatch& watch,
                           const ProcessStarter& start);

/// The side of a process that does runs. It does not outlive the one that started it.
class StudyProcess {
 public:
  /// Hears what the study is, and moves to its folder.
  explicit StudyProcess(int socket);

  /// The caller may give it an objective that the options do not name.
  [[nodiscard]] ProblemSpec& problem() { return spec_.recipe.problem; }
  /// Does runs until the study ends or pauses. After a fault, or once `has_failed`, it tells the
  /// first process, which ends the study, and returns false.
  bool serve(const std::function<bool()>& has_failed = [] { return false; }) const;

 private:
  int socket_;
  StudySpec spec_;
  std::uint64_t study_ = 0;
  std::string study_path_;
};

}  // namespace kbo
