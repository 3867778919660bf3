#include "methods/optimize/minima/review.hpp"

#include <algorithm>

namespace kbo::minima {
namespace {

constexpr std::size_t kRivalsOfAKind = 3;
constexpr double kLongestPush = 0.02;

}  // namespace

Review::Review(const Ground& ground, Archive& archive, std::int64_t expedition)
    : ground_(&ground),
      archive_(&archive),
      expedition_(expedition),
      test_(ground),
      push_(ground),
      walk_(ground) {}

void Review::start(std::int64_t entry) {
  entry_ = entry;
  const Site& own = archive_->find(entry)->site;
  const auto add_rivals = [&](std::size_t count, auto is_of_kind) {
    const auto suits = [&](const Entry& other) {
      return other.id != entry && other.standing != Standing::rough && is_of_kind(other);
    };
    for (const Entry* rival : archive_->nearest(own.x, count, suits)) {
      if (std::ranges::count(to_test_, rival->id) == 0) to_test_.push_back(rival->id);
    }
  };
  add_rivals(kRivalsOfAKind,
             [&](const Entry& other) { return ground_->are_level(other.site.score, own.score); });
  add_rivals(kRivalsOfAKind, [&](const Entry& other) { return other.site.score < own.score; });
  add_rivals(archive_->wanted(), [&](const Entry& other) {
    return other.shape == Shape::flat && other.standing != Standing::drained &&
           own.score < other.site.score && !ground_->are_level(other.site.score, own.score);
  });
  add_rivals(1, [](const Entry& /*other*/) { return true; });
  std::ranges::reverse(to_test_);
  stage_ = Stage::test;
  advance();
}

Request Review::ask() const {
  if (stage_ == Stage::test) return test_.ask();
  return stage_ == Stage::push ? push_.ask() : walk_.ask();
}

void Review::tell(const PointBatch& batch) {
  if (stage_ == Stage::test) test_.tell(batch);
  if (stage_ == Stage::push) push_.tell(batch);
  if (stage_ == Stage::walk) walk_.tell(batch);
  if (is_waiting()) return;
  conclude();
  advance();
}

bool Review::is_waiting() const {
  if (stage_ == Stage::test) return !test_.is_over();
  return !(stage_ == Stage::push ? push_.is_over() : walk_.is_over());
}

void Review::advance() {
  while (true) {
    const Entry* own = archive_->find(entry_);
    if (own == nullptr || own->standing == Standing::drained || !(begin_test() || begin_walk())) {
      break;
    }
    if (is_waiting()) return;
    conclude();
  }
  stage_ = Stage::done;
  archive_->accept(entry_);
}

bool Review::begin_test() {
  const Entry& own = *archive_->find(entry_);
  for (; !to_test_.empty(); to_test_.pop_back()) {
    const Entry* rival = archive_->find(to_test_.back());
    if (rival == nullptr || rival->group == own.group) continue;
    test_.start(own.site, rival->site, HillTest::Care::thorough);
    return true;
  }
  return false;
}

/// Once it has a group, it can only help to join that to another, which is worth trying if it lies
/// between the two or the other is a stray.
bool Review::is_worth_a_walk(const Entry& own, const Entry& rival) const {
  constexpr double kFarthestBridge = 2;
  if (own.group == rival.group || own.shape == Shape::isolated) return false;
  return ground_->distance(own.site.x, rival.site.x) < kFarthestBridge * joined_at_ ||
         std::ranges::count(archive_->entries(), rival.group, &Entry::group) == 1;
}

bool Review::begin_walk() {
  const Entry& own = *archive_->find(entry_);
  for (; !to_walk_.empty(); to_walk_.pop_back()) {
    const Entry* rival = archive_->find(to_walk_.back());
    if (rival == nullptr || !is_worth_a_walk(own, *rival)) continue;
    if (own.shape == Shape::flat) {
      stage_ = Stage::walk;
      // Unless it joins some group, it will be reported as a find of its own.
      walk_.start(own.site, rival->site, own.group == own.id);
      return true;
    }
    if (!ground_->has_models()) return false;
    stage_ = Stage::push;
    const double length = std::min(kLongestPush, ground_->distance(own.site.x, rival->site.x) / 4);
    Draws draws(ground_->stream(expedition_, Purpose::move_partners, pushes_++));
    push_.start_toward(own.site.score, {ground_->displaced(own.site.x, length, draws)}, length);
    return true;
  }
  return false;
}

void Review::conclude() {
  Entry* own = archive_->find(entry_);
  if (own == nullptr) return;
  if (stage_ == Stage::push) {
    const Site& end = push_.best();
    const bool is_flat = ground_->are_level(end.score, own->site.score) &&
                         !ground_->are_same_place(end.x, own->site.x);
    // A push may happen to go straight up a valley's side, so beside a known valley it takes
    // several.
    constexpr std::int64_t kPushesBesideValley = 4;
    const Entry* rival = archive_->find(to_walk_.back());
    const bool has_valley = rival != nullptr && rival->shape == Shape::flat;
    if (is_flat) own->shape = Shape::flat;
    if (!is_flat && (!has_valley || pushes_ >= kPushesBesideValley)) own->shape = Shape::isolated;
    return;
  }
  std::vector<std::int64_t>& rivals = stage_ == Stage::test ? to_test_ : to_walk_;
  const Entry* rival = archive_->find(rivals.back());
  rivals.pop_back();
  if (rival == nullptr) return;
  const bool is_level = ground_->are_level(own->site.score, rival->site.score);
  if (stage_ == Stage::test ? test_.has_hill() : !walk_.has_arrived()) {
    if (stage_ == Stage::test && is_level) to_walk_.insert(to_walk_.begin(), rival->id);
  } else if (is_level || stage_ == Stage::walk) {
    joined_at_ = std::min(joined_at_, ground_->distance(own->site.x, rival->site.x));
    archive_->join(own->group, rival->group);
  } else {
    archive_->drain(own->site.score < rival->site.score ? rival->group : own->group);
  }
}

void Review::state(const Fields& fields) {
  fields("stage", stage_);
  fields("entry", entry_);
  fields("to_test", to_test_);
  fields("to_walk", to_walk_);
  fields("joined_at", joined_at_);
  fields("pushes", pushes_);
  if (stage_ == Stage::test) fields("test", test_);
  if (stage_ == Stage::push) fields("push", push_);
  if (stage_ == Stage::walk) fields("walk", walk_);
}

}  // namespace kbo::minima
