#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "api/run/run.hpp"
#include "problem/space.hpp"

namespace kbo {

/// A plain box around an objective that stays the caller's.
inline Problem problem_of(Objective& objective, const Box& box, const Settings& settings) {
  struct Borrowed final : Objective {
    explicit Borrowed(Objective& lent) : owner(&lent) {}
    void evaluate(const Block& points, const Block& outputs, Keys keys) override {
      owner->evaluate(points, outputs, keys);
    }
    [[nodiscard]] bool may_be_slow() const override { return owner->may_be_slow(); }
    [[nodiscard]] bool is_users_code() const override { return owner->is_users_code(); }
    Objective* owner;
  };
  Problem problem;
  problem.objective = std::make_unique<Borrowed>(objective);
  problem.box = box;
  problem.space = plain_space(box, settings);
  return problem;
}

inline Outcome solve(Objective& objective, const Box& box, const Settings& settings,
                     const Communicator& ranks = {}) {
  return solve(problem_of(objective, box, settings), settings, ranks);
}

/// Calls a function after each step.
class StepWatcher final : public Monitor {
 public:
  explicit StepWatcher(std::function<void(const Loop&)> look) : look_(std::move(look)) {}
  void notify(const Loop& loop, Requests& /*agreed*/) override { look_(loop); }

 private:
  std::function<void(const Loop&)> look_;
};

/// A run with a history, and a look at its loop after each step.
inline Outcome solve_and_watch(Objective& objective, const Box& box, const Settings& settings,
                               const Communicator& ranks, std::function<void(const Loop&)> look) {
  const Problem problem = problem_of(objective, box, settings);
  RunSpec spec;
  spec.settings = settings;
  Run run(spec, problem, {ranks});
  run.loop()->keep_history();
  StepWatcher watcher(std::move(look));
  return run.solve({&watcher});
}

}  // namespace kbo
