#include "study/study.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "api/run/changed_model.hpp"
#include "api/run/run_spec.hpp"
#include "parallel/fault.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

void check_continues(const StudySpec& spec, const FileReader& stored) {
  const StudySpec before = read_study_spec(stored);
  if (const std::string cause = first_difference(before, spec, true); !cause.empty()) {
    throw InputError("all runs of a study share their options, and in this one " + cause);
  }
  if (spec.runs < before.runs) {
    throw InputError(
        fmt::format("runs must be at least the study's {}, got {}", before.runs, spec.runs));
  }
  const Shard shard = parse_shard(spec.shard);
  const Shard stored_shard = parse_shard(before.shard);
  if (shard.index != stored_shard.index || shard.count != stored_shard.count) {
    throw InputError("shard cannot change on a resume");
  }
}

Study::Study(const StudySpec& spec, const Checkpoint* from, const Communicator& ranks)
    : ranks_(ranks), plan_(spec), files_(plan_, from, ranks), groups_(plan_, ranks) {
  if (spec.processes > 1 && ranks.size() > 1) {
    throw InputError(fmt::format(
        "processes is for a study without MPI; here the {} ranks take the runs, so leave it out",
        ranks.size()));
  }
  if (from != nullptr) {
    take_over(*from);
  } else {
    std::error_code has_no_name;
    state_.id = ranks.broadcast(new_study_id());
    state_.folder = std::filesystem::current_path(has_no_name);
    state_.fingerprint = groups_.check_settings();
  }
  // From here on a kill leaves something to resume, and no journal of an earlier launch remains.
  if (store_path().empty()) return;
  on_root(ranks, [&] {
    const RunRecipe first = plan_.recipe({0, 0});
    std::vector<std::string> paths = plugin_paths(first.problem);
    if (!first.problem.command.line.empty() || !first.problem.pest.empty()) {
      paths = make_problem(first.problem, first.settings, {}).model_paths;
    }
    model_files_ = ModelFiles(paths, state_.model_files);
    state_.model_files = model_files_.fingerprints();
  });
  files_.save(state_);
}

void Study::store() {
  model_files_.note_rewritten();
  state_.model_files = model_files_.fingerprints();
  files_.save(state_);
}

std::optional<Warning> Study::stale_runs_warning() const {
  return stale_warning(model_files_.changes());
}

void Study::take_over(const Checkpoint& from) {
  on_root(ranks_, [&] {
    // Another job may have gone on with the study while this one waited for the lock.
    const FileReader file(from.path);
    check_continues(plan_.spec(), file);
    state_ = read_study(file);
    if (plan_.spec().retry_failed) std::erase_if(state_.records, std::mem_fn(&Record::has_failed));
  });
  state_.id = ranks_.broadcast(state_.id);
  // If the folder is gone, the user's files may have moved with the study's.
  std::error_code is_gone;
  std::filesystem::current_path(ranks_.broadcast(state_.folder), is_gone);
  if (is_gone)
    std::filesystem::current_path(std::filesystem::path(from.path).parent_path(), is_gone);
  if (groups_.check_settings() != ranks_.broadcast(state_.fingerprint)) {
    throw InputError(std::string(changed_inputs(plan_.spec().recipe.problem)) +
                     " since the study began; restore them, or start anew");
  }
}

void Study::run(const StudyWatch& watch, const ProcessStarter& start) {
  const Stopwatch clock;
  if (plan_.spec().processes > 1) {
    complete_on_processes(plan_, state_.records, state_.id, store_path(), watch, start);
  } else {
    groups_.complete(state_.records, state_.id, store_path(), watch);
  }
  state_.seconds += clock.seconds();
}

}  // namespace kbo
