#include "methods/optimize/minima/expedition.hpp"

#include <algorithm>
#include <ranges>
#include <utility>

namespace kbo::minima {

Expedition::Expedition(Ground& ground, Archive& archive, std::int64_t id, Plan plan)
    : ground_(&ground),
      archive_(&archive),
      plan_(std::move(plan)),
      test_(ground),
      descent_(ground, archive, id),
      review_(ground, archive, id) {}

Request Expedition::ask() {
  if (stage_ == Stage::candidates) return {plan_.candidates};
  if (stage_ == Stage::screen) return test_.ask();
  return stage_ == Stage::descent ? descent_.ask() : review_.ask();
}

void Expedition::tell(const PointBatch& batch) {
  if (stage_ == Stage::candidates) {
    choose_start(batch);
  } else if (stage_ == Stage::screen) {
    test_.tell(batch);
    if (test_.is_over()) test_.has_hill() ? screen_on() : void(stage_ = Stage::done);
  } else if (stage_ == Stage::descent) {
    descent_.tell(batch);
    descend_on();
  } else {
    review_.tell(batch);
    if (review_.is_over()) stage_ = Stage::done;
  }
}

void Expedition::choose_start(const PointBatch& batch) {
  constexpr std::size_t kMostTests = 2;
  ground_->note_random(batch);
  plan_.candidates.clear();
  start_ = site_at(batch, portfolio::best_lane(batch));
  if (start_.score == Score()) {
    stage_ = Stage::done;
    return;
  }
  // The way in from an infeasible point says nothing of basins.
  if (plan_.is_screened && start_.score.is_feasible()) {
    const Score threshold = archive_->threshold();
    const auto can_claim_it = [&](const Entry& entry) {
      // The threshold can rise again, when two finds turn out to be one.
      const bool is_owed = entry.standing == Standing::rough && entry.site.score < threshold;
      return !(start_.score < entry.site.score) && !is_owed;
    };
    for (const Entry* entry : archive_->nearest(start_.x, kMostTests, can_claim_it)) {
      to_test_.insert(to_test_.begin(), entry->id);
    }
  }
  screen_on();
}

void Expedition::screen_on() {
  stage_ = Stage::screen;
  while (!to_test_.empty()) {
    const Entry* entry = archive_->find(to_test_.back());
    to_test_.pop_back();
    if (entry == nullptr) continue;
    test_.start(start_, entry->site, HillTest::Care::quick);
    if (test_.is_over()) stage_ = Stage::done;
    return;
  }
  stage_ = Stage::descent;
  if (plan_.population > 0) {
    descent_.spread_from(start_.x, plan_.width, plan_.population);
  } else {
    descent_.slide_from(start_, plan_.width);
  }
  descend_on();
}

void Expedition::descend_on() {
  if (!descent_.is_over()) return;
  stage_ = Stage::done;
  if (descent_.has_met_a_find() || !descent_.best().score.has_value()) return;
  const auto pending = archive_->add(descent_.best(), descent_.is_refined(), descent_.shape());
  if (!pending) return;
  review_.start(*pending);
  if (!review_.is_over()) stage_ = Stage::review;
}

void Expedition::state(const Fields& fields) {
  fields("stage", stage_);
  if (stage_ == Stage::review) return fields("review", review_);
  if (stage_ == Stage::descent) return fields("descent", descent_);
  fields("plan", plan_);
  fields("start", start_);
  fields("to_test", to_test_);
  fields("test", test_);
}

}  // namespace kbo::minima
