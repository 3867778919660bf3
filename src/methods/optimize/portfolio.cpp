// Which member gets the next evaluations, and when the run has nothing more to give. Only the
// latter looks at a limit, so a run with a higher limit passes through the same states. The
// constants are tuned on the suites of docs/comparison.md.
#include "methods/optimize/portfolio.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <string>
#include <utility>

#include "methods/compose/scheduler.hpp"
#include "methods/compose/stall_rule.hpp"
#include "methods/optimize/members.hpp"
#include "methods/optimize/teams.hpp"
#include "parallel/swarm.hpp"

namespace kbo {
namespace {

StallRule portfolio_stall_rule(const Context& context) {
  constexpr std::int64_t kLeastPopulations = 500;
  // A user who names a target expects that it can be reached.
  constexpr std::int64_t kFactorForTarget = 10;
  const Settings& settings = context.setup().settings;
  return StallRule(context, kLeastPopulations * settings.particles.value_or(0),
                   settings.target ? kFactorForTarget : 1);
}

/// Its accounts are the rows of the table of members, and its children are their restarts.
class Portfolio final : public Scheduler {
 public:
  Portfolio(Context& context, std::int64_t workers, const PortfolioParts& parts)
      : Scheduler(context, workers, member_accounts()),
        board_{context.setup(), parts, context.progress()},
        stall_rule_(portfolio_stall_rule(context)),
        anchor_(context.progress().best_point) {
    board_.setup.workers = workers;
    board_.teams = form_teams(board_.setup);
    board_.began_at_given_point = !board_.setup.guess.empty();
  }

  void state(const Fields& fields) override;
  void learn(const Results& known) override;
  [[nodiscard]] std::span<const double> recommendation() const override;
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override;
  [[nodiscard]] bool has_diverged() const override { return stall_rule_.has_diverged(); }

 private:
  /// The variant of a child that refines what its member's last restart found.
  static constexpr std::int64_t kPolish = 1;

  struct Team {
    std::int64_t size;
    /// The restarts that it runs at once.
    std::int64_t restarts;
  };

  static std::vector<Account> member_accounts();
  static const PortfolioMember& member(std::size_t account) { return portfolio_members()[account]; }
  static const Restart& restart_of(const Child& child) {
    return static_cast<const Restart&>(*child.algorithm);
  }

  [[nodiscard]] double share(std::size_t account) const override;
  std::unique_ptr<Algorithm> make(Child& child) override;
  [[nodiscard]] bool has_room() const override;
  [[nodiscard]] std::int64_t workers_on_offer() const override { return least_used_team().size; }
  [[nodiscard]] bool should_yield(const Child& child) const override {
    return restart_of(child).should_yield();
  }
  /// Under noise a restart may never end.
  [[nodiscard]] bool takes_turns() const override { return board_.setup.settings.noisy; }
  void note_result(Child& child) override;
  void note_end(Child& child) override;

  [[nodiscard]] Team least_used_team() const;
  [[nodiscard]] double usual_share(std::size_t account) const;
  [[nodiscard]] bool is_left_to_local_searches() const;

  Blackboard board_;
  StallRule stall_rule_;
  /// The best point as of the last gain. A gain is a move by the stall tolerance.
  Vector anchor_;
};

std::vector<Scheduler::Account> Portfolio::member_accounts() {
  std::vector<Account> accounts;
  for (const PortfolioMember& each : portfolio_members()) {
    accounts.push_back({.name = std::string(each.name)});
  }
  return accounts;
}

double Portfolio::usual_share(std::size_t account) const {
  const PortfolioMember& own = member(account);
  if (account == board_.parts.member_left_out) return 0.0;
  const bool has_choice = board_.teams.size() > 1 && own.suits_team != nullptr;
  return has_choice && !own.suits_team(board_, workers_on_offer()) ? 0.0 : own.share(board_);
}

/// Models of residuals or constraints usually win, so at first they get all the workers.
bool Portfolio::is_left_to_local_searches() const {
  constexpr std::int64_t kOpeningGradients = 200;
  const std::int64_t opening = kOpeningGradients * static_cast<std::int64_t>(board_.dim() + 1);
  if (!has_structure(board_.setup) || board_.run.points_asked >= opening) return false;
  for (std::size_t account = 0; account < accounts().size(); ++account) {
    if (member(account).kind == MemberKind::local && usual_share(account) > 0.0) return true;
  }
  return false;
}

double Portfolio::share(std::size_t account) const {
  const MemberKind kind = member(account).kind;
  if (kind != MemberKind::local && is_left_to_local_searches()) return 0.0;
  const double usual = usual_share(account);
  if (kind != MemberKind::diminishing || usual == 0.0) return usual;
  const auto is_under_way = [&](const Child& child) {
    return child.origin.account == account && (child.is_busy() || should_yield(child));
  };
  if (std::ranges::any_of(children(), is_under_way)) return 0.0;
  return usual / static_cast<double>(std::max<std::int64_t>(1, accounts()[account].attempts));
}

std::unique_ptr<Algorithm> Portfolio::make(Child& child) {
  const Origin& origin = child.origin;
  const Launch launch{
      board_,        child.context, origin.attempt, origin.earlier_best, origin.earlier_points,
      origin.workers};
  return origin.variant == kPolish ? start_polish(launch) : member(origin.account).start(launch);
}

/// Of equally used teams, the largest.
Portfolio::Team Portfolio::least_used_team() const {
  const std::vector<std::int64_t>& teams = board_.teams;
  Team least{teams[0], std::numeric_limits<std::int64_t>::max()};
  for (auto first = teams.begin(); first != teams.end();) {
    const auto end = std::upper_bound(first, teams.end(), *first, std::greater());
    const auto is_running = [&](const Child& child) {
      return child.origin.workers == *first && !child.has_ended &&
             (child.is_busy() || !(takes_turns() || should_yield(child)));
    };
    const std::int64_t restarts = std::ranges::count_if(children(), is_running) / (end - first);
    if (restarts < least.restarts) least = {*first, restarts};
    first = end;
  }
  return least;
}

/// At first no point waits for a worker, so that each restart is as quick as it can be. But results
/// come in the order of asking, so with uneven run times the workers stay busy only if more points
/// are out than there are workers. That pays once the run is much longer than one restart.
bool Portfolio::has_room() const {
  constexpr double kRoundsPerLag = 300;
  constexpr double kLagPerDoubling = 0.5;
  constexpr double kMostCoordinatesOut = 16e6;
  const auto count = static_cast<double>(workers());
  const auto out = static_cast<double>(context().points_out());
  if (out * static_cast<double>(board_.dim()) >= kMostCoordinatesOut) return false;
  if (least_used_team().restarts == 0) return true;
  // Under noise only the number of evaluations counts.
  // A user who takes results as they arrive has said that the run times are uneven. But CMA-ES then
  // keeps its own team busy, unless the local searches have most of the workers.
  const Setup& setup = board_.setup;
  const bool waits_for_slowest = !spares_slow_points(setup) || has_structure(setup);
  const bool lags_at_once =
      takes_turns() || (setup.settings.order == Order::arrival && waits_for_slowest);
  const double ramp =
      static_cast<double>(board_.rounds()) / kRoundsPerLag + (lags_at_once ? 1 : -1);
  const double lag = std::min(ramp, kLagPerDoubling * std::log2(count));
  return lag > 0.0 && out + static_cast<double>(workers_on_offer()) / 2 < count * (1 + lag);
}

void Portfolio::note_result(Child& child) {
  const MethodProgress& run = board_.run;
  stall_rule_.note_result();
  if (run.improved_at != run.batches) return;
  if (member(child.origin.account).kind == MemberKind::local) board_.refined = run.best;
  const double moved =
      std::sqrt(board_.setup.domain.squared_distance(anchor_.data(), run.best_point.data()));
  if (stall_rule_.has_gained() && moved < board_.setup.settings.stall_tolerance) return;
  anchor_ = run.best_point;
  stall_rule_.note_gain();
}

void Portfolio::note_end(Child& child) {
  const MethodProgress& own = child.context.progress();
  board_.elites.offer(own.best, own.best_point, board_.setup.domain);
  if (restart_of(child).needs_polish()) start(child.origin.account, kPolish);
}

void Portfolio::learn(const Results& known) {
  if (known.size() == 0 || !(known.score(known.best_lane()) < Score{})) return;
  board_.began_at_given_point = true;
}

std::span<const double> Portfolio::recommendation() const {
  std::span<const double> point = board_.run.best_point;
  std::size_t first_account = accounts().size();
  for (const Child& child : children()) {
    if (child.origin.account >= first_account) continue;
    const std::span<const double> offered = child.algorithm->recommendation();
    if (offered.empty()) continue;
    point = offered;
    first_account = child.origin.account;
  }
  return point;
}

std::optional<StopReason> Portfolio::reason_to_stop() const {
  if (const std::optional<StopReason> reason = stall_rule_.reason_to_stop()) return reason;
  const auto is_promising = [](const Child& child) { return restart_of(child).is_promising(); };
  if (stall_rule_.is_out_of_patience() && std::ranges::none_of(children(), is_promising)) {
    return StopReason::stalled;
  }
  return std::nullopt;
}

void Portfolio::state(const Fields& fields) {
  fields("began_at_given_point", board_.began_at_given_point);
  fields("refined", board_.refined);
  board_.elites.state(fields.group("elites"), board_.dim());
  fields("stall_rule", stall_rule_);
  sized_field(fields, "anchor", anchor_);
  Scheduler::state(fields);
}

}  // namespace

std::unique_ptr<Algorithm> make_portfolio(Context& context, std::int64_t workers,
                                          const PortfolioParts& parts) {
  const Setup& setup = context.setup();
  if (const auto particles = setup.settings.particles) {
    // Each process holds all points, and a restart's scratch space takes as much again.
    check_swarm_fits({*particles, setup.settings.cell_size, 1}, {3 * setup.dim()}, Communicator());
  }
  return std::make_unique<Portfolio>(context, workers, parts);
}

}  // namespace kbo
