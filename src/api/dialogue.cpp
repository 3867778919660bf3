#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "api/library_run.hpp"
#include "engine/executors/caller.hpp"
#include "kbo/error.hpp"
#include "methods/methods.hpp"
#include "support/config.hpp"

namespace kbo::detail {
namespace {

/// A restored search replays about this many answers at most, or one step's.
constexpr std::size_t kAnswersBetweenSnapshots = 2048;

/// A search can be saved only between two steps, and a swarm's step may take many answers. So a
/// dialogue is saved as a run is: an earlier snapshot, and a ledger of the answers since.
struct Saved {
  void state(const Fields& fields) {
    fields("config", config);
    fields("response", response);
    fields("errors", errors);
    fields("revision", revision);
    fields("particles", particles);
    fields("cell_size", cell_size);
    fields("cells", cells);
  }

  std::vector<char> config;
  std::vector<double> response;
  std::vector<double> errors;
  std::int64_t revision = 0;
  std::int64_t particles = 0;
  std::int64_t cell_size = 0;
  /// The rows of each of a swarm's cells, without their padding.
  std::vector<double> cells;
};

template <class Visit>
void for_each_row(const Swarm& swarm, Visit visit) {
  for (const Cell& cell : swarm.cells) {
    const Block rows = cell.all_rows();
    for (std::size_t k = 0; k < rows.dim; ++k) visit(std::span(rows.row(k), rows.count));
  }
}

RunSpec without_files(RunSpec spec) {
  Settings& s = spec.settings;
  s.output = s.checkpoint = s.csv = "";
  s.checkpoint_every = s.trajectory_particles = std::nullopt;
  s.trajectory_every = 0;
  s.resume = false;
  return spec;
}

}  // namespace

class Dialogue::State : private Monitor {
 public:
  explicit State(const RunSpec& spec, const FieldSet* saved = nullptr)
      : caller_(spec.settings),
        run_({nullptr, true}, spec, {.executor = &caller_, .is_restored = saved != nullptr}),
        log_(loop().evaluator().no_records()) {
    if (saved != nullptr) restore(*saved);
    take_snapshot();
    // Evaluations that a resumed run is about to replay.
    log_ = loop().evaluator().replayed();
    outcome_ = run_.stored_outcome();
    if (outcome_) {
      result_ = run_.plain(*outcome_);
    } else {
      advance();
    }
  }

  [[nodiscard]] bool is_over() const { return result_ || has_failed_; }

  [[nodiscard]] PointRows question() const {
    if (is_over()) throw Error("the search is done, and has no more points; check done() first");
    return question_;
  }

  [[nodiscard]] std::size_t outputs() const { return run_.outputs(); }

  void answer(std::span<const double> values) {
    if (values.size() != question().count * outputs()) {
      throw InputError(
          fmt::format("tell needs {} for each of the {} points of ask, got {}",
                      outputs() == 1 ? "a value" : fmt::format("{} outputs", outputs()),
                      question_.count, values.size()));
    }
    has_failed_ = true;
    caller_.tell(values, log_);
    advance();
    has_failed_ = false;
  }

  [[nodiscard]] Outcome outcome() {
    if (outcome_) return *outcome_;
    Outcome so_far = loop().outcome();
    if (std::isinf(so_far.best_value)) throw Error("no point has a value yet");
    return so_far;
  }

  [[nodiscard]] PlainResult result() { return result_ ? *result_ : run_.plain(outcome()); }
  [[nodiscard]] const Problem& problem() const { return run_.problem(); }

  [[nodiscard]] std::string save() {
    FieldSet set = snapshot_;
    RunSpec spec = without_files(run_.spec());
    Options options;
    declare_run_options(options, spec);
    const std::string config = format_config(options);
    saved_.config.assign(config.begin(), config.end());
    if (const auto& data = spec.problem.given_data) {
      saved_.response = data->response;
      saved_.errors = data->errors;
    }
    saved_.revision = entry_of(spec.settings.method).revision;
    Fields::saving(set)("dialogue", saved_);
    Fields::saving(set)("answers", log_);
    return pack_fields(set);
  }

 private:
  Loop& loop() { return *run_.run().loop(); }

  void advance() {
    outcome_ = run_.run().advance({this});
    if (outcome_) {
      result_ = run_.conclude(*outcome_);
      return;
    }
    const std::size_t dim = log_.dim();
    const std::size_t spacing = round_up(dim, 64 / sizeof(double));
    const std::size_t count = caller_.ask(spacing, points_);
    question_ = {points_.data(), dim, count, spacing};
  }

  void notify(const Loop& /*loop*/, Requests& /*agreed*/) override {
    if (log_.size() < kAnswersBetweenSnapshots + log_after_snapshot_) return;
    take_snapshot();
    Records ahead = loop().evaluator().no_records();
    for (std::size_t i = 0; i < log_.size(); ++i) {
      if (log_.key_of(i) >= loop().next_key()) std::ranges::copy(log_.row(i), ahead.add().begin());
    }
    log_ = std::move(ahead);
    log_after_snapshot_ = log_.size();
  }

  void take_snapshot() {
    snapshot_ = loop().fields();
    if (!loop().has_swarm()) return;
    const Swarm& swarm = loop().particles();
    saved_.particles = swarm.particles();
    saved_.cell_size = swarm.layout.cell_size();
    saved_.cells.clear();
    for_each_row(swarm, [&](std::span<double> row) {
      saved_.cells.insert(saved_.cells.end(), row.begin(), row.end());
    });
  }

  void restore(const FieldSet& set) {
    Saved saved;
    Fields::loading(set)("dialogue", saved);
    Fields::loading(set)("answers", log_);
    LoopState state{set, {}, {}};
    if (saved.particles > 0) {
      state.particles = Swarm(saved.particles, saved.cell_size, particle_shape(loop().setup()), {});
    }
    const double* next = saved.cells.data();
    for_each_row(state.particles, [&](std::span<double> row) {
      std::copy_n(std::exchange(next, next + row.size()), row.size(), row.begin());
    });
    if (saved.revision == entry_of(run_.spec().settings.method).revision) {
      loop().load(std::move(state), true);
      return loop().evaluator().replay(log_);
    }
    loop().load(std::move(state), false, &log_);
  }

  Caller caller_;
  LibraryRun run_;
  AlignedVector<double> points_;
  PointRows question_;
  std::optional<Outcome> outcome_;
  std::optional<PlainResult> result_;
  bool has_failed_ = false;

  FieldSet snapshot_;
  Saved saved_;
  Records log_;
  std::size_t log_after_snapshot_ = 0;
};

Dialogue::Dialogue(const Statement& statement, const Settings& settings)
    : Dialogue(RunSpec{problem_spec_of(statement), settings}) {}

Dialogue::Dialogue(const RunSpec& spec) : state_(std::make_unique<State>(spec)) {}

Dialogue::Dialogue(std::string_view saved) {
  const FieldSet set = unpack_fields(saved);
  Saved head;
  Fields::loading(set)("dialogue", head);
  RunSpec spec;
  Options options;
  declare_run_options(options, spec);
  assign_all(options,
             parse_config({head.config.data(), head.config.size()}, "the saved search", options));
  spec.problem.given_data = given_data(head.response, head.errors);
  state_ = std::make_unique<State>(spec, &set);
}

Dialogue::~Dialogue() = default;
Dialogue::Dialogue(const Dialogue& other) : Dialogue(other.save()) {}
Dialogue& Dialogue::operator=(const Dialogue& other) { return *this = Dialogue(other); }
Dialogue::Dialogue(Dialogue&& other) noexcept = default;
Dialogue& Dialogue::operator=(Dialogue&& other) noexcept = default;

bool Dialogue::is_over() const { return state_->is_over(); }
PointRows Dialogue::question() const { return state_->question(); }
std::size_t Dialogue::outputs() const { return state_->outputs(); }
void Dialogue::answer(std::span<const double> values) { state_->answer(values); }
PlainResult Dialogue::result() const { return state_->result(); }
Outcome Dialogue::outcome() const { return state_->outcome(); }
const Problem& Dialogue::problem() const { return state_->problem(); }
std::string Dialogue::save() const { return state_->save(); }

}  // namespace kbo::detail
