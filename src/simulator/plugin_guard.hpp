#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace kbo {

// A plugin in our own process can crash, exit or hang, and all that is left is to end the job with
// a message that says where.

/// A NaN that no arithmetic gives. It marks the outputs that a plugin has yet to set.
inline constexpr std::uint64_t kUntouched = 0x7FF8'6B62'6F6B'626F;

/// Marks a stretch of a plugin's code, so that whatever happens there is blamed on it.
class PluginCall {
 public:
  PluginCall() : PluginCall({}, {}, 0) {}
  /// For an evaluation of `count` points, whose outputs are kUntouched if there are several points.
  PluginCall(std::span<const double> points, std::span<const double> outputs, std::size_t count);
  ~PluginCall();
  PluginCall(const PluginCall&) = delete;
  PluginCall& operator=(const PluginCall&) = delete;
};

// A signal handler or a watchdog may call these two.

bool is_inside_plugin();

/// Such as " at (1, 2)", or nothing outside an evaluation. It is valid until the next call.
std::string_view plugin_whereabouts();

/// For a host, whose exit is one failed evaluation.
void leave_exits_unreported();

}  // namespace kbo
