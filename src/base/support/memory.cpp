#include "support/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>

#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Slurm and containers set their limit on this process's control group or on one above it.
double control_group_limit() {
  double limit = kInfinity;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const auto fields = split(line, ':');
    if (fields.size() != 3 || (!fields[1].empty() && fields[1] != "memory")) continue;
    const bool unified = fields[1].empty();
    const std::filesystem::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (std::filesystem::path group = fields[2];; group = group.parent_path()) {
      std::ifstream file(root / group.relative_path() /
                         (unified ? "memory.max" : "memory.limit_in_bytes"));
      if (double bytes = 0.0; file >> bytes) limit = std::min(limit, bytes);
      if (!group.has_relative_path()) break;
    }
  }
  return limit;
}

}  // namespace

MemoryLimits memory_limits() {
  const double physical =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  MemoryLimits limits{std::min(physical, control_group_limit()), kInfinity};
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
      limits.process = std::min(limits.process, static_cast<double>(limit.rlim_cur));
    }
  }
  return limits;
}

}  // namespace kbo
