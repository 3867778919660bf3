#include "simulator/plugin_guard.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <charconv>
#include <cstdio>
#include <cstdlib>

#include "parallel/job.hpp"

namespace kbo {
namespace {

bool reports_exits = true;

std::atomic<bool> plugin_is_running = false;
/// It is written only while no plugin runs.
struct Evaluating {
  std::span<const double> points;
  std::span<const double> outputs;
  std::size_t count = 0;
} current_call;

/// Most plugins take their points in order, and set an output when they have computed it.
std::size_t point_in_progress(const Evaluating& call) {
  std::size_t set = call.outputs.size();
  while (set > 0 && std::bit_cast<std::uint64_t>(call.outputs[set - 1]) == kUntouched) --set;
  return std::min(set * call.count / call.outputs.size(), call.count - 1);
}

/// Fortran's STOP exits with status 0, which would pass for a finished run.
void report_exit() {
  if (!is_inside_plugin() || !reports_exits) return;
  fmt::print(stderr,
             "kbo: rank {}: the plugin ended the process (exit or STOP){}; for a point that it "
             "cannot evaluate, it should give NaN, or else add --isolate\n",
             job_place().rank, plugin_whereabouts());
  static_cast<void>(std::fflush(nullptr));
  _exit(1);
}

}  // namespace

PluginCall::PluginCall(std::span<const double> points, std::span<const double> outputs,
                       std::size_t count) {
  [[maybe_unused]] static const int registered = std::atexit(report_exit);
  current_call = {points, outputs, count};
  plugin_is_running.store(true, std::memory_order_release);
}

PluginCall::~PluginCall() { plugin_is_running.store(false, std::memory_order_release); }

bool is_inside_plugin() { return plugin_is_running.load(std::memory_order_acquire); }

std::string_view plugin_whereabouts() {
  // A watchdog's plugin may return at any moment.
  const Evaluating call = current_call;
  if (!is_inside_plugin() || call.count == 0 || call.outputs.empty()) return "";
  constexpr std::ptrdiff_t kRoomForNumber = 48;
  static std::array<char, 4096> text;
  char* end = text.data();
  const auto add = [&end](std::string_view part) {
    end = std::copy(part.begin(), part.end(), end);
  };
  const std::size_t dim = call.points.size() / call.count;
  const double* point = call.points.data() + dim * point_in_progress(call);
  add(call.count == 1 ? " at (" : ", probably at (");
  for (std::size_t k = 0; k < dim; ++k) {
    if (k > 0) add(", ");
    if (text.end() - end < kRoomForNumber) {
      add("...");
      break;
    }
    end = std::to_chars(end, text.end(), point[k]).ptr;
  }
  add(")");
  return {text.data(), end};
}

void leave_exits_unreported() { reports_exits = false; }

}  // namespace kbo
