#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <unordered_map>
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

/// Log-normal run times.
struct RunTimes {
  /// The deviation of their logarithm.
  double sigma = 0.0;
  /// Whether a second start of an evaluation takes as long as the first, as when the point decides
  /// and not the machine.
  bool are_repeated = false;
};

/// Workers whose run times are independent of where the points lie. The objective is called at the
/// virtual moment at which its evaluation ends.
class VirtualWorkers final : public Workers {
 public:
  VirtualWorkers(const Problem& problem, VirtualClock& clock, RunTimes times, std::uint64_t seed)
      : problem_(&problem),
        clock_(&clock),
        times_(times),
        draws_({seed, Purpose::shift}),
        point_(problem.box.dim(), 1),
        outputs_(problem.outputs.all(), 1) {}

  void start(std::size_t slot, Key key, std::span<const double> point) override {
    const double length = length_of(key);
    places_[slot] = running_.emplace_hint(running_.end(), clock_->now + length,
                                          Running{slot, length, key, {point.begin(), point.end()}});
  }

  void give_up(std::size_t slot) override {
    const auto found = places_.find(slot);
    if (found == places_.end()) return;
    running_.erase(found->second);
    places_.erase(found);
    given_up_.push_back({slot});
  }

  /// Any wait at all lasts until the next evaluations end.
  void wait(double seconds, std::vector<Reply>& replies) override {
    if (!given_up_.empty()) {
      replies.insert(replies.end(), given_up_.begin(), given_up_.end());
      return given_up_.clear();
    }
    if (seconds <= 0.0 || running_.empty()) return;
    clock_->now = running_.begin()->first;
    while (!running_.empty() && running_.begin()->first == clock_->now) {
      const Running& ended = running_.begin()->second;
      point_.view().write_point(0, ended.point.data());
      problem_->objective->evaluate(point_.view(), outputs_.view(), {ended.key});
      replies.push_back({ended.slot, std::vector<double>(problem_->outputs.all())});
      outputs_.view().read_point(0, replies.back().outputs.data());
      clock_->busy += ended.length;
      places_.erase(ended.slot);
      running_.erase(running_.begin());
    }
  }

  void cancel() override {
    running_.clear();
    places_.clear();
  }

 private:
  struct Running {
    std::size_t slot;
    double length;
    Key key;
    std::vector<double> point;
  };

  double length_of(Key key) {
    if (const auto found = lengths_.find(key); found != lengths_.end()) return found->second;
    const double sigma = times_.sigma;
    const double length = sigma > 0.0 ? std::exp(sigma * (draws_.normal() - sigma / 2)) : 1.0;
    if (times_.are_repeated) lengths_[key] = length;
    return length;
  }

  const Problem* problem_;
  VirtualClock* clock_;
  RunTimes times_;
  Draws draws_;
  /// By the time at which they end.
  std::multimap<double, Running> running_;
  std::unordered_map<std::size_t, decltype(running_)::iterator> places_;
  std::unordered_map<Key, double> lengths_;
  std::vector<Reply> given_up_;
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
  /// `problem` must outlive the farm. The farm itself reads the real clock, so of the values of
  /// `settings.overdue` only 0 has a meaning here.
  VirtualFarm(Problem& problem, const Settings& settings, RunTimes times = {})
      : slots_(std::min(settings.workers.value_or(1),
                        settings.max_running.value_or(settings.workers.value_or(1)))) {
    problem.make_workers = [&, times](const SlotRange& /*range*/) {
      return std::make_unique<VirtualWorkers>(problem, clock_, times, settings.seed);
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
