#include "cli/watchdog.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>

#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "parallel/launch.hpp"
#include "simulator/plugin_guard.hpp"

namespace kbo {

Watchdog::Watchdog(bool is_needed, const Call& call, std::optional<double> time_limit,
                   std::string checkpoint)
    : checkpoint_(std::move(checkpoint)), place_(job_place()) {
  if (is_needed) thread_ = std::thread(&Watchdog::watch, this, call.clock, time_limit);
}

Watchdog::~Watchdog() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    is_released_ = true;
  }
  released_.notify_one();
  thread_.join();
}

void Watchdog::watch(Stopwatch clock, std::optional<double> time_limit) {
  // Open MPI allows about a second between SIGTERM and SIGKILL.
  constexpr double kGraceSeconds = 0.7;
  constexpr std::chrono::milliseconds kNap(25);
  std::optional<Stopwatch> since_signal;
  std::unique_lock lock(mutex_);
  while (!released_.wait_for(lock, kNap, [this] { return is_released_; })) {
    if (!since_signal && stop_was_requested()) since_signal.emplace();
    if (!is_inside_plugin()) continue;
    if (since_signal && since_signal->seconds() >= kGraceSeconds) end_process("a signal");
    // A run stops by itself just before its limit.
    if (time_limit && clock.seconds() >= *time_limit + kGraceSeconds / 2) {
      end_process("the time limit");
    }
  }
}

void Watchdog::end_process(const char* cause) const {
  // A launcher also signals all ranks when one has failed, and that one has named the real cause.
  const bool is_own_decision = place_.size == 1 || !stop_was_requested();
  const bool can_resume = !checkpoint_.empty() && access(checkpoint_.c_str(), F_OK) == 0;
  remark(fmt::format(
      "{}rank {}: {} ends the job while the plugin is still evaluating{}; with "
      "--evaluation-timeout, a call that hangs is one failed evaluation",
      is_own_decision ? "kbo: " : "warning: ", place_.rank, cause, plugin_whereabouts()));
  if (can_resume) remark_resumable(checkpoint_);
  _exit(can_resume ? kExitResumable : kExitFailed);
}

}  // namespace kbo
