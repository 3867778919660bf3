#include "api/run/library_checks.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/disk.hpp"
#include "support/text.hpp"

namespace kbo {

void check_same_on_all_ranks(const std::string& config, std::string_view what,
                             const Communicator& ranks) {
  const std::string roots = ranks.broadcast(config);
  together(ranks, [&] {
    if (config == roots) return;
    const auto own_lines = split(config, '\n');
    const auto root_lines = split(roots, '\n');
    const auto first_not_in = [](const auto& lines, const auto& others) {
      const auto found = std::ranges::find_if(
          lines, [&](std::string_view line) { return std::ranges::count(others, line) == 0; });
      return found == lines.end() ? "no such setting" : in_quotes(*found);
    };
    throw InputError(fmt::format(
        "all ranks must pass the same {}, but rank 0 has {} and rank {} has {}", what,
        first_not_in(root_lines, own_lines), ranks.rank(), first_not_in(own_lines, root_lines)));
  });
}

std::optional<Checkpoint> find_stored_job(const JobPaths& paths, bool resume,
                                          const Communicator& ranks) {
  const std::string& path = paths.checkpoint.empty() ? paths.output : paths.checkpoint;
  if (path.empty()) {
    if (resume) throw InputError("resume needs a file; set checkpoint or output");
    return std::nullopt;
  }
  const auto exists = [&](const std::string& name) {
    return ranks.broadcast(access(name.c_str(), F_OK) == 0);
  };
  if (resume && (exists(path) || exists(previous_path(path)))) return open_checkpoint(path, ranks);
  if (!paths.overwrite && exists(path)) {
    throw InputError(quoted_path(path) +
                     " exists; set resume to continue it, or overwrite to replace it");
  }
  return std::nullopt;
}

}  // namespace kbo
