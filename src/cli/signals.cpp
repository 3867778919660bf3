#include "cli/signals.hpp"

#include <fmt/core.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstring>
#include <string>

#include "simulator/plugin_guard.hpp"

namespace kbo {
namespace {

constexpr std::array kStopSignals = {SIGUSR1, SIGTERM, SIGINT};
constexpr std::array kCrashSignals = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};

std::atomic<int> stop_signal = 0;
/// Made in advance, since a handler may not allocate.
std::array<std::string, kCrashSignals.size()> crash_messages;

void install(int signal, void (*handler)(int), unsigned flags) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(flags);
  sigaction(signal, &action, nullptr);
}

void on_stop(int signal) { stop_signal = signal; }

void on_crash(int signal) {
  const auto index = std::ranges::find(kCrashSignals, signal) - kCrashSignals.begin();
  const bool is_plugin = is_inside_plugin();
  // One write, so that the lines of several ranks do not mix.
  const auto part = [](std::string_view text) {
    return iovec{const_cast<char*>(text.data()), text.size()};
  };
  const std::array parts = {
      part(crash_messages[static_cast<std::size_t>(index)]),
      part(is_plugin ? " in the plugin" : ""), part(plugin_whereabouts()),
      part(is_plugin ? "; with --isolate, a crash is one failed evaluation\n" : "\n")};
  [[maybe_unused]] const auto written = writev(STDERR_FILENO, parts.data(), parts.size());
  raise(signal);
}

}  // namespace

void catch_stop_signals() {
  // Slurm and mpirun may each pass on the same SIGTERM, so only SIGINT counts twice.
  for (const int signal : kStopSignals) {
    install(signal, on_stop, SA_RESTART | (signal == SIGINT ? SA_RESETHAND : 0));
  }
  // A file-size limit then fails the write, as a full disk does. A handler, unlike SIG_IGN, is not
  // handed down to an external objective.
  install(
      SIGXFSZ, [](int /*signal*/) {}, SA_RESTART);
}

void release_stop_signals() {
  for (const int signal : kStopSignals) install(signal, SIG_DFL, 0);
  if (stop_was_requested()) raise(stop_signal);
}

bool stop_was_requested() { return stop_signal != 0; }

void report_crashes(int rank) {
  // A stack of its own lets the handler report a stack overflow too.
  static std::array<char, std::size_t{1} << 16> spare_stack;
  stack_t stack{};
  stack.ss_sp = spare_stack.data();
  stack.ss_size = spare_stack.size();
  sigaltstack(&stack, nullptr);
  for (std::size_t i = 0; i < kCrashSignals.size(); ++i) {
    crash_messages[i] = fmt::format("kbo: rank {} crashed: {} (signal {})", rank,
                                    strsignal(kCrashSignals[i]), kCrashSignals[i]);
    install(kCrashSignals[i], on_crash, SA_ONSTACK | SA_RESETHAND);
  }
}

}  // namespace kbo
