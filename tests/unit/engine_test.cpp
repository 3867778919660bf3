#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "docs/examples/compass.hpp"
#include "methods/compose/scheduler.hpp"
#include "tests/support/method_driver.hpp"

namespace kbo {
namespace {

using testing::ElementsAre;

/// Finishes a random point of all that are out at each wait().
class ShuffledExecutor final : public Executor {
 public:
  ShuffledExecutor(Objective& objective, unsigned seed) : objective_(&objective), random_(seed) {}

  void submit(Work& work) override {
    work.is_finished.assign(work.points.count, 0);
    for (std::size_t lane = 0; lane < work.points.count; ++lane) out_.emplace_back(&work, lane);
    most_out = std::max(most_out, out_.size());
  }
  void wait() override {
    std::swap(out_[random_() % out_.size()], out_.back());
    const auto [work, lane] = out_.back();
    out_.pop_back();
    const auto lane_of = [at = lane](const Block& all) {
      return Block{all.data + at, all.dim, 1, all.stride};
    };
    objective_->evaluate(lane_of(work->points), lane_of(work->outputs), {work->keys[lane]});
    work->finish(lane);
  }

  std::size_t most_out = 0;

 private:
  Objective* objective_;
  std::mt19937 random_;
  std::vector<std::pair<Work*, std::size_t>> out_;
};

/// A method whose step is a function.
class OneStep final : public Algorithm {
 public:
  explicit OneStep(std::function<Task<bool>(Context&)> step) : step_(std::move(step)) {}
  Task<bool> step(Context& c) override { return step_(c); }

 private:
  std::function<Task<bool>(Context&)> step_;
};

/// Takes three batches for a step, around its parent's best point as that is at each moment.
class Hopper final : public Algorithm {
 public:
  explicit Hopper(const Context& parent) : parent_(&parent) {}

  Task<bool> step(Context& c) override {
    for (int batch = 0; batch < 3; ++batch) {
      Draws draws(c.random(Purpose::move_noise));
      Matrix points;
      for (int i = 0; i <= batch; ++i) {
        Vector x = parent_->progress().best_point;
        for (double& each : x) each = std::clamp(each + 0.1 * draws.normal(), -2.0, 2.0);
        points.append(x);
      }
      const Results results = co_await c.evaluate(points);
    }
    co_return ++steps_ < 4;
  }
  void state(const Fields& fields) override { fields("steps", steps_); }

 private:
  const Context* parent_;
  int steps_ = 0;
};

/// Hoppers of two accounts, with shares of 1 and 3.
class Hoppers final : public Scheduler {
 public:
  explicit Hoppers(Context& c) : Scheduler(c, c.setup().workers, {{"small"}, {"large"}}) {}

  void report(Outcome& outcome) const override {
    for (const Account& account : accounts()) outcome.report.count(account.name, account.spent);
  }

 private:
  [[nodiscard]] double share(std::size_t account) const override { return account == 0 ? 1 : 3; }
  std::unique_ptr<Algorithm> make(Child& /*child*/) override {
    return std::make_unique<Hopper>(context());
  }
  [[nodiscard]] bool has_room() const override { return context().points_out() < workers(); }
};

std::unique_ptr<Algorithm> make_hoppers(Context& c) { return std::make_unique<Hoppers>(c); }

class Engine : public testing::Test {
 protected:
  Problem bowl(const GoalShape& shape = {}) {
    return plain_problem(Box::cube(2, -2.0, 2.0), {}, shape,
                         [this](std::span<const double> x, std::span<double> rows) {
                           calls_.emplace_back(x.begin(), x.end());
                           for (std::size_t j = 0; j < rows.size(); ++j) rows[j] = x[j % 2] - 1;
                           return (x[0] - 1) * (x[0] - 1) + 2 * (x[1] - 1) * (x[1] - 1);
                         });
  }

  std::vector<Vector> calls_;
};

Task<bool> two_batches_at_once(Context& c, std::vector<Results>& heard) {
  const Vector near = {0.5, 1.0};
  const Vector far = {2.0, -1.0};
  Task<Results> first = c.evaluate(near, Need::residuals);
  Task<Results> second = c.evaluate(far);
  heard.push_back(co_await second);
  heard.push_back(co_await first);
  co_return false;
}

TEST_F(Engine, MethodHasSeveralBatchesOutAndGetsAllOutputsOfItsPoints) {
  const Problem problem = bowl({.inequalities = 1, .residuals = 2});
  ShuffledExecutor executor(*problem.objective, 1);
  std::optional<MethodDriver> driver;
  std::vector<Results> heard;
  const auto step = [&](Context& c) { return two_batches_at_once(c, heard); };
  driver.emplace(
      problem, Settings(), [&](Context&) { return std::make_unique<OneStep>(step); }, &executor);

  const Outcome outcome = driver->run();

  EXPECT_EQ(executor.most_out, 2);
  EXPECT_EQ(outcome.stop_reason, StopReason::complete);
  EXPECT_EQ(heard[0].score(0), (Score{9.0, 1.0}));
  EXPECT_EQ(heard[1].score(0), (Score{0.25, 0.0}));
  EXPECT_THAT((Vector{*heard[1].outputs.row(0), *heard[1].outputs.row(1)}),
              ElementsAre(0.25, -0.5));
  EXPECT_THAT((Vector{*heard[1].residuals.row(0), *heard[1].residuals.row(1)}),
              ElementsAre(0.0, -0.5));
}

TEST_F(Engine, ExceptionInAStepReachesTheCaller) {
  const Problem problem = bowl();
  const auto step = [](Context& c) -> Task<bool> {
    const Results results = co_await c.evaluate(c.progress().best_point);
    throw std::range_error("in a step");
  };
  MethodDriver driver(problem, {}, [&](Context&) { return std::make_unique<OneStep>(step); });

  EXPECT_THROW(driver.run(), std::range_error);
}

TEST_F(Engine, BudgetCutsABatchAndEveryCallIsCounted) {
  const Problem problem = bowl();

  const Outcome outcome = MethodDriver(problem, {.max_evaluations = 11}, make_compass).run();

  EXPECT_EQ(outcome.stop_reason, StopReason::max_evaluations);
  EXPECT_EQ(outcome.evaluations, 11);
  EXPECT_EQ(calls_.size(), 11);
}

TEST_F(Engine, SchedulerKeepsToTheSharesAndFeedsTheWorkers) {
  const Problem problem = bowl();
  ShuffledExecutor executor(*problem.objective, 1);

  const Outcome outcome =
      MethodDriver(problem, {.max_evaluations = 4000, .workers = 8}, make_hoppers, &executor).run();

  EXPECT_NEAR(outcome.report.numbers("small").at(0), 1000, 100);
  EXPECT_NEAR(outcome.report.numbers("large").at(0), 3000, 100);
  EXPECT_GE(executor.most_out, 8);
}

TEST_F(Engine, OrderInWhichEvaluationsEndChangesNothing) {
  const Problem problem = bowl();
  const Settings settings{.max_evaluations = 500, .workers = 6};
  const Outcome in_place = MethodDriver(problem, settings, make_hoppers).run();

  for (unsigned seed = 0; seed < 5; ++seed) {
    ShuffledExecutor executor(*problem.objective, seed);
    const Outcome shuffled = MethodDriver(problem, settings, make_hoppers, &executor).run();

    EXPECT_EQ(shuffled.best_point, in_place.best_point);
    EXPECT_EQ(shuffled.steps, in_place.steps);
  }
}

// The budgets fall in the middle of steps, and before and after snapshots and rests.
TEST_F(Engine, RunStoredAtAnyEvaluationResumesWithoutRepeatingOne) {
  const Problem problem = bowl();
  for (const std::int64_t workers : {1, 3}) {
    Settings settings{.max_evaluations = 13'000, .workers = workers};
    calls_.clear();
    const Outcome whole = MethodDriver(problem, settings, make_hoppers).run();
    const std::vector<Vector> expected = std::exchange(calls_, {});

    std::optional<FieldSet> stored;
    Outcome outcome;
    for (const std::int64_t budget : {1, 2, 5, 64, 4100, 6001, 6010, 12'500, 13'000}) {
      settings.max_evaluations = budget;
      MethodDriver driver(problem, settings, make_hoppers);
      if (stored) driver.loop().load({unpack_fields(pack_fields(*stored)), {}, {}}, true);
      driver.loop().keep_snapshots();
      outcome = driver.run();
      stored = driver.loop().fields();
      ASSERT_EQ(outcome.evaluations, budget);
    }

    EXPECT_TRUE(calls_ == expected) << workers << " workers";
    EXPECT_EQ(outcome.best_point, whole.best_point);
    EXPECT_EQ(outcome.steps, whole.steps);
    EXPECT_GT(std::get<Key>(stored->at("snapshot/next_key")), 8000);
  }
}

}  // namespace
}  // namespace kbo
