#include "cli/progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "cli/printing.hpp"
#include "parallel/launch.hpp"

namespace kbo {
namespace {

constexpr double kRedrawSeconds = 0.1;
constexpr double kFirstLineSeconds = 2.0;
constexpr double kLongestSilence = 300.0;

bool can_redraw() {
  const char* term = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 && !MpiSession::has_launcher() &&
         (term == nullptr || std::string_view(term) != "dumb");
}

std::size_t terminal_width() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1 ? size.ws_col : 80;
}

}  // namespace

Progress::Progress(bool is_shown)
    : is_shown_(is_shown),
      is_terminal_(can_redraw()),
      next_(is_terminal_ ? kRedrawSeconds : kFirstLineSeconds) {}

void Progress::show(std::optional<double> fraction, std::string_view text) {
  const double now = clock_.seconds();
  const double share = std::clamp(fraction.value_or(0.0), 0.0, 1.0);
  std::string line =
      fraction ? fmt::format("{:3}%  {}", static_cast<int>(100 * share), text) : std::string(text);
  if (!is_terminal_) {
    next_ = now + std::min(now, kLongestSilence);
    return remark(fmt::format("[{}] {}", readable_seconds(now), line));
  }
  next_ = now + kRedrawSeconds;
  constexpr std::size_t kBar = 16;
  if (fraction) {
    const std::string done(static_cast<std::size_t>(share * kBar), '#');
    line = fmt::format("[{:.<{}}] {}", done, kBar, line);
  }
  // A line that wraps cannot be redrawn.
  line = "\r" + line.substr(0, terminal_width() - 1) + "\x1b[K";
  static_cast<void>(std::fputs(line.c_str(), stderr));
  is_on_screen_ = true;
}

void Progress::clear() {
  if (is_on_screen_) static_cast<void>(std::fputs("\r\x1b[K", stderr));
  is_on_screen_ = false;
}

}  // namespace kbo
