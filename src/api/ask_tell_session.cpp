#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "api/library_run.hpp"
#include "api/run/earlier_formats.hpp"
#include "engine/executors/ask_tell.hpp"
#include "kbo/error.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "methods/methods.hpp"
#include "storage/result_paths.hpp"
#include "support/config.hpp"

namespace kbo::detail {
namespace {

/// What a saved search has besides the state of its loop.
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

  std::vector<char> config{};
  std::vector<double> response{};
  std::vector<double> errors{};
  std::int64_t revision = 0;
  std::int64_t particles = 0;
  std::int64_t cell_size = 0;
  /// The rows of each of a swarm's cells, without their padding.
  std::vector<double> cells{};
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
  s.output = s.checkpoint = "";
  for (const TableOption& table : kTableOptions) s.*table.path = "";
  s.checkpoint_every = s.trajectory_particles = std::nullopt;
  s.trajectory_every = 0;
  s.resume = false;
  return spec;
}

}  // namespace

class AskTellSession::State {
 public:
  explicit State(const RunSpec& spec, const FieldSet* saved = nullptr)
      : executor_(spec.settings),
        run_({nullptr, true}, spec, {.executor = &executor_, .is_restored = saved != nullptr}) {
    if (saved != nullptr) restore(*saved);
    loop().keep_snapshots();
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
    executor_.tell(values);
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
    RunSpec spec = without_files(run_.spec());
    Options options;
    declare_run_options(options, spec);
    const std::string config = format_config(options);
    Saved saved{.config = {config.begin(), config.end()},
                .revision = entry_of(spec.settings.method).revision};
    if (const auto& data = spec.problem.given_data) {
      saved.response = data->response;
      saved.errors = data->errors;
    }
    FieldSet set = loop().fields();
    if (entry_of(spec.settings.method).has_swarm) {
      const Swarm& swarm = loop().stored_particles();
      saved.particles = swarm.particles();
      saved.cell_size = swarm.layout.cell_size();
      for_each_row(swarm, [&](std::span<double> row) {
        saved.cells.insert(saved.cells.end(), row.begin(), row.end());
      });
    }
    Fields::saving(set)("dialogue", saved);
    return pack_fields(set);
  }

 private:
  Loop& loop() { return *run_.run().loop(); }

  void advance() {
    outcome_ = run_.run().advance();
    if (outcome_) {
      result_ = run_.conclude(*outcome_);
      return;
    }
    const std::size_t dim = loop().evaluator().dim();
    const std::size_t spacing = round_up(dim, 64 / sizeof(double));
    const std::size_t count = executor_.ask(spacing, points_);
    question_ = {points_.data(), dim, count, spacing};
  }

  void restore(const FieldSet& set) {
    Saved saved;
    Fields::loading(set)("dialogue", saved);
    LoopState state{set, {}, {}};
    if (!set.contains("snapshot/step")) upgrade_format_2(state);
    if (saved.particles > 0) {
      state.particles = Swarm(saved.particles, saved.cell_size, particle_shape(loop().setup()), {});
    }
    const double* next = saved.cells.data();
    for_each_row(state.particles, [&](std::span<double> row) {
      std::copy_n(std::exchange(next, next + row.size()), row.size(), row.begin());
    });
    loop().load(std::move(state), saved.revision == entry_of(run_.spec().settings.method).revision);
  }

  AskTellExecutor executor_;
  LibraryRun run_;
  AlignedVector<double> points_;
  PointRows question_;
  std::optional<Outcome> outcome_;
  std::optional<PlainResult> result_;
  bool has_failed_ = false;
};

AskTellSession::AskTellSession(const Statement& statement, const Settings& settings)
    : AskTellSession(RunSpec{problem_spec_of(statement), settings}) {}

AskTellSession::AskTellSession(const RunSpec& spec) : state_(std::make_unique<State>(spec)) {}

AskTellSession::AskTellSession(std::string_view saved) {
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

AskTellSession::~AskTellSession() = default;
AskTellSession::AskTellSession(const AskTellSession& other) : AskTellSession(other.save()) {}
AskTellSession& AskTellSession::operator=(const AskTellSession& other) {
  return *this = AskTellSession(other);
}
AskTellSession::AskTellSession(AskTellSession&& other) noexcept = default;
AskTellSession& AskTellSession::operator=(AskTellSession&& other) noexcept = default;

bool AskTellSession::is_over() const { return state_->is_over(); }
PointRows AskTellSession::question() const { return state_->question(); }
std::size_t AskTellSession::outputs() const { return state_->outputs(); }
void AskTellSession::answer(std::span<const double> values) { state_->answer(values); }
PlainResult AskTellSession::result() const { return state_->result(); }
Outcome AskTellSession::outcome() const { return state_->outcome(); }
const Problem& AskTellSession::problem() const { return state_->problem(); }
std::string AskTellSession::save() const { return state_->save(); }

}  // namespace kbo::detail
