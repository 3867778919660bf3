#include "simulator/stream.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/child.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// How long a program that printed a word has to show whether a number follows.
constexpr double kChatterSeconds = 2.0;
/// How long the first answer may take before the user hears about it.
constexpr double kSilentSeconds = 8.0;
/// When to look first whether a silent program waits for input, and how soon to look again if so.
constexpr double kFirstLook = 0.5;
constexpr double kSecondLook = 0.04;
constexpr double kRarestLooks = 60.0;

constexpr std::string_view kFlushAdvice =
    "if it buffers its output, make it flush after each line (Python: print(value, flush=True); C: "
    "fflush(stdout)); if it takes one point as arguments, use --command-mode once";

[[noreturn]] void refuse_extra(const std::string& line) {
  if (!numbers_in(line)) {
    throw Error(
        fmt::format("the command printed {}, which is not a number, besides its value; "
                    "send banners and logs to standard error",
                    in_quotes(line)));
  }
  throw Error(
      fmt::format("the command printed {} without reading a point for it; it must read a "
                  "line and then print one line, or take the point as arguments with "
                  "--command-mode once",
                  in_quotes(line)));
}

[[noreturn]] void refuse_silence(const Child& child) {
  if (child.unfinished_line().empty()) {
    throw Error(fmt::format(
        "the command read a point and waits for more without having answered; {}", kFlushAdvice));
  }
  throw Error(
      fmt::format("the command printed {} and waits for more input; it must end each "
                  "value with a newline, and flush its output buffer",
                  in_quotes(child.unfinished_line())));
}

class StreamProtocol : public Protocol {
 public:
  using Protocol::Protocol;

  [[nodiscard]] bool keeps_process() const override { return true; }

  std::vector<std::string> prepare(const ProgramCall& /*task*/,
                                   const std::filesystem::path& /*folder*/) override {
    asked_ = 0;
    return {};
  }

  void ask(Child& child, const ProgramCall& task) override {
    if (asked_++ > 0) {
      child.pump();
      if (const auto extra = child.take_line()) refuse_extra(*extra);
    }
    const std::string point = join(words_of(simulator(), task), " ") + "\n";
    sent_ = point.size();
    child.send(point);
    text_.reset();
    standstill_.reset();
    next_look_ = std::max(kFirstLook, 2 * slowest_);
  }

  std::optional<Answer> listen(Child& child, const ProgramCall& task, double seconds) override {
    if (text_) return after_text(child, seconds);
    if (const auto line = child.take_line()) {
      slowest_ = std::max(slowest_, seconds);
      if (auto numbers = numbers_in(*line)) return answer_with(child, task, *line, *numbers);
      text_ = line;
      next_look_ = seconds + kChatterSeconds;
      child.close_input();
      return after_text(child, seconds);
    }
    if (const std::optional<ExitStatus>& ending = child.ending())
      return without_answer(child, *ending);
    if (seconds >= next_look_) look_at_silence(child, task, seconds);
    return std::nullopt;
  }

 private:
  Answer answer_with(const Child& child, const ProgramCall& task, const std::string& line,
                     std::vector<double>& numbers) const {
    if (child.unread_input() > 1) refuse_extra(line);
    if (is_lone_nan(numbers)) return {};
    if (numbers.size() == simulator().outputs) {
      Answer answer{std::move(numbers)};
      if (task.is_inspected) {
        answer.sources.assign(simulator().outputs, {"", output_line(child.line_number(), line)});
      }
      return answer;
    }
    return miscounted(simulator(), task, line, numbers.size(), simulator().outputs);
  }

  /// Text is the program's answer, unless a number follows it. Then it is chatter, which would
  /// spoil every evaluation. Closing the input makes the program show which.
  std::optional<Answer> after_text(Child& child, double seconds) const {
    const std::string text = text_.value_or("");
    while (const auto line = child.take_line()) {
      if (numbers_in(*line)) refuse_extra(text);
    }
    if (!child.ending() && seconds < next_look_) return std::nullopt;
    const std::size_t outputs = simulator().outputs;
    return no_answer(
        simulator(),
        fmt::format("printed {}, which is not a number (it must print {}, or nan, for each point, "
                    "and any banner or log to standard error)",
                    in_quotes(text),
                    outputs == 1 ? "one number" : fmt::format("a line of {} numbers", outputs)));
  }

  [[nodiscard]] Answer without_answer(const Child& child, const ExitStatus& ending) const {
    Answer answer = answer_from(simulator(), ending);
    if (child.unread_input() < sent_) return answer;
    answer.is_worth_repeating |= asked_ > 1;
    if (asked_ == 1 && ending.status < 126 && ending.signal == 0) {
      answer.failure.cause +=
          " before it read a point (to pass it as arguments, use --command-mode once)";
    }
    return answer;
  }

  void look_at_silence(const Child& child, const ProgramCall& task, double seconds) {
    const auto before = std::exchange(standstill_, child.starvation());
    if (before && before == standstill_) refuse_silence(child);
    next_look_ = seconds + (standstill_ && !before ? kSecondLook : std::min(seconds, kRarestLooks));
    if (seconds >= kSilentSeconds && slowest_ == 0.0 && task.worker == 0 &&
        !std::exchange(has_advised_, true)) {
      remark(fmt::format("the command has not answered for {:.0f} s; {}", seconds, kFlushAdvice));
    }
  }

  /// The points that this process has been given, and the bytes of the latest.
  std::size_t asked_ = 0;
  std::size_t sent_ = 0;
  /// What it printed in place of a number.
  std::optional<std::string> text_;
  std::optional<std::string> standstill_;
  double next_look_ = 0.0;
  /// The longest that an answer has taken.
  double slowest_ = 0.0;
  bool has_advised_ = false;
};

}  // namespace

std::unique_ptr<Protocol> stream_protocol(const Simulator& simulator) {
  return std::make_unique<StreamProtocol>(simulator);
}

}  // namespace kbo
