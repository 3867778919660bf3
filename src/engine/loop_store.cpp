// How a loop is saved and loaded, and how it takes in evaluations that were made earlier.
#include <algorithm>
#include <utility>

#include "engine/ledger.hpp"
#include "engine/loop.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// Known points reach a method this many at a time.
constexpr std::size_t kKnownAtOnce = 256;

/// A snapshot is due after so many points, or so many of their outputs.
constexpr std::int64_t kPointsBetweenSnapshots = 4096;
constexpr std::int64_t kOutputsBetweenSnapshots = std::int64_t{1} << 20;

}  // namespace

void Loop::Position::state(const Fields& fields) {
  counters.state(fields);
  best.state(fields);
  fields("particles", particle_count);
  fields("idle_points", idle_points);
  fields("outage", outage);
}

void Loop::snapshot_state(const Fields& fields) {
  const Fields snapshot = fields.group("snapshot");
  now_.state(snapshot);
  if (setup().settings.pipeline) {
    snapshot("energy_before", now_.best_before.energy);
    snapshot("violation_before", now_.best_before.violation);
  }
  snapshot("next_key", is_searching() ? next_key_ : search_end_key_);
  for (const auto& observer : observers_) observer->state(snapshot);
  if (must_take_over_) return;
  snapshot("progress", parts_.front().context);
  fields("search", search());
}

void Loop::keep_snapshots() {
  is_stored_ = true;
  // A method that takes whole steps on an executor that finishes them is only ever stored at rest.
  keeps_snapshots_ = !search().step_cost() || executor_->can_pause_mid_step();
  evaluator_.keep_calls(keeps_snapshots_ && needs_ledger(*problem_));
}

/// Crashes in a row may be an outage, which a resume must be able to undo.
bool Loop::can_take_snapshot() const {
  return is_at_rest_ && (!keeps_snapshots_ || now_.outage.streak() == 0);
}

void Loop::take_snapshot_if_due() {
  if (!keeps_snapshots_) return;
  const Swarm* particles = search().particles();
  const std::int64_t points = next_key_ - snapshot_.next_key;
  const auto outputs = points * static_cast<std::int64_t>(evaluator_.kept_outputs());
  // A swarm's every step is large, and its file should show the latest particles.
  const bool is_due = particles != nullptr || points >= kPointsBetweenSnapshots ||
                      outputs >= kOutputsBetweenSnapshots;
  if (!snapshot_.fields.empty() && !(is_due && can_take_snapshot())) return;
  snapshot_.fields.clear();
  snapshot_state(Fields::saving(snapshot_.fields));
  if (particles != nullptr) snapshot_.particles = *particles;
  snapshot_.next_key = next_key_;
  // Going through the records of a long replay after every step would take quadratic time.
  if (!evaluator_.expects_replay(next_key_)) evaluator_.cache().forget_calls(0, next_key_);
}

const Swarm& Loop::stored_particles() const {
  const bool is_live = can_take_snapshot() || snapshot_.fields.empty();
  return is_live || search().particles() == nullptr ? particles() : snapshot_.particles;
}

FieldSet Loop::fields(std::span<const Key> keys_in_table) const {
  // One function both saves and loads a state, so it cannot be const.
  return const_cast<Loop&>(*this).save(keys_in_table);
}

FieldSet Loop::save(std::span<const Key> keys_in_table) {
  if (must_take_over_) take_over();
  const bool is_live = can_take_snapshot() || snapshot_.fields.empty();
  FieldSet set = is_live ? FieldSet() : snapshot_.fields;
  const Fields fields = Fields::saving(set);
  if (is_live) snapshot_state(fields);
  const Key first = std::get<Key>(set["snapshot/next_key"]);

  // Only a user's code is too costly to call again. An outage's crashes are left to the ledger.
  const bool keeps_calls = needs_ledger(*problem_);
  EvaluationCount count = calls();
  using Saving = EvaluationCache::Saving;
  evaluator_.cache().save(set, "cache", [&](Key key, const double* outputs, bool is_call) {
    if (key < first ? is_call : !keeps_calls) return Saving::nothing;
    if (key >= first && key < kClosingKeys && now_.outage.streak() > 0 && is_crash_mark(*outputs)) {
      count.merge({-1, -1});
      return Saving::nothing;
    }
    return std::ranges::binary_search(keys_in_table, key) ? Saving::without_outputs : Saving::all;
  });

  Budget budget = budget_;
  budget.add_calls(
      {count.evaluations - budget.calls().evaluations, count.failures - budget.calls().failures},
      !is_searching() && count.evaluations > budget.calls().evaluations);
  budget.state(fields);
  Incumbent(best_of_all_launches()).state(fields);
  set["step"] = steps_taken();
  set["consensus"] = consensus_point();
  // Ranks have their own clocks, and an attribute must be the same on all.
  set["seconds"] = set["snapshot/seconds"] = ranks_.broadcast(now_.counters.seconds);
  return set;
}

void Loop::load(LoopState stored, bool is_same_revision) {
  const Fields fields = Fields::loading(stored.fields);
  must_take_over_ = !is_same_revision;
  Swarm* particles = search().particles();
  (particles != nullptr ? *particles : recorder_.latest_batch) = std::move(stored.particles);
  snapshot_state(fields);
  snapshot_.next_key = next_key_;
  fields("step", stored_step_);
  earlier_best_.state(fields);
  evaluator_.cache().load(fields.group("cache"));
  evaluator_.expect_replay_until(evaluator_.cache().last_key_below(kClosingKeys));
  budget_.state(fields);
  recorder_.history = std::move(stored.history);

  const std::int64_t search_calls = budget_.search_calls();
  // What a formula has done since the snapshot is computed again, and its endings are forgotten.
  // So a raised limit gives the figures of a run that had it from the start.
  if (is_same_revision && !needs_ledger(*problem_)) {
    budget_ = Budget(budget_.limit());
    budget_.add_calls({now_.counters.evaluations, now_.counters.failed_evaluations}, false);
  }
  add_earlier_calls(Records(evaluator_.dim(), evaluator_.kept_outputs(), stored.earlier_calls));
  budget_.note_loaded(std::max(search_calls, budget_.search_calls()));
  if (must_take_over_) return;
  std::erase_if(recorder_.history.rows,
                [this](const HistoryRow& row) { return row.step > now_.counters.step; });
}

void Loop::add_earlier_calls(const Records& records) {
  const bool counts_endings = must_take_over_ || needs_ledger(*problem_);
  for (std::size_t i = 0; i < records.size(); ++i) {
    const Key key = records.key_of(i);
    const bool is_closing = key >= kClosingKeys;
    const std::span<const double> point = records.point(i);
    const std::span<const double> outputs = records.outputs(i);
    if (is_closing ? !counts_endings || key < budget_.first_closing_key()
                   : key < snapshot_.next_key) {
      evaluator_.cache().complete(point, key, outputs);
      continue;
    }
    if (hears_on_arrival()) {
      evaluator_.note_arrival(key,
                              records.row(i)[Records::start] + records.row(i)[Records::seconds]);
    }
    if (!evaluator_.add_earlier_call(key, point, outputs)) continue;
    const Score score = evaluator_.scorer().score_one(point, outputs);
    budget_.add_calls({1, score.has_value() ? 0 : 1}, is_closing);
    if (key >= kCheckKeys) continue;
    if (must_take_over_) {
      is_closing ? budget_.note_closing_key(key + 1)
                 : void(next_key_ = std::max(next_key_, key + 1));
    }
    if (!(score < earlier_best_.score)) continue;
    const auto named = outputs.first(problem_->goal ? problem_->outputs.named : 0);
    earlier_best_ = {score, {point.begin(), point.end()}, {named.begin(), named.end()}};
  }
}

void Loop::count_check(const Records& call) {
  add_earlier_calls(call);
  budget_.set_aside_call();
}

/// Counts all earlier calls as the search's, and tells today's method of the best of them.
void Loop::take_over() {
  must_take_over_ = false;
  Counters& counters = now_.counters;
  counters.evaluations = budget_.calls().evaluations;
  counters.failed_evaluations = budget_.calls().failures;
  stored_step_ = counters.step = std::max(stored_step_, counters.evaluations > 0 ? 0 : -1L);
  next_key_ = std::max(next_key_, evaluator_.cache().last_key_below(kClosingKeys) + 1);
  snapshot_.next_key = next_key_;
  budget_.forget_endings();
  evaluator_.cache().remember_calls(next_key_);
  if (!(earlier_best_.score < Score())) return;
  now_.best = earlier_best_;
  const auto point = setup().point_within_walls(now_.best.point);
  if (!point) return;
  BlockBuffer numbers(point->size() + 1, 1);
  Block block = numbers.view();
  block.dim -= 1;
  block.write_point(0, point->data());
  double* energies = block.row(block.dim);
  std::fill_n(energies, block.stride, kInfinity);
  *energies = now_.best.score.energy;
  const Results known{
      .points = block, .energies = energies, .violations = &now_.best.score.violation};
  parts_.front().context.note_best(known, 0);
  search().learn(known);
}

std::size_t Loop::learn(const Records& known) {
  std::size_t learnt = 0;
  for (std::size_t next = 0; next < known.size();) {
    std::vector<std::size_t> rows;
    Matrix points;
    for (; next < known.size() && rows.size() < kKnownAtOnce; ++next) {
      const auto point = setup().point_within_walls(known.point(next));
      if (!point) continue;
      rows.push_back(next);
      points.append(*point);
    }
    if (rows.empty()) continue;

    // Decoding need not give back every bit of a point, so the batch gets the values themselves.
    const BatchRef batch = evaluator_.new_batch();
    const Block values = batch->hold_points(known.dim(), rows.size());
    BlockBuffer coordinates(points.columns(), rows.size());
    for (std::size_t lane = 0; lane < rows.size(); ++lane) {
      values.write_point(lane, known.point(rows[lane]).data());
      coordinates.view().write_point(lane, points[lane].data());
    }
    if (!problem_->outputs.residuals_are_optional) batch->need = Need::residuals;
    evaluator_.prepare(*batch, values, {});
    for (std::size_t lane = 0; lane < rows.size(); ++lane) {
      batch->outputs.write_point(lane, known.outputs(rows[lane]).data());
    }
    evaluator_.restart_tally(now_.best.score, 0);
    evaluator_.take_known(*batch);
    if (evaluator_.tally().has_improved()) now_.best = evaluator_.tally_best();

    Results results = batch->results;
    results.points = coordinates.view();
    parts_.front().context.note_best(results, results.best_lane());
    search().learn(results);
    learnt += rows.size();
  }
  return learnt;
}

}  // namespace kbo
