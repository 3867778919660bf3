// Which round gets the next evaluations, and when the run has nothing more to give. Only the latter
// looks at a limit, so a run with a higher one passes through the same states.
#include "methods/optimize/legacy/portfolio.hpp"

#include <algorithm>
#include <cmath>
#include <list>
#include <string>
#include <utility>

#include "methods/optimize/legacy/batches_out.hpp"
#include "methods/optimize/legacy/fixed_batches.hpp"
#include "methods/optimize/legacy/free_coordinates.hpp"
#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/legacy/starts.hpp"
#include "parallel/swarm.hpp"

namespace kbo::portfolio {
namespace {

/// What a member has had.
struct Account {
  const Member* member;
  bool is_left_out = false;
  /// The points asked for, and the rounds started.
  std::int64_t spent = 0;
  std::int64_t attempts = 0;
};

/// A round that has not ended.
struct Entry {
  Account* account;
  std::int64_t id;
  std::int64_t attempt;
  bool is_polish;
  std::unique_ptr<Round> round{};
  Key first = 0;
  std::int64_t count = 0;
  FixedBatches pieces{};

  [[nodiscard]] bool is_ready() const { return count == 0 && !round->should_yield(); }
};

class Portfolio : public Search {
 public:
  Portfolio(const Setup& setup, const Parts& parts)
      : shared_(setup, parts), anchor_(shared_.best_point), consensus_(anchor_) {
    for (const Member& member : members()) {
      accounts_.push_back({&member, member.name == parts.member_left_out});
    }
  }

  std::optional<PointBatch> ask() override;
  void tell(const PointBatch& batch) override;
  void state(const Fields& fields) override;
  void learn(const PointBatch& known) override;
  void take_over(std::span<const double> point, Score score, Key next) override;
  [[nodiscard]] std::span<const double> consensus() const override;
  [[nodiscard]] std::optional<StopReason> verdict() const override;
  [[nodiscard]] bool has_diverged() const override { return has_diverged_; }

 private:
  [[nodiscard]] double share_of(const Account& account) const;
  [[nodiscard]] std::int64_t number_of(const Account& account) const {
    return &account - accounts_.data();
  }
  Account& neediest();
  [[nodiscard]] bool has_room() const;
  Entry& begin(Account& account, const std::optional<Extent>& to_polish = std::nullopt);
  [[nodiscard]] bool has_fixed_batches() const {
    return shared_.setup.settings.particles && !shared_.setup.settings.workers;
  }
  Entry* next_entry();
  PointBatch batch_of(Entry& entry) const;
  void pass_on(Entry& entry, const PointBatch& batch, std::size_t lane);
  void end(Entry& entry);
  void note_best(const PointBatch& batch, std::size_t lane);
  void note_gain();
  void round_state(const Fields& fields, Account& account);

  Shared shared_;
  std::vector<Account> accounts_;
  std::list<Entry> entries_;
  BatchesOut<Entry> out_;
  std::int64_t next_id_ = 0;

  /// Where the best point was when it last moved by the stall tolerance, the points told by then,
  /// and the steps since.
  std::vector<double> anchor_;
  std::int64_t last_gain_ = 0;
  std::int64_t stalled_for_ = 0;
  bool has_diverged_ = false;
  mutable std::vector<double> consensus_;
};

double Portfolio::share_of(const Account& account) const {
  constexpr double kBonusForAllElites = 3;
  if (account.is_left_out) return 0.0;
  constexpr std::int64_t kOpeningGradients = 200;
  // Models of residuals or constraints usually win, so at first they get all the workers.
  const bool is_opening =
      out_.next_key < kOpeningGradients * static_cast<std::int64_t>(shared_.dim() + 1);
  if (is_opening && local_leads(shared_) && account.member->name != "local") return 0.0;
  double share = account.member->share(shared_);
  if (share > 0.0 && account.member->repeats_itself) {
    const auto is_busy = [&](const Entry& e) { return e.account == &account && !e.is_ready(); };
    if (std::ranges::any_of(entries_, is_busy)) return 0.0;
    share /= static_cast<double>(std::max<std::int64_t>(1, account.attempts));
  }
  if (!shared_.parts.learning) return share;
  return share * (1 + kBonusForAllElites * shared_.elites.credit(number_of(account)));
}

/// The member that is furthest behind its share.
Account& Portfolio::neediest() {
  return *std::ranges::min_element(accounts_, {}, [&](const Account& account) {
    const double share = share_of(account);
    return share > 0.0 ? static_cast<double>(account.spent) / share : kInfinity;
  });
}

/// Batches are told in order, so one slow evaluation holds back all news. The workers stay busy if
/// enough points are out behind it, and the slowest of more evaluations is slower.
bool Portfolio::has_room() const {
  constexpr double kLagPerDoubling = 0.5;
  constexpr double kTurnsPerLag = 10;
  constexpr double kMostCoordinatesOut = 16e6;
  if (out_.empty()) return true;
  const auto workers = static_cast<double>(shared_.setup.workers);
  // A short run may be over before much lag has paid.
  const double ramp = 1 + static_cast<double>(shared_.told) / (kTurnsPerLag * workers);
  const double lag = workers * (1 + std::min(ramp, kLagPerDoubling * std::log2(workers)));
  const auto out = static_cast<double>(out_.points());
  const Entry* largest = *std::ranges::max_element(out_.owners(), {}, &Entry::count);
  const auto is_urgent = [](const Entry* entry) { return entry->round->is_urgent(); };
  if (std::ranges::any_of(out_.owners(), is_urgent)) return out < workers;
  // A batch is replaced only as a whole, so on average half of it counts.
  return out - static_cast<double>(largest->count) / 2 < lag &&
         out * static_cast<double>(shared_.dim()) < kMostCoordinatesOut;
}

Entry& Portfolio::begin(Account& account, const std::optional<Extent>& to_polish) {
  Entry& entry = entries_.emplace_back(
      Entry{&account, next_id_++, to_polish ? 0 : account.attempts++, to_polish.has_value()});
  const Start start{shared_, entry.id, entry.attempt};
  entry.round = to_polish ? start_polish(start, *to_polish) : account.member->start(start);
  if (!to_polish && account.member->name == "local") shared_.best_is_claimed = true;
  entry.round->progress = {.best_point = shared_.best_point, .earlier_record = shared_.best};
  return entry;
}

/// Null if enough points are out.
Entry* Portfolio::next_entry() {
  if (!out_.empty() && shared_.setup.workers == 1) return nullptr;
  // Under noise a round may never end, so there the members take turns batch by batch.
  const auto ready = std::ranges::find_if(entries_, &Entry::is_ready);
  if (ready != entries_.end() && !shared_.setup.settings.noisy) return &*ready;
  if (!has_room()) return nullptr;
  Account& account = neediest();
  for (Entry& entry : entries_) {
    if (entry.is_ready() && entry.account == &account) return &entry;
  }
  return &begin(account);
}

PointBatch Portfolio::batch_of(Entry& entry) const {
  const Settings& settings = shared_.setup.settings;
  PointBatch batch = entry.round->ask();
  if (has_fixed_batches()) {
    batch = entry.pieces.next_piece(batch, shared_.population(), shared_.setup.domain.box,
                                    {settings.seed, Purpose::move_size, entry.first});
  }
  batch.first = entry.first;
  return batch;
}

std::optional<PointBatch> Portfolio::ask() {
  if (Entry* again = out_.next_to_repeat()) return batch_of(*again);
  Entry* next = next_entry();
  if (next == nullptr) return std::nullopt;
  Entry& entry = *next;
  entry.first = out_.next_key;
  const PointBatch batch = batch_of(entry);
  out_.add(entry, batch.points.count);
  entry.account->spent += entry.count;
  return batch;
}

void Portfolio::tell(const PointBatch& batch) {
  Entry& entry = out_.take_oldest();
  const std::size_t lane = best_lane(batch);
  const Score score = batch.score(lane);
  shared_.told += static_cast<std::int64_t>(batch.points.count);
  stalled_for_ += 1;
  if (score < shared_.best) {
    note_best(batch, lane);
    shared_.best_is_claimed = entry.account->member->name == "local";
    note_gain();
    // A local search opens with the guess and a point right beside it.
    const bool is_guess = lane == 0 || entry.account->member->name == "local";
    if (batch.first == 0) shared_.best_was_given = is_guess && !shared_.setup.guess.empty();
  }
  if (!has_fixed_batches()) {
    pass_on(entry, batch, lane);
  } else if (const std::optional<PointBatch> whole = entry.pieces.collect(batch)) {
    pass_on(entry, *whole, best_lane(*whole));
  }
}

void Portfolio::pass_on(Entry& entry, const PointBatch& batch, std::size_t lane) {
  const Score best = batch.score(lane);
  Progress& progress = entry.round->progress;
  progress.age += 1;
  progress.points += static_cast<std::int64_t>(batch.points.count);
  progress.idle_for = best < progress.best ? 0 : progress.idle_for + 1;
  if (best < progress.best) {
    progress.best = best;
    batch.points.read_point(lane, progress.best_point.data());
  }
  if (!entry.round->tell(batch)) end(entry);
}

void Portfolio::note_best(const PointBatch& batch, std::size_t lane) {
  shared_.best = batch.score(lane);
  shared_.best_is_claimed = false;
  batch.points.read_point(lane, shared_.best_point.data());
}

void Portfolio::note_gain() {
  constexpr double kBeyondReturn = 1e30;
  const Domain& domain = shared_.setup.domain;
  const double* best = shared_.best_point.data();
  const double moved = std::sqrt(domain.squared_distance(anchor_.data(), best));
  if (last_gain_ > 0 && moved < shared_.setup.settings.stall_tolerance) return;
  anchor_ = shared_.best_point;
  last_gain_ = shared_.told;
  stalled_for_ = 0;
  has_diverged_ =
      domain.squared_distance(best, domain.box.lower.data()) > kBeyondReturn * kBeyondReturn;
}

void Portfolio::end(Entry& entry) {
  Account& account = *entry.account;
  std::optional<Extent> to_polish = entry.round->to_polish();
  const std::int64_t id = entry.id;
  Progress& result = entry.round->progress;
  shared_.elites.offer({result.best, std::move(result.best_point), number_of(account)},
                       shared_.setup.domain);
  entries_.remove_if([&](const Entry& each) { return each.id == id; });
  if (to_polish) begin(account, to_polish);
}

void Portfolio::learn(const PointBatch& known) {
  if (known.points.count == 0) return;
  const std::size_t lane = best_lane(known);
  if (!(known.score(lane) < shared_.best)) return;
  note_best(known, lane);
  anchor_ = shared_.best_point;
  shared_.best_was_given = true;
}

void Portfolio::take_over(std::span<const double> point, Score score, Key next) {
  shared_.best = score;
  shared_.best_point.assign(point.begin(), point.end());
  shared_.best_was_given = score.has_value();
  anchor_ = shared_.best_point;
  shared_.told = last_gain_ = out_.next_key = next;
}

std::span<const double> Portfolio::consensus() const {
  for (const Entry& entry : entries_) {
    if (entry.round->recommend(consensus_)) return consensus_;
  }
  return shared_.best_point;
}

std::optional<StopReason> Portfolio::verdict() const {
  constexpr std::int64_t kPatiencePerDim = 5000;
  constexpr std::int64_t kMostPatience = 500'000;
  constexpr std::int64_t kPatienceInPopulations = 500;
  constexpr std::int64_t kPatienceForTarget = 10;
  // Noise can go on setting records for ever.
  constexpr std::int64_t kLongestRunInPatiences = 40;

  const Settings& settings = shared_.setup.settings;
  if (has_diverged_) return StopReason::diverged;
  if (settings.stall_steps > 0 && stalled_for_ >= settings.stall_steps) return StopReason::stalled;
  if (settings.steps || settings.max_evaluations || settings.time_limit) return std::nullopt;

  const std::int64_t least =
      std::max(std::min(kPatiencePerDim * static_cast<std::int64_t>(shared_.dim()), kMostPatience),
               kPatienceInPopulations * settings.particles.value_or(0));
  if (shared_.told >= kLongestRunInPatiences * least) return StopReason::max_evaluations;
  const std::int64_t patience =
      std::max(last_gain_, least) * (settings.target ? kPatienceForTarget : 1);
  if (settings.stall_steps || shared_.told - last_gain_ < patience) return std::nullopt;
  const auto is_promising = [](const Entry& entry) { return entry.round->is_promising(); };
  if (std::ranges::any_of(entries_, is_promising)) return std::nullopt;
  return StopReason::stalled;
}

void Portfolio::state(const Fields& fields) {
  score_field(fields, "best", shared_.best);
  sized_field(fields, "best_point", shared_.best_point);
  fields("best_was_given", shared_.best_was_given);
  fields("best_is_claimed", shared_.best_is_claimed);
  shared_.elites.state(fields.group("elites"), shared_.dim());
  fields("told", shared_.told);
  fields("next_key", out_.next_key);
  fields("next_id", next_id_);
  sized_field(fields, "anchor", anchor_);
  fields("last_gain", last_gain_);
  fields("stalled_for", stalled_for_);
  fields("has_diverged", has_diverged_);
  if (fields.is_loading()) entries_.clear();
  for (Account& account : accounts_) {
    const Fields group = fields.group(account.member->name);
    group("spent", account.spent);
    group("attempts", account.attempts);
    round_state(group, account);
  }
  if (!fields.is_loading()) return;
  entries_.sort([](const Entry& a, const Entry& b) { return a.id < b.id; });
  out_.restore(entries_);
}

/// A member's rounds are the groups 0, 1, ... of its fields.
void Portfolio::round_state(const Fields& fields, Account& account) {
  std::size_t number = 0;
  if (fields.is_loading()) {
    while (fields.has(std::to_string(number++) + "/id"))
      entries_.push_back({&account, 0, 0, false});
    number = 0;
  }
  for (Entry& entry : entries_) {
    if (entry.account != &account) continue;
    const Fields group = fields.group(std::to_string(number++));
    group("id", entry.id);
    group("attempt", entry.attempt);
    group("is_polish", entry.is_polish);
    group("first", entry.first);
    group("count", entry.count);
    group("pieces", entry.pieces);
    if (fields.is_loading()) {
      const Start start{shared_, entry.id, entry.attempt};
      entry.round = entry.is_polish ? start_polish(start, around_best_point(shared_, kPolishWidth))
                                    : account.member->start(start);
    }
    entry.round->progress.best_point.resize(shared_.dim());
    group("progress", entry.round->progress);
    entry.round->state(group);
  }
}

}  // namespace
}  // namespace kbo::portfolio

namespace kbo {

std::unique_ptr<Search> make_portfolio(const Setup& setup) { return make_portfolio(setup, {}); }

std::unique_ptr<Search> make_portfolio(const Setup& setup, const portfolio::Parts& parts) {
  if (const auto particles = setup.settings.particles) {
    // Each process holds all points, and a round's scratch space takes as much again.
    const std::size_t dim = setup.domain.dim();
    check_swarm_fits({*particles, setup.settings.cell_size, 1}, {3 * dim}, Communicator());
  }
  return portfolio::on_free_coordinates(setup, [&](const Setup& free) {
    return std::make_unique<portfolio::Portfolio>(free, parts);
  });
}

}  // namespace kbo
