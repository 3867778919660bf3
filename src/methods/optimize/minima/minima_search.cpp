// Which expedition gets the next evaluations, and when the run has nothing more to give. Only the
// latter looks at a limit, so a run with a higher one passes through the same states.
#include "methods/optimize/minima/minima_search.hpp"

#include <algorithm>
#include <cmath>
#include <list>
#include <string>
#include <utility>

#include "methods/optimize/legacy/batches_out.hpp"
#include "methods/optimize/legacy/free_coordinates.hpp"
#include "methods/optimize/legacy/portfolio.hpp"
#include "methods/optimize/minima/expedition.hpp"

namespace kbo::minima {
namespace {

/// What a planner has had, or after those the scout, and last the expeditions from given points.
struct Purse {
  double share = 0.0;
  std::int64_t delay = 0;
  std::int64_t spent = 0;
  /// What it had spent when it last improved the answer.
  std::int64_t paid_off = 0;

  /// Most of what led to a gain is forgiven, so a planner that gains gets more turns.
  [[nodiscard]] double debt() const {
    constexpr double kForgiven = 0.6;
    if (share == 0.0) return kInfinity;
    return static_cast<double>(delay) +
           (static_cast<double>(spent) - kForgiven * static_cast<double>(paid_off)) / share;
  }
};

/// An expedition that has not ended, or with none a batch of the scout.
struct Party {
  std::int64_t id = 0;
  std::size_t purse = 0;
  std::unique_ptr<Expedition> expedition{};
  Key first = 0;
  std::int64_t count = 0;
  portfolio::Population points{};
};

/// The scout is the default search, with a share of the workers. It keeps the best minimum from
/// being missed where only its larger populations and its scans would find that.
Setup scouts_setup(Setup setup) {
  constexpr std::int64_t kShareOfWorkers = 8;
  setup.workers = std::max<std::int64_t>(setup.workers / kShareOfWorkers, 1);
  setup.settings.minima.reset();
  return setup;
}

/// Expeditions run side by side, so none of them plans for the workers.
Setup expeditions_setup(Setup setup) {
  setup.workers = 1;
  return setup;
}

class MinimaSearch final : public Search {
 public:
  explicit MinimaSearch(const Setup& setup);

  std::optional<PointBatch> ask() override;
  void tell(const PointBatch& batch) override;
  void state(const Fields& fields) override;
  void learn(const PointBatch& known) override;
  void take_over(std::span<const double> point, Score score, Key next) override;
  [[nodiscard]] std::span<const double> consensus() const override { return record_.x; }
  [[nodiscard]] std::optional<StopReason> verdict() const override;
  [[nodiscard]] bool has_diverged() const override;
  [[nodiscard]] Minima minima() const override;

 private:
  [[nodiscard]] static std::size_t scout() { return planners().size(); }
  [[nodiscard]] static std::size_t given() { return planners().size() + 1; }
  [[nodiscard]] bool has_party_of(std::size_t purse) const {
    return std::ranges::count(parties_, purse, &Party::purse) > 0;
  }
  [[nodiscard]] bool has_room() const;
  [[nodiscard]] bool is_record_unexplained() const;
  Party& begin();
  Party& begin(std::size_t purse, Plan plan);
  PointBatch batch_of(Party& party);
  void add_seed(Site seed);
  void party_state(const Fields& fields, Party& party);

  std::int64_t workers_;
  Ground ground_;
  Archive archive_;
  std::unique_ptr<Search> scout_;
  std::vector<Purse> purses_;
  std::list<Party> parties_;
  portfolio::BatchesOut<Party> out_;
  std::int64_t next_id_ = 0;

  /// Given points to start from, the best last.
  std::vector<Site> seeds_;
  /// The best point seen, whose purse paid for it, and the best from which an expedition has begun.
  Site record_;
  std::size_t record_holder_ = given();
  Score followed_;
  /// The points told in all and by the last gain, and the steps since that.
  std::int64_t told_ = 0;
  std::int64_t last_gain_ = 0;
  std::int64_t stalled_for_ = 0;
};

MinimaSearch::MinimaSearch(const Setup& setup)
    : workers_(setup.workers),
      ground_(expeditions_setup(setup)),
      archive_(ground_, static_cast<std::size_t>(setup.settings.minima.value())),
      scout_(make_portfolio(scouts_setup(setup))),
      record_{ground_.legal(ground_.shared().best_point)} {
  constexpr double kScoutsShare = 1;
  constexpr double kScoutsDelay = 60;
  // No random point meets an equality, and a slide without models would not move.
  const bool has_clouds = !(ground_.has_models() && setup.goal.equalities > 0);
  const bool has_slides = ground_.has_models() || ground_.reals().empty();
  for (const Planner& planner : planners()) {
    const bool is_of_use = planner.uses_cloud ? has_clouds : has_slides;
    purses_.push_back({is_of_use ? planner.share : 0.0, ground_.gradients(planner.delay)});
  }
  purses_.push_back({kScoutsShare, ground_.gradients(kScoutsDelay)});
  purses_.emplace_back();
  if (!setup.guess.empty()) seeds_.push_back({record_.x, {-kInfinity, 0.0}});
}

/// Batches are told in order, so the workers stay busy only if more points are out than there are
/// workers. But early on, a crowd of expeditions would spend all before any of them had ended.
bool MinimaSearch::has_room() const {
  constexpr double kLagPerDoubling = 0.3;
  constexpr double kGradientsPerParty = 30;
  constexpr std::size_t kLeastParties = 8;
  if (out_.empty()) return true;
  const auto workers = static_cast<double>(workers_);
  const auto out = static_cast<double>(out_.points());
  const auto earned = static_cast<std::size_t>(told_ / ground_.gradients(kGradientsPerParty));
  return out < workers * (1 + kLagPerDoubling * std::log2(workers)) &&
         parties_.size() < kLeastParties + archive_.wanted() + earned;
}

/// Whether the best point seen is no find, and no expedition has it in hand.
bool MinimaSearch::is_record_unexplained() const {
  if (!record_.score.is_feasible() || !(record_.score < followed_)) return false;
  const std::vector<Site>& finds = archive_.finds();
  if (!finds.empty() && !(record_.score < finds[0].score)) return false;
  // A scout that sets one record after another is followed now and then.
  const bool is_due = purses_[given()].spent <= purses_[scout()].spent + told_ / 20;
  return is_due && !has_party_of(given()) &&
         (record_holder_ == scout() || !has_party_of(record_holder_));
}

Party& MinimaSearch::begin(std::size_t purse, Plan plan) {
  const std::int64_t id = next_id_++;
  return parties_.emplace_back(
      Party{id, purse, std::make_unique<Expedition>(ground_, archive_, id, std::move(plan))});
}

Party& MinimaSearch::begin() {
  Plan plan;
  if (next_id_ == 0) {
    constexpr std::size_t kOpeningPoints = 16;
    portfolio::Population opening(ground_.dim(),
                                  std::max(kOpeningPoints, static_cast<std::size_t>(workers_)));
    portfolio::draw_uniformly(opening.points(), ground_.setup().starting_region,
                              ground_.stream(0, Purpose::start, 0));
    Vector x(ground_.dim());
    for (std::size_t lane = 0; lane < opening.count(); ++lane) {
      opening.points().read_point(lane, x.data());
      plan.candidates.append(ground_.legal(x));
    }
    if (!seeds_.empty()) std::ranges::copy(seeds_.back().x, plan.candidates[0].begin());
  } else if (!seeds_.empty()) {
    plan.candidates.append(seeds_.back().x);
    seeds_.pop_back();
  } else if (is_record_unexplained()) {
    plan = {.is_screened = false, .width = 0.003};
    plan.candidates.append(record_.x);
    followed_ = record_.score;
  }
  if (plan.candidates.rows() > 0) {
    const bool has_slides = ground_.has_models() || ground_.reals().empty();
    if (!has_slides) plan.population = ground_.shared().population();
    return begin(given(), std::move(plan));
  }

  while (true) {
    const auto debt = [&](const Purse& purse) {
      return &purse == &purses_[scout()] && has_party_of(scout()) ? kInfinity : purse.debt();
    };
    const auto neediest = std::ranges::min_element(purses_, {}, debt);
    const auto purse = static_cast<std::size_t>(neediest - purses_.begin());
    if (purse == scout()) return parties_.emplace_back(Party{next_id_++, purse});
    Draws draws(ground_.stream(next_id_, Purpose::restart, neediest->spent));
    plan = planners()[purse].plan(ground_, archive_, neediest->spent, draws);
    if (plan.candidates.rows() > 0) return begin(purse, std::move(plan));
    // It passes, and pays for its turn.
    neediest->spent += ground_.gradients(10);
  }
}

PointBatch MinimaSearch::batch_of(Party& party) {
  if (!party.expedition) {
    // The scout may have other batches ready. They wait, which only delays its news.
    PointBatch batch = scout_->ask().value();
    batch.tag = static_cast<std::size_t>(batch.first);
    return batch;
  }
  const Request request = party.expedition->ask();
  if (party.points.count() != request.points.rows()) {
    party.points = portfolio::Population(ground_.dim(), request.points.rows());
  }
  PointBatch batch = party.points.batch();
  batch.wants_residuals = request.wants_residuals;
  for (std::size_t lane = 0; lane < request.points.rows(); ++lane) {
    batch.points.write_point(lane, request.points[lane].data());
  }
  return batch;
}

std::optional<PointBatch> MinimaSearch::ask() {
  if (Party* again = out_.next_to_repeat()) {
    PointBatch batch = batch_of(*again);
    batch.first = again->first;
    return batch;
  }
  const auto ready = std::ranges::find(parties_, 0, &Party::count);
  if (ready == parties_.end() && !has_room()) return std::nullopt;
  Party& party = ready != parties_.end() ? *ready : begin();
  PointBatch batch = batch_of(party);
  out_.add(party, batch.points.count);
  batch.first = party.first;
  purses_[party.purse].spent += party.count;
  return batch;
}

void MinimaSearch::tell(const PointBatch& batch) {
  Party& party = out_.take_oldest();
  told_ += static_cast<std::int64_t>(batch.points.count);
  stalled_for_ += 1;
  const std::size_t lane = portfolio::best_lane(batch);
  if (batch.score(lane) < record_.score) {
    record_ = site_at(batch, lane);
    record_.x = ground_.legal(std::move(record_.x));
    if (party.purse != given()) record_holder_ = party.purse;
  }

  const std::int64_t gains = archive_.gains();
  if (party.expedition) {
    party.expedition->tell(batch);
  } else {
    PointBatch own = batch;
    own.first = static_cast<Key>(batch.tag);
    scout_->tell(own);
  }
  if (archive_.gains() > gains) {
    Purse& purse = purses_[party.purse == given() ? record_holder_ : party.purse];
    purse.paid_off = purse.spent;
    last_gain_ = told_;
    stalled_for_ = 0;
  }
  if (party.expedition && !party.expedition->is_over()) return;
  parties_.remove_if([id = party.id](const Party& each) { return each.id == id; });
}

/// Of points that lie together only the best is kept.
void MinimaSearch::add_seed(Site seed) {
  constexpr double kLeastGap = 0.02;
  constexpr std::size_t kLeastRoom = 16;
  constexpr std::size_t kRoomPerFind = 4;
  const auto is_near = [&](const Site& other) {
    return ground_.distance(other.x, seed.x) < kLeastGap;
  };
  const auto outranks = [&](const Site& other) { return !(seed.score < other.score); };
  const auto better = std::ranges::find_if(seeds_, outranks);
  if (std::any_of(better, seeds_.end(), is_near)) return;
  std::erase_if(seeds_, is_near);
  const auto at = std::ranges::find_if(seeds_, outranks);
  seeds_.insert(at, std::move(seed));
  if (seeds_.size() > kLeastRoom + kRoomPerFind * archive_.wanted()) seeds_.erase(seeds_.begin());
}

void MinimaSearch::learn(const PointBatch& known) {
  for (std::size_t lane = 0; lane < known.points.count; ++lane) {
    Site seed = site_at(known, lane);
    if (seed.score.has_value()) add_seed({ground_.legal(std::move(seed.x)), seed.score});
  }
}

void MinimaSearch::take_over(std::span<const double> point, Score score, Key next) {
  add_seed({ground_.legal({point.begin(), point.end()}), score});
  told_ = last_gain_ = out_.next_key = next;
}

bool MinimaSearch::has_diverged() const {
  constexpr double kBeyondReturn = 1e30;
  return ground_.distance(record_.x, ground_.domain().box.lower) > kBeyondReturn;
}

std::optional<StopReason> MinimaSearch::verdict() const {
  constexpr std::int64_t kPatiencePerDim = 5000;
  constexpr std::int64_t kMostPatience = 500'000;
  constexpr std::int64_t kPatiencePerPoint = 50;
  constexpr std::int64_t kLongestRunInPatiences = 40;
  const Setup& setup = ground_.setup();
  const Settings& settings = setup.settings;
  if (has_diverged()) return StopReason::diverged;
  const Score threshold = archive_.threshold();
  if (settings.target && threshold.is_feasible() &&
      threshold.energy <= (settings.maximize ? -*settings.target : *settings.target)) {
    return StopReason::target;
  }
  if (settings.stall_steps > 0 && stalled_for_ >= settings.stall_steps) return StopReason::stalled;

  const std::int64_t idle_for = told_ - last_gain_;
  const std::int64_t least =
      std::min(kPatiencePerDim * static_cast<std::int64_t>(ground_.dim()), kMostPatience);
  // Points that come up again are free, so no budget would end a search of a few of them.
  if (setup.size && idle_for >= least && idle_for / kPatiencePerPoint >= *setup.size) {
    return StopReason::stalled;
  }
  if (settings.steps || settings.max_evaluations || settings.time_limit) return std::nullopt;
  if (told_ >= kLongestRunInPatiences * least) return StopReason::max_evaluations;
  if (settings.stall_steps || idle_for < std::max(last_gain_, least)) return std::nullopt;
  if (has_party_of(given()) || is_record_unexplained()) return std::nullopt;
  return StopReason::stalled;
}

Minima MinimaSearch::minima() const {
  const std::vector<Site> finds = archive_.answer();
  if (finds.empty() || has_diverged()) return {};
  Minima found{{}, ground_.resolution(), ground_.tolerance(finds[0].score.energy)};
  for (const Site& find : finds) found.list.push_back({find.x, find.score.energy});
  return found;
}

void MinimaSearch::state(const Fields& fields) {
  fields("ground", ground_);
  fields("archive", archive_);
  scout_->state(fields.group("scout"));
  for (std::size_t purse = 0; purse < purses_.size(); ++purse) {
    const Fields group = fields.group(purse < scout()    ? planners()[purse].name
                                      : purse == scout() ? "scouting"
                                                         : "given");
    group("spent", purses_[purse].spent);
    group("paid_off", purses_[purse].paid_off);
  }
  fields("next_key", out_.next_key);
  fields("next_id", next_id_);
  fields("record", record_);
  fields("record_holder", record_holder_);
  portfolio::score_field(fields, "followed", followed_);
  fields("told", told_);
  fields("last_gain", last_gain_);
  fields("stalled_for", stalled_for_);

  // Only their order matters once the search has begun.
  Matrix seeds;
  for (const Site& seed : seeds_) seeds.append(seed.x);
  fields("seeds", seeds);
  seeds_.resize(seeds.rows());
  for (std::size_t i = 0; i < seeds.rows(); ++i)
    seeds_[i].x.assign(seeds[i].begin(), seeds[i].end());

  std::size_t count = parties_.size();
  fields("parties", count);
  if (fields.is_loading()) parties_ = std::list<Party>(count);
  std::size_t number = 0;
  for (Party& party : parties_)
    party_state(fields.group("party" + std::to_string(number++)), party);
  if (fields.is_loading()) out_.restore(parties_);
}

void MinimaSearch::party_state(const Fields& fields, Party& party) {
  fields("id", party.id);
  fields("purse", party.purse);
  fields("first", party.first);
  fields("count", party.count);
  if (party.purse == scout()) return;
  if (fields.is_loading()) {
    party.expedition = std::make_unique<Expedition>(ground_, archive_, party.id, Plan());
  }
  party.expedition->state(fields);
}

}  // namespace
}  // namespace kbo::minima

namespace kbo {

std::unique_ptr<Search> make_minima_search(const Setup& setup) {
  return portfolio::on_free_coordinates(
      setup, [](const Setup& free) { return std::make_unique<minima::MinimaSearch>(free); });
}

}  // namespace kbo
