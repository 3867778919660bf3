#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <vector>

#include "engine/executors/farm.hpp"
#include "problem/problem.hpp"
#include "simd/stream.hpp"

namespace kbo {

/// Time in rounds: the mean run time of an evaluation is 1, and the method's own work takes none.
struct VirtualClock {
  double now = 0.0;
  /// The run times of the evaluations that have ended.
  double busy = 0.0;
};

/// Workers whose run times are log-normal, and independent of the points. The objective is called
/// at the virtual moment at which its evaluation ends.
class VirtualWorkers final : public Workers {
 public:
  VirtualWorkers(const Problem& problem, VirtualClock& clock, double sigma, std::uint64_t seed)
      : problem_(&problem),
        clock_(&clock),
        sigma_(sigma),
        draws_({seed, Purpose::shift}),
        point_(problem.box.dim(), 1),
        outputs_(problem.outputs.all(), 1) {}

  void start(std::size_t slot, Key key, std::span<const double> point) override {
    const double length = sigma_ > 0.0 ? std::exp(sigma_ * (draws_.normal() - sigma_ / 2)) : 1.0;
    running_.emplace_hint(running_.end(), clock_->now + length,
                          Running{slot, key, length, {point.begin(), point.end()}});
  }

  /// Any wait at all lasts until the next evaluations end.
  void wait(double seconds, std::vector<Reply>& replies) override {
    if (seconds <= 0.0 || running_.empty()) return;
    clock_->now = running_.begin()->first;
    while (!running_.empty() && running_.begin()->first == clock_->now) {
      const Running& ended = running_.begin()->second;
      point_.view().write_point(0, ended.point.data());
      problem_->objective->evaluate(point_.view(), outputs_.view(), {ended.key});
      replies.push_back({ended.slot, std::vector<double>(problem_->outputs.all())});
      outputs_.view().read_point(0, replies.back().outputs.data());
      clock_->busy += ended.length;
      running_.erase(running_.begin());
    }
  }

  void cancel() override { running_.clear(); }

 private:
  struct Running {
    std::size_t slot;
    Key key;
    double length;
    std::vector<double> point;
  };

  const Problem* problem_;
  VirtualClock* clock_;
  double sigma_;
  Draws draws_;
  /// By the time at which they end.
  std::multimap<double, Running> running_;
  BlockBuffer point_;
  BlockBuffer outputs_;
};

/// The real farm, with virtual workers that call the problem's objective:
///
///     VirtualFarm farm(problem, settings);
///     MethodDriver(problem, settings, auto_maker(), farm.executor()).run();
///     const double rounds = farm.now();
class VirtualFarm {
 public:
  /// `sigma` is the deviation of the logarithm of a run time. `problem` must outlive the farm.
  VirtualFarm(Problem& problem, const Settings& settings, double sigma = 0.0)
      : slots_(std::min(settings.workers.value_or(1),
                        settings.max_running.value_or(settings.workers.value_or(1)))) {
    problem.make_workers = [&, sigma](const SlotRange& /*range*/) {
      return std::make_unique<VirtualWorkers>(problem, clock_, sigma, settings.seed);
    };
    farm_ = std::make_unique<Farm>(problem, settings, slots_, Communicator());
    problem.make_workers = nullptr;
  }

  [[nodiscard]] Executor* executor() { return farm_.get(); }
  [[nodiscard]] double now() const { return clock_.now; }
  [[nodiscard]] double busy_share() const {
    return clock_.busy / (clock_.now * static_cast<double>(slots_));
  }

 private:
  std::size_t slots_;
  VirtualClock clock_;
  std::unique_ptr<Farm> farm_;
};

}  // namespace kbo
