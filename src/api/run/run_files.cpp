#include "api/run/run_files.hpp"

#include <fmt/format.h>

#include <utility>

#include "api/run/evaluations.hpp"
#include "api/run/run_store.hpp"
#include "kbo/error.hpp"
#include "storage/csv_writer.hpp"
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

bool RunFiles::are_wanted(const Settings& settings) {
  if (settings.trajectory_every > 0 && settings.output.empty()) {
    throw InputError("trajectory-every needs a file; add --output FILE.h5");
  }
  if (settings.trajectory_particles && settings.trajectory_every == 0) {
    throw InputError("trajectory-particles needs a trajectory; add --trajectory-every STEPS");
  }
  return paths_in(settings).names_a_file() || !settings.csv.empty();
}

RunFiles::RunFiles(RunSpec spec, const Problem& problem, Job& job, Loop& loop,
                   const Checkpoint* from, Communicator ranks)
    : spec_(anchored(std::move(spec))),
      problem_(&problem),
      job_(&job),
      loop_(&loop),
      ranks_(std::move(ranks)),
      is_new_(from == nullptr) {
  const Settings& settings = spec_.settings;
  if (!settings.csv.empty()) claim_csv(from);
  if (job.files() != nullptr) loop.keep_history();
  if (!settings.csv.empty() || needs_ledger(problem)) open_ledger(from);
  if (settings.trajectory_every == 0) return;

  ParticleChoice choice;
  if (settings.trajectory_particles) choice.below_identity = *settings.trajectory_particles;
  const std::int64_t step = loop.counters().step;
  trajectory_.emplace(Trajectory::Plan{job.files()->output_path(), settings.trajectory_every,
                                       choice, job.files()->id()},
                      static_cast<std::size_t>(step < 0 ? 0 : step / settings.trajectory_every + 1),
                      ranks_);
}

void RunFiles::claim_csv(const Checkpoint* from) {
  const Settings& settings = spec_.settings;
  const std::string path = ranks_.broadcast(resolve_path(settings.csv));
  const JobFiles* files = job_->files();
  if (path == job_->checkpoint_path() || (files != nullptr && path == files->output_path())) {
    throw InputError("csv needs a file of its own, not that of the output or the checkpoint");
  }
  const bool is_ours = ranks_.broadcast(from != nullptr && ranks_.is_root() &&
                                        path == read_run_spec(*from).settings.csv &&
                                        file_starts_with(path, "evaluation,"));
  csv_ = {"csv", settings.csv, settings.overwrite || is_ours, ranks_, Writers::root};
}

void RunFiles::open_ledger(const Checkpoint* from) {
  const JobFiles* files = job_->files();
  const std::string folder = ledger_folder(files ? job_->checkpoint_path() : csv_.path());
  const std::uint64_t id = files != nullptr ? files->id() : 0;
  const bool continues_in_place = from != nullptr && ledger_folder(from->path) == folder;
  Records ahead = loop_->evaluator().no_records();
  Records elsewhere = ahead;
  double seconds = loop_->counters().seconds;
  on_root(ranks_, [&] {
    if (!continues_in_place) remove_ledger(folder);
    if (from == nullptr) return;
    read_evaluations(from->file, elsewhere);
    if (!continues_in_place) read_ledger(ledger_folder(from->path), id, elsewhere);
    std::size_t found = elsewhere.size();
    if (continues_in_place) found += read_ledger(folder, id, ahead, loop_->next_key());
    const std::int64_t missing = loop_->counters().evaluations - static_cast<std::int64_t>(found);
    if (missing > 0 && !csv_.path().empty()) {
      gap_ = {"csv", fmt::format("the table will lack {} earlier evaluations, which were not kept "
                                 "or whose folder {} has not come along",
                                 missing, quoted_path(ledger_folder(from->path)))};
    }
    for (std::size_t i = 0; i < elsewhere.size(); ++i) {
      if (elsewhere.key_of(i) < loop_->next_key()) continue;
      std::ranges::copy(elsewhere.row(i), ahead.add().begin());
    }
  });
  ahead.broadcast(ranks_);
  for (std::size_t i = 0; i < ahead.size(); ++i) {
    seconds = std::max(seconds, ahead.row(i)[Records::start] + ahead.row(i)[Records::seconds]);
  }

  ledger_.emplace(
      Ledger::Plan{folder, id, ahead.dim(), ahead.outputs(), !csv_.path().empty(), seconds},
      loop_->evaluator().scorer(), ranks_);
  // The next checkpoint replaces the file that has them.
  ledger_->adopt(elsewhere);
  loop_->evaluator().replay(std::move(ahead));
}

std::optional<Warning> RunFiles::take_warning() {
  if (gap_) return std::exchange(gap_, std::nullopt);
  return ledger_ ? ledger_->take_warning() : std::nullopt;
}

double RunFiles::ledger_bytes() const {
  // As text, and read back.
  constexpr double kBytesPerNumber = 40;
  if (!ledger_ || (problem_->objective && csv_.path().empty())) return 0.0;
  return kBytesPerNumber * static_cast<double>(loop_->counters().evaluations) *
         static_cast<double>(Records::kColumns + ledger_->plan().dim + ledger_->plan().outputs);
}

const Swarm& RunFiles::particles() {
  const Swarm& whole = loop_->particles();
  if (loop_->setup().ranks.size() == ranks_.size() || whole.particles() == 0) return whole;
  divided_ = Swarm(whole.particles(), whole.layout.cell_size(), whole.shape, ranks_);
  for (Cell& cell : divided_.cells) cell = whole.cells[static_cast<std::size_t>(cell.index())];
  return divided_;
}

void RunFiles::begin(const Warnings& warnings) {
  const JobFiles* files = job_->files();
  // A plugin in this process may be ended in the middle of a call, with no time to write.
  const bool may_end_abruptly = problem_->make_workers || !spec_.problem.plugin.empty();
  if (files == nullptr || !(files->checkpoints_on_request() || may_end_abruptly)) return;
  // A ledger is of use only beside a checkpoint that has this launch's limits.
  if (is_new_ || ledger_) write_checkpoint(warnings);
}

void RunFiles::note_step(const Requests& agreed, const Warnings& warnings) {
  const JobFiles* files = job_->files();
  const std::int64_t step = loop_->counters().step;
  if (trajectory_ && trajectory_->is_due(step)) {
    trajectory_->record(step, particles(), loop_->consensus());
  }
  if (job_->needs_checkpoint(step, agreed) ||
      (step == 0 && files != nullptr && files->checkpoints_on_request())) {
    write_checkpoint(warnings);
  }
}

void RunFiles::fill(FileWriter& file, const JobPaths& paths, const Warnings& warnings) {
  RunSpec stored = spec_;
  stored.settings.output = paths.output;
  stored.settings.checkpoint = paths.checkpoint;
  stored.settings.csv = path_to_store(csv_.path(), paths.holder);
  Options options;
  declare_run_options(options, stored);
  write_settings(file, options);
  write_problem(file, *problem_);
  write_run(file, *loop_, particles());
  write_warnings(file, "/state", warnings);
}

void RunFiles::write_checkpoint(const Warnings& warnings) {
  // What was finished since the step ended is in the ledger, or cheap.
  if (stored_step_ == loop_->counters().step) return;
  if (trajectory_) trajectory_->flush();
  job_->files()->write_checkpoint(
      [&](FileWriter& file, const JobPaths& paths) { fill(file, paths, warnings); });
  stored_step_ = loop_->counters().step;
}

void RunFiles::write_result(const Outcome& outcome, bool is_paused, const Warnings& warnings) {
  JobFiles* files = is_paused ? nullptr : job_->files();
  Records records = loop_->evaluator().no_records();
  // The ledger is about to be read again, and may take much of the memory.
  loop_->evaluator().end_replay();
  // One file's failure must not cost another.
  Fault fault;
  if (ledger_ && (files != nullptr || !csv_.path().empty())) {
    ranks_.barrier();
    on_root(ranks_, [&] { ledger_->read_all(records); });
    if (ranks_.is_root() && !csv_.path().empty()) {
      fault.guard([&] { write_evaluations_csv(csv_.path(), records, *problem_); });
    }
  }

  if (files != nullptr) {
    // Of a cheap objective, a ledger has only those that happened to be held up.
    const bool has_table = ranks_.broadcast(2 * std::ssize(records) > outcome.evaluations);
    const JobFiles::Fill result = [&](FileWriter& file, const JobPaths& paths) {
      fill(file, paths, warnings);
      write_outcome(file, outcome, *problem_);
      if (has_table) write_evaluations(file, records);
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
  if (ledger_ && !is_paused && ranks_.is_root()) remove_ledger(ledger_->plan().folder);
}

}  // namespace kbo
