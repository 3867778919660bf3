#include "engine/job.hpp"

#include <algorithm>
#include <array>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr auto kStopReasonNames = std::to_array<std::string_view>(
    {"target", "stalled", "diverged", "max-steps", "max-evaluations", "time-limit", "interrupted",
     "observer", "exhausted", "complete", "converged"});

}  // namespace

std::string_view to_string(StopReason reason) {
  return kStopReasonNames.at(static_cast<std::size_t>(reason));
}

StopReason stop_reason_named(std::string_view name) {
  const auto* found = std::ranges::find(kStopReasonNames, name);
  if (found == kStopReasonNames.end()) throw InputError("unknown stop reason " + in_quotes(name));
  return static_cast<StopReason>(found - kStopReasonNames.begin());
}

Job::Job(std::string_view kind, const JobPaths& paths, const std::function<std::uint64_t()>& id,
         const Checkpoint* from, const Communicator& ranks, std::optional<double> time_limit,
         Stopwatch clock)
    : deadline_(time_limit, clock) {
  if (paths.names_a_file()) files_.emplace(kind, paths, id(), from, ranks);
}

double Job::closing_seconds(double bytes) const {
  return files_ ? files_->checkpointer().seconds_for(bytes) : 0.0;
}

void Job::poll(Requests& own, double bytes) {
  own.checkpoint |= files_ && files_->checkpointer().is_overdue();
  own.out_of_time |= deadline_.is_near(closing_seconds(bytes));
}

bool Job::needs_checkpoint(std::int64_t step, const Requests& agreed) const {
  return files_ && (agreed.checkpoint || files_->checkpointer().is_due_at(step));
}

bool Job::pauses_for(StopReason reason) const {
  return files_ && (reason == StopReason::interrupted ||
                    (reason == StopReason::time_limit && files_->checkpoints_on_request()));
}

std::string Job::checkpoint_path() const { return files_ ? files_->checkpointer().path() : ""; }

void check_same_rounding(Simd before, Simd now) {
  if ((before == Simd::portable) == (now == Simd::portable)) return;
  throw InputError("simd cannot change to or from portable on a resume, which rounds differently");
}

bool has_finished(std::optional<StopReason> ending, const Options& options,
                  const Relaunch& relaunch) {
  if (!ending || *ending == StopReason::observer || relaunch.needs_file) return false;
  if (*ending == StopReason::time_limit && relaunch.gives_time) return false;
  return std::ranges::none_of(relaunch.changed, [&](const std::string& name) {
    return name != "time-limit" && options.at(name).role == Role::limit;
  });
}

}  // namespace kbo
