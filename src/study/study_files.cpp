#include "study/study_files.hpp"

#include <set>

#include "api/run/run_spec.hpp"
#include "parallel/fault.hpp"
#include "storage/disk.hpp"
#include "study/journal.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

bool is_same_study(const std::string& path, const FileReader& file) {
  try {
    return FileReader(path).find("/", "study_id") == file.find("/", "study_id");
  } catch (const InputError&) {
    return false;
  }
}

void check_distinct(const std::vector<std::string>& paths) {
  std::set<std::string> seen;
  for (const std::string& path : paths) {
    if (path.empty() || seen.insert(resolve_path(path)).second) continue;
    throw InputError(quoted_path(path) + " is named for two different results");
  }
}

}  // namespace

StudyFiles::StudyFiles(const Plan& plan, const Checkpoint* from, const Communicator& ranks)
    : plan_(&plan), ranks_(ranks) {
  const StudySpec& spec = plan.spec();
  const Settings& settings = spec.recipe.settings;
  const bool has_checkpoint = !settings.checkpoint.empty();
  const std::string& store = has_checkpoint ? settings.checkpoint : settings.output;
  const bool has_two = !settings.output.empty() &&
                       ranks.broadcast(resolve_path(settings.output) != resolve_path(store));
  on_root(ranks, [&] {
    check_distinct({store, has_two ? settings.output : "", spec.csv, spec.summary_csv});
    check_spares_inputs({spec.recipe.problem, settings}, {spec.csv, spec.summary_csv});
  });

  check_hdf5_name("output", settings.output);
  check_hdf5_name("checkpoint", settings.checkpoint);
  if (!store.empty()) {
    store_ = {has_checkpoint ? "checkpoint" : "output", store,
              settings.overwrite || from != nullptr, ranks};
  }
  if (has_two) {
    const bool is_ours =
        ranks.any(ranks.is_root() && from != nullptr && is_same_study(settings.output, from->file));
    output_ = {"output", settings.output, settings.overwrite || is_ours, ranks};
  }
  const StudySpec before = from != nullptr ? read_study_spec(from->file) : StudySpec();
  const auto located = [&](const std::string& path) {
    return path.empty() ? "" : from->locate(path);
  };
  csv_ = claim_csv("csv", spec.csv, CsvRows::runs, located(before.csv));
  summary_csv_ =
      claim_csv("summary-csv", spec.summary_csv, CsvRows::settings, located(before.summary_csv));
}

Destination StudyFiles::claim_csv(std::string_view option, const std::string& path, CsvRows rows,
                                  const std::string& before) const {
  if (path.empty()) return {};
  const bool is_ours =
      ranks_.any(ranks_.is_root() && !before.empty() &&
                 resolve_path(path) == resolve_path(before) && has_csv_header(path, rows, *plan_));
  return {option, path, plan_->spec().recipe.settings.overwrite || is_ours, ranks_, Writers::root};
}

void StudyFiles::write_hdf5(const std::string& path, const std::string& output,
                            const StudyState& state) const {
  StudySpec stored = plan_->spec();
  Settings& settings = stored.recipe.settings;
  // The file is its own checkpoint, and these belong to one launch only.
  settings.checkpoint.clear();
  settings.time_limit.reset();
  settings.overwrite = false;
  stored.retry_failed = false;
  stored.processes.reset();
  settings.output = path_to_store(output, path);
  stored.csv = path_to_store(csv_.path(), path);
  stored.summary_csv = path_to_store(summary_csv_.path(), path);
  write_study(path, stored, *plan_, state);
}

void StudyFiles::save(const StudyState& state) const {
  on_root(ranks_, [&] {
    // The store comes last: until it says that the study is finished, a resume writes all again.
    if (!csv_.path().empty()) write_csv(csv_.path(), CsvRows::runs, *plan_, state.records);
    if (!summary_csv_.path().empty()) {
      write_csv(summary_csv_.path(), CsvRows::settings, *plan_, state.records);
    }
    if (!output_.path().empty() && std::ssize(state.records) == plan_->own_runs()) {
      write_hdf5(output_.path(), "", state);
    }
    if (store_.path().empty()) return;
    write_hdf5(store_.path(), output_.path(), state);
    remove_journals(store_.path());
    remove_file(previous_path(store_.path()));
  });
}

}  // namespace kbo
