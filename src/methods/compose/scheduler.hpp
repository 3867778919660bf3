#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/algorithm.hpp"

namespace kbo {

/// Shares out evaluations and workers among child methods, by deficit scheduling: the next turn
/// goes to the account that is furthest behind its share. A child keeps its turn, step after step,
/// until it ends or yields. Children run side by side while there are workers to feed.
///
/// A portfolio and a multistart derive from it, and say what the children are.
class Scheduler : public Algorithm {
 public:
  /// Runs until no child is in the middle of a step. With one worker that is one step of one child.
  /// With more, it lets all children come to rest now and then, so that the state can be saved.
  Task<bool> step(Context& c) override;
  /// Saves the accounts and the children. A derived class loads its own state before it calls this.
  void state(const Fields& fields) override;

 protected:
  /// What one kind of child has had.
  struct Account {
    /// Its state is stored under this name.
    std::string name;
    /// Its first turn comes when others have had this many points for each unit of their share.
    std::int64_t delay = 0;
    /// The points that its children have asked for, and how many of them no longer count.
    std::int64_t spent = 0;
    double forgiven = 0.0;
    std::int64_t attempts = 0;
  };

  /// What it takes to make a child, also when it is loaded.
  struct Origin {
    /// The child's number in this scheduler.
    std::int64_t id = 0;
    /// The account that pays for it.
    std::size_t account = 0;
    /// The number of children that the account had before.
    std::int64_t attempt = 0;
    /// The derived class's own, for children that are not the account's usual ones.
    std::int64_t variant = 0;
    /// The scheduler's best score when the child began.
    Score earlier_best{};
    /// The points that the scheduler had heard by then.
    std::int64_t earlier_points = 0;
    /// The evaluations at a time that the child should plan for.
    std::int64_t workers = 1;
  };

  struct Child {
    Child(Context& parent, const Origin& its_origin);
    [[nodiscard]] bool is_busy() const { return static_cast<bool>(step); }

    Origin origin;
    Context context;
    std::unique_ptr<Algorithm> algorithm;
    Task<bool> step;
    bool has_ended = false;
  };

  /// `context` is the one that step() will get, and must outlive the scheduler. It plans for
  /// `workers` evaluations at a time.
  Scheduler(Context& context, std::int64_t workers, std::vector<Account> accounts);

  /// An account's claim on the evaluations, beside the others'. With 0 it gets no turn.
  [[nodiscard]] virtual double share(std::size_t account) const = 0;
  /// Makes a child's method. `child` has its origin and context. A loaded child gets its state
  /// next.
  virtual std::unique_ptr<Algorithm> make(Child& child) = 0;
  /// Whether to start further children while points are out.
  [[nodiscard]] virtual bool has_room() const = 0;
  /// The workers of the child that would start now.
  [[nodiscard]] virtual std::int64_t workers_on_offer() const { return workers_; }
  /// A child that should start before any account gets its turn, made by start(); null for none.
  virtual Child* start_out_of_turn() { return nullptr; }
  /// Whether a child between two steps should wait, and let the accounts decide who goes next.
  [[nodiscard]] virtual bool should_yield(const Child& /*child*/) const { return false; }
  /// Whether even a child that does not yield has to wait for its account's turn after each step.
  [[nodiscard]] virtual bool takes_turns() const { return false; }
  /// After each batch that a child has heard.
  virtual void note_result(Child& /*child*/) {}
  /// After a child's last step, and before it is removed. It may start() others.
  virtual void note_end(Child& /*child*/) {}

  /// Adds a child, which takes its first step when it gets a turn. Only variant 0 is an attempt.
  Child& start(std::size_t account, std::int64_t variant = 0);

  [[nodiscard]] const Context& context() const { return *context_; }
  [[nodiscard]] std::int64_t workers() const { return workers_; }
  [[nodiscard]] const std::list<Child>& children() const { return children_; }
  [[nodiscard]] std::vector<Account>& accounts() { return accounts_; }
  [[nodiscard]] const std::vector<Account>& accounts() const { return accounts_; }

 private:
  [[nodiscard]] std::size_t neediest_account() const;
  [[nodiscard]] std::int64_t points_between_rests() const;
  Child* next_child();
  void give_turns();
  void settle(Child& child);

  Context* context_;
  std::int64_t workers_;
  std::vector<Account> accounts_;
  std::list<Child> children_;
  std::int64_t next_id_ = 0;
  /// The points that the accounts have been charged for.
  std::int64_t charged_ = 0;
};

}  // namespace kbo
