#include "methods/explore/call_log.hpp"

#include <memory>
#include <utility>

#include "evaluation/attempts.hpp"
#include "linalg/dense.hpp"
#include "problem/problem.hpp"
#include "simulator/pool.hpp"
#include "support/stopwatch.hpp"

namespace kbo {
namespace {

class LoggedObjective final : public Objective {
 public:
  LoggedObjective(std::unique_ptr<Objective> model, CallLog& log)
      : model_(std::move(model)), log_(&log) {}

  void evaluate(const Block& points, const Block& outputs, Keys keys) override {
    const Stopwatch clock;
    model_->evaluate(points, outputs, keys);
    const double seconds = clock.seconds() / static_cast<double>(points.count);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      LoggedCall call{keys[lane], lane_of(outputs, lane), "", seconds};
      if (is_failed(call.outputs)) call.failure = model_->failure(lane).cause;
      log_->calls[lane_of(points, lane)].push_back(std::move(call));
    }
  }

  [[nodiscard]] Failure failure(std::size_t lane) const override { return model_->failure(lane); }
  [[nodiscard]] bool may_be_slow() const override { return model_->may_be_slow(); }
  [[nodiscard]] bool may_crash() const override { return model_->may_crash(); }
  [[nodiscard]] bool is_users_code() const override { return model_->is_users_code(); }
  [[nodiscard]] bool wants_all_points() const override { return model_->wants_all_points(); }

 private:
  std::unique_ptr<Objective> model_;
  CallLog* log_;
};

class LoggedWorkers final : public Workers {
 public:
  LoggedWorkers(std::unique_ptr<Workers> workers, CallLog& log)
      : workers_(std::move(workers)), log_(&log) {
    if (auto* programs = dynamic_cast<ProgramWorkers*>(workers_.get())) {
      programs->inspect(log.inspections);
    }
  }

  void start(std::size_t slot, Key key, std::span<const double> point) override {
    started_[slot] = {key, {point.begin(), point.end()}, {}};
    workers_->start(slot, key, point);
  }

  void wait(double seconds, std::vector<Reply>& replies) override {
    const std::size_t known = replies.size();
    workers_->wait(seconds, replies);
    for (const Reply& reply : std::span(replies).subspan(known)) {
      const StartedCall& call = started_.at(reply.slot);
      log_->calls[call.point].push_back({call.key, reply.outputs,
                                         is_failed(reply.outputs) ? reply.failure.cause : "",
                                         call.clock.seconds()});
    }
  }

  void cancel() override { workers_->cancel(); }
  std::vector<Warning> take_warnings() override { return workers_->take_warnings(); }

 private:
  struct StartedCall {
    Key key = 0;
    std::vector<double> point;
    Stopwatch clock;
  };

  std::unique_ptr<Workers> workers_;
  CallLog* log_;
  /// By slot.
  std::map<std::size_t, StartedCall> started_;
};

}  // namespace

void CallLog::attach(Problem& problem) {
  if (problem.objective) {
    problem.objective = std::make_unique<LoggedObjective>(std::move(problem.objective), *this);
    return;
  }
  problem.make_workers = [make = std::move(problem.make_workers), this](const SlotRange& range) {
    return std::make_unique<LoggedWorkers>(make(range), *this);
  };
}

}  // namespace kbo
