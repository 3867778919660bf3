#include "methods/compose/scheduler.hpp"

#include <algorithm>
#include <utility>

namespace kbo {

// The ids of a nested scheduler's children must not meet those of its parent's.
Scheduler::Child::Child(Context& parent, const Origin& its_origin)
    : origin(its_origin), context(parent, its_origin.id + (parent.is_child() ? 1L << 31 : 0)) {}

Scheduler::Scheduler(Context& context, std::int64_t workers, std::vector<Account> accounts)
    : context_(&context), workers_(workers), accounts_(std::move(accounts)) {}

Task<bool> Scheduler::step(Context& c) {
  const std::int64_t rest_at = c.progress().points_asked + points_between_rests();
  give_turns();
  while (c.points_out() > 0) {
    const Context& heard = co_await c.next_child_result();
    Child& child = *std::ranges::find_if(
        children_, [&](const Child& each) { return &each.context == &heard; });
    note_result(child);
    settle(child);
    if (c.points_out() > 0 && c.progress().points_asked < rest_at) give_turns();
  }
  co_return true;
}

/// A checkpoint holds all results since the last rest, and a resume goes through them again.
/// Workers stand idle while the last children finish their steps, so rests are as rare as that
/// allows.
std::int64_t Scheduler::points_between_rests() const {
  constexpr std::int64_t kUsualPerWorker = 2000;
  constexpr std::int64_t kFewestPerWorker = 30;
  constexpr std::size_t kMostNumbers = std::size_t{1} << 23;
  // A scheduler under another one gives its turn back at once.
  if (context_->is_child()) return 0;
  const GoalShape& goal = context_->setup().goal;
  const std::size_t numbers_per_point = 4 + goal.constraints() + goal.residuals;
  return std::clamp(static_cast<std::int64_t>(kMostNumbers / numbers_per_point),
                    kFewestPerWorker * workers_, kUsualPerWorker * workers_);
}

void Scheduler::give_turns() {
  while (Child* child = next_child()) {
    child->step = child->algorithm->step(child->context);
    // A child that ends without a point must not get all further turns too.
    if (child->context.progress().points_asked == 0) accounts_[child->origin.account].spent += 1;
    settle(*child);
  }
}

/// Null if enough points are out.
Scheduler::Child* Scheduler::next_child() {
  const bool has_points_out = context_->points_out() > 0;
  if (has_points_out && workers_ == 1) return nullptr;
  const auto is_ready = [&](const Child& child) {
    return !child.is_busy() && !should_yield(child);
  };
  const auto ready = std::ranges::find_if(children_, is_ready);
  if (ready != children_.end() && !takes_turns()) return &*ready;
  if (has_points_out && !has_room()) return nullptr;
  if (Child* first = start_out_of_turn()) return first;

  const std::size_t account = neediest_account();
  for (Child& child : children_) {
    if (child.origin.account == account && is_ready(child)) return &child;
  }
  return &start(account);
}

std::size_t Scheduler::neediest_account() const {
  std::size_t neediest = 0;
  double lowest = kInfinity;
  for (std::size_t i = 0; i < accounts_.size(); ++i) {
    const double claim = share(i);
    if (!(claim > 0.0)) continue;
    const Account& account = accounts_[i];
    const double served = static_cast<double>(account.delay) +
                          (static_cast<double>(account.spent) - account.forgiven) / claim;
    if (served >= lowest) continue;
    lowest = served;
    neediest = i;
  }
  return neediest;
}

Scheduler::Child& Scheduler::start(std::size_t account, std::int64_t variant) {
  const std::int64_t attempt = variant == 0 ? accounts_[account].attempts++ : 0;
  const MethodProgress& run = context_->progress();
  const Origin origin{next_id_++, account,    attempt,           variant,
                      run.best,   run.points, workers_on_offer()};
  Child& child = children_.emplace_back(*context_, origin);
  child.algorithm = make(child);
  return child;
}

/// Charges the child's account for its new points, and removes the child if it has ended.
void Scheduler::settle(Child& child) {
  // Unlike the child's own count, the scheduler's includes the points that fill up a fixed batch.
  const std::int64_t asked = context_->progress().points_asked;
  accounts_[child.origin.account].spent += asked - std::exchange(charged_, asked);
  if (!child.step.is_done() || child.step.take()) return;
  child.has_ended = true;
  note_end(child);
  children_.remove_if([ended = &child](const Child& each) { return &each == ended; });
}

void Scheduler::state(const Fields& fields) {
  fields("next_id", next_id_);
  fields("charged", charged_);
  for (Account& account : accounts_) {
    const Fields group = fields.group("accounts").group(account.name);
    group("spent", account.spent);
    group("forgiven", account.forgiven);
    group("attempts", account.attempts);
  }

  std::size_t count = children_.size();
  fields("child_count", count);
  if (fields.is_loading()) children_.clear();
  auto next = children_.begin();
  for (std::size_t i = 0; i < count; ++i) {
    const Fields group = fields.group("children").group(std::to_string(i));
    Origin origin = fields.is_loading() ? Origin() : next->origin;
    group("id", origin.id);
    group("account", origin.account);
    group("attempt", origin.attempt);
    group("variant", origin.variant);
    group("earlier_best", origin.earlier_best);
    group("earlier_points", origin.earlier_points);
    group("workers", origin.workers);
    Child& child = fields.is_loading() ? children_.emplace_back(*context_, origin) : *next++;
    group("progress", child.context);
    if (fields.is_loading()) child.algorithm = make(child);
    group("method", *child.algorithm);
  }
}

}  // namespace kbo
