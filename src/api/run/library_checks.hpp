#pragma once

#include <optional>
#include <string>

#include "engine/job_files.hpp"

// What kbo::minimize and kbo::train ask of their callers. Both are collective, and throw
// InputError.
namespace kbo {

/// Ranks with different ideas of the job would wait for each other for ever. `what` names the
/// things that `config` lists.
void check_same_on_all_ranks(const std::string& config, std::string_view what,
                             const Communicator& ranks);

/// The file to go on from, if `resume` is set and there is one.
std::optional<Checkpoint> find_stored_job(const JobPaths& paths, bool resume,
                                          const Communicator& ranks);

}  // namespace kbo
