#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace kbo {

/// A study's ProcessStarter that starts this program again. It ends what it has started.
class ProgramCopies {
 public:
  ProgramCopies() = default;
  ~ProgramCopies();
  ProgramCopies(const ProgramCopies&) = delete;
  ProgramCopies& operator=(const ProgramCopies&) = delete;

  std::vector<pid_t> operator()(const std::vector<int>& sockets);

 private:
  std::vector<pid_t> ids_;
};

/// If these are the words of such a copy, does its runs and returns its exit status.
std::optional<int> serve_as_study_process(const std::vector<std::string>& words);

}  // namespace kbo
