#include "api/run/run_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

#include "api/run/changed_model.hpp"
#include "api/run/known.hpp"
#include "api/run/result_tables.hpp"
#include "api/run/run_store.hpp"
#include "kbo/error.hpp"
#include "storage/result_paths.hpp"
#include "storage/settings_store.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

RunSpec anchored(RunSpec spec) {
  anchor_paths(spec.problem);
  return spec;
}

}  // namespace

JobPaths paths_in(const Settings& settings) {
  return {settings.output, settings.overwrite, settings.checkpoint, settings.checkpoint_every};
}

std::uint64_t id_of(RunSpec spec, const Problem& problem) {
  anchor_paths(spec.problem);
  Options options;
  declare_run_options(options, spec);
  return job_id(options, problem.fingerprint);
}

double give_earlier_calls(EvaluationTable table, Loop& loop, const Communicator& ranks) {
  table.drop_keys([&](Key key) { return !loop.needs_earlier_call(key); });
  double seconds = 0.0;
  const std::size_t pieces = ranks.broadcast(table.pieces());
  for (std::size_t number = 0; number < pieces; ++number) {
    Records piece = table.shape();
    on_root(ranks, [&] { piece = table.piece(number); });
    piece.broadcast(ranks);
    loop.add_earlier_calls(piece);
    for (std::size_t i = 0; i < piece.size(); ++i) {
      seconds = std::max(seconds, piece.row(i)[Records::start] + piece.row(i)[Records::seconds]);
    }
  }
  return seconds;
}

bool RunFiles::are_wanted(const Settings& settings) {
  if (settings.trajectory_every > 0 && settings.output.empty()) {
    throw InputError("trajectory-every needs a file; add --output FILE.h5");
  }
  if (settings.trajectory_particles && settings.trajectory_every == 0) {
    throw InputError("trajectory-particles needs a trajectory; add --trajectory-every STEPS");
  }
  return paths_in(settings).names_a_file() ||
         std::ranges::any_of(result_paths(settings),
                             [](const auto& path) { return !path.empty(); });
}

RunFiles::RunFiles(RunSpec spec, const Problem& problem, Job& job, Loop& loop, RunOrigin origin,
                   const Checkpoint* from, bool is_new, Communicator ranks)
    : spec_(anchored(std::move(spec))),
      problem_(&problem),
      job_(&job),
      loop_(&loop),
      ranks_(std::move(ranks)),
      origin_(std::move(origin)),
      is_new_(is_new) {
  const Settings& settings = spec_.settings;
  claim_tables(from);
  if (job.files() != nullptr) {
    loop.keep_history();
    loop.keep_snapshots();
  }
  if (!settings.csv.empty() || needs_ledger(problem)) open_ledger(is_new ? nullptr : from);
  if (settings.trajectory_every == 0) return;

  ParticleChoice choice;
  if (settings.trajectory_particles) choice.below_identity = *settings.trajectory_particles;
  const std::int64_t step = loop.steps_taken();
  trajectory_.emplace(Trajectory::Plan{job.files()->output_path(), settings.trajectory_every,
                                       choice, job.files()->id()},
                      static_cast<std::size_t>(step < 0 ? 0 : step / settings.trajectory_every + 1),
                      ranks_);
}

void RunFiles::claim_tables(const Checkpoint* from) {
  const Settings& settings = spec_.settings;
  check_tables(settings, *problem_);
  const JobFiles* files = job_->files();
  std::set<std::string> taken = {job_->checkpoint_path(),
                                 files != nullptr ? files->output_path() : ""};
  for (const auto& [name, member] : kTableOptions) {
    if ((settings.*member).empty()) continue;
    const std::string path = ranks_.broadcast(resolve_path(settings.*member));
    if (!taken.insert(path).second) {
      throw InputError(fmt::format(
          "{} needs a file of its own, not that of the output, the checkpoint or another table",
          name));
    }
    const bool is_ours =
        ranks_.broadcast(from != nullptr && ranks_.is_root() &&
                         path == read_run_spec(*from).settings.*member && is_own_table(name, path));
    tables_[name] = {name, settings.*member, settings.overwrite || is_ours, ranks_, Writers::root};
  }
}

std::string RunFiles::table_path(std::string_view option) const {
  const auto found = tables_.find(option);
  return found != tables_.end() ? found->second.path() : "";
}

void RunFiles::open_ledger(const Checkpoint* from) {
  const JobFiles* files = job_->files();
  const std::string folder =
      ledger_folder(files ? job_->checkpoint_path() : tables_.begin()->second.path());
  const std::uint64_t id = files != nullptr ? files->id() : 0;
  const bool continues_in_place = from != nullptr && ledger_folder(from->path) == folder;
  const Records shape = loop_->no_records();
  EvaluationTable all(shape.dim(), shape.outputs());
  // The ledger is to hold all of them, since the next checkpoint replaces the file that has some.
  bool must_rewrite = false;
  on_root(ranks_, [&] {
    if (!continues_in_place) remove_ledger(folder);
    if (from == nullptr) return;
    all.add_file(from->file);
    must_rewrite = all.size() > 0 || !continues_in_place;
    all.add_ledger(ledger_folder(from->path), id);
    must_rewrite |= all.drop_outage(loop_->setup().workers);
  });
  const auto found = static_cast<std::int64_t>(ranks_.broadcast(all.size()));
  const double seconds = give_earlier_calls(all, *loop_, ranks_);

  const std::int64_t spent = loop_->calls().evaluations;
  if (const auto& budget = spec_.settings.max_evaluations; budget && *budget < spent) {
    throw InputError(fmt::format(
        "max-evaluations must be at least {}, which the run has reached, got {}", spent, *budget));
  }
  // Of a cheap objective, a ledger has only those that happened to be held up.
  has_gap_ = found < spent && (!table_path("csv").empty() || problem_->make_workers);
  if (has_gap_ && ranks_.is_root()) {
    gap_ = {"csv", fmt::format("the table will lack {} earlier evaluations, which were not kept, "
                               "are damaged, or whose folder {} has not come along",
                               spent - found, quoted_path(ledger_folder(from->path)))};
  }

  ledger_.emplace(Ledger::Plan{folder, id, shape.dim(), shape.outputs(), !table_path("csv").empty(),
                               std::max(seconds, loop_->counters().seconds)},
                  loop_->evaluator().scorer(), ranks_);
  on_root(ranks_, [&] {
    if (must_rewrite) ledger_->replace_with(all);
  });
}

std::optional<Warning> RunFiles::take_warning() {
  if (gap_) return std::exchange(gap_, std::nullopt);
  return ledger_ ? ledger_->take_warning() : std::nullopt;
}

double RunFiles::ledger_bytes() const {
  // As text, and read back.
  constexpr double kBytesPerNumber = 40;
  if (!ledger_ || (problem_->objective && table_path("csv").empty())) return 0.0;
  return kBytesPerNumber * static_cast<double>(loop_->counters().evaluations) *
         static_cast<double>(Records::kColumns + ledger_->plan().dim + ledger_->plan().outputs);
}

const Swarm& RunFiles::divided(const Swarm& whole) {
  if (loop_->setup().ranks.size() == ranks_.size() || whole.particles() == 0) return whole;
  divided_ = Swarm(whole.particles(), whole.layout.cell_size(), whole.shape, ranks_);
  for (Cell& cell : divided_.cells) cell = whole.cells[static_cast<std::size_t>(cell.index())];
  return divided_;
}

void RunFiles::begin(const Warnings& warnings) {
  const JobFiles* files = job_->files();
  calls_at_launch_ = loop_->calls().evaluations;
  // A plugin in this process may be ended in the middle of a call, with no time to write.
  const bool may_end_abruptly = problem_->make_workers || !spec_.problem.plugin.empty();
  if (files == nullptr || !(files->checkpoints_on_request() || may_end_abruptly)) return;
  // A ledger is of use only beside a checkpoint that has this launch's limits.
  if (is_new_ || ledger_) write_checkpoint(warnings);
}

bool RunFiles::are_due_at(std::int64_t step) const {
  return (trajectory_ && trajectory_->is_due(step)) || job_->needs_checkpoint(step, {});
}

void RunFiles::note_step(const Requests& agreed, const Warnings& warnings) {
  // A resume holds in memory what the ledger has beyond the checkpoint.
  constexpr std::int64_t kMostNumbersBeyondCheckpoint = std::int64_t{1} << 24;
  const JobFiles* files = job_->files();
  const std::int64_t step = loop_->counters().step;
  if (trajectory_ && trajectory_->is_due(step)) {
    trajectory_->record(step, divided(loop_->particles()), loop_->consensus());
  }
  if (files == nullptr) return;
  if (loop_->calls().evaluations > calls_at_launch_) origin_.model_files.note_rewritten();
  const auto outputs =
      static_cast<std::int64_t>(problem_->make_workers ? ledger_->plan().outputs : 0);
  if (job_->needs_checkpoint(step, agreed) || (step == 0 && files->checkpoints_on_request()) ||
      (loop_->calls().evaluations - stored_.second) * outputs > kMostNumbersBeyondCheckpoint) {
    write_checkpoint(warnings);
  }
}

void RunFiles::fill(FileWriter& file, const JobPaths& paths, const FieldSet& state,
                    const Warnings& warnings) {
  RunSpec stored = spec_;
  stored.settings.output = paths.output;
  stored.settings.checkpoint = paths.checkpoint;
  for (const auto& [name, member] : kTableOptions) {
    stored.settings.*member = path_to_store(table_path(name), paths.holder);
  }
  Options options;
  declare_run_options(options, stored);
  write_settings(file, options);
  write_problem(file, *problem_);
  write_outputs_fingerprint(file, *problem_);
  write_model_files(file, origin_.model_files.fingerprints());
  if (!origin_.start.empty()) file.write("/problem/start", origin_.start);
  write_run(file, *loop_, state, divided(loop_->stored_particles()));
  write_warnings(file, "/state", warnings);
}

void RunFiles::write_checkpoint(const Warnings& warnings) {
  const std::pair now(loop_->steps_taken(), loop_->calls().evaluations);
  if (now == stored_) return;
  if (now.second > calls_at_launch_) origin_.model_files.note_rewritten();
  if (trajectory_) trajectory_->flush();
  const FieldSet state = loop_->fields();
  job_->files()->write_checkpoint(
      [&](FileWriter& file, const JobPaths& paths) { fill(file, paths, state, warnings); });
  stored_ = now;
}

void RunFiles::write_result(const Outcome& outcome, bool is_paused, const Warnings& warnings) {
  JobFiles* files = is_paused ? nullptr : job_->files();
  origin_.model_files.note_rewritten();
  EvaluationTable table;
  // One file's failure must not cost another.
  Fault fault;
  if (ledger_ && (files != nullptr || !table_path("csv").empty())) table = ledger_->collect(ranks_);
  for (const auto& claim : tables_) {
    if (!ranks_.is_root()) break;
    fault.guard(
        [&] { write_result_table(claim.first, claim.second.path(), table, outcome, *problem_); });
  }

  if (files != nullptr) {
    // Of a cheap objective, a ledger has only those that happened to be held up.
    std::vector<Key> keys = table.keys();
    if (!has_gap_ && 2 * std::ssize(keys) <= outcome.evaluations) keys.clear();
    ranks_.broadcast_list(keys);
    const FieldSet state = loop_->fields(keys);
    const JobFiles::Fill result = [&](FileWriter& file, const JobPaths& paths) {
      fill(file, paths, state, warnings);
      write_outcome(file, outcome, *problem_);
      if (!keys.empty()) table.write(file);
    };
    if (trajectory_) trajectory_->flush();
    files->write_output([&](FileWriter& file, const JobPaths& paths) {
      result(file, paths);
      if (trajectory_) trajectory_->join_into(file);
    });
    if (trajectory_) trajectory_->discard_segments();
    files->write_last_checkpoint(result);
  }
  fault.raise_if_any(ranks_);
  if (ledger_ && !is_paused) ledger_->remove(ranks_);
}

}  // namespace kbo
