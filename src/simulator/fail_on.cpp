#include "simulator/fail_on.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/child.hpp"
#include "simulator/folder.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

class FailingOnTexts final : public Protocol {
 public:
  FailingOnTexts(const Simulator& simulator, std::unique_ptr<Protocol> protocol)
      : Protocol(simulator), protocol_(std::move(protocol)) {}

  std::vector<std::string> prepare(const ProgramCall& task,
                                   const std::filesystem::path& folder) override {
    std::vector<std::string> arguments = protocol_->prepare(task, folder);
    files_.clear();
    for (const FailureText& failure : simulator().failure_texts) {
      if (!failure.file.empty()) files_.try_emplace(failure.file, folder / failure.file);
    }
    searched_output_ = searched_errors_ = 0;
    finding_.clear();
    return arguments;
  }

  void ask(Child& child, const ProgramCall& task) override { protocol_->ask(child, task); }

  std::optional<Answer> listen(Child& child, const ProgramCall& task, double seconds) override {
    search_tail(child.transcript().output, searched_output_);
    search_tail(child.transcript().errors, searched_errors_);
    std::optional<Answer> answer = protocol_->listen(child, task, seconds);
    // A signal may deserve another attempt, whatever the program said as it died.
    if (!answer || answer->signal != 0) return answer;
    for (const auto& entry : files_) {
      // A program may well write its file of errors only if there are any.
      static_cast<void>(entry.second.read_news(
          [&](std::string_view line, std::size_t /*number*/) { search(entry.first, line); }));
    }
    return finding_.empty() ? answer : no_answer(simulator(), finding_);
  }

 private:
  /// A transcript grows at its end, and now and then loses its start.
  void search_tail(std::string_view tail, std::size_t& searched) {
    constexpr std::size_t kOverlap = 4096;
    const std::size_t before = std::exchange(searched, tail.size());
    if (before == tail.size()) return;
    if (before < tail.size()) {
      const std::size_t line_start = tail.substr(0, before).rfind('\n') + 1;
      tail.remove_prefix(std::max(line_start, before - std::min(before, kOverlap)));
    }
    for (const std::string_view line : split(tail, '\n')) {
      search("", without_colours(std::string(line)));
    }
  }

  void search(std::string_view file, std::string_view line) {
    for (const FailureText& failure : simulator().failure_texts) {
      if (!finding_.empty()) return;
      if (failure.file != file || line.find(failure.text) == std::string_view::npos) continue;
      finding_ = fmt::format("{} {}{}, which --fail-on marks as a failure",
                             file.empty() ? "printed" : "wrote", in_quotes(failure.text),
                             file.empty() ? "" : " in " + quoted_path(file));
    }
  }

  std::unique_ptr<Protocol> protocol_;
  std::map<std::string, OldFile> files_;
  std::size_t searched_output_ = 0;
  std::size_t searched_errors_ = 0;
  /// About the first text that was found.
  std::string finding_;
};

}  // namespace

FailureText parse_failure_text(std::string_view option) {
  constexpr std::size_t kLongestText = 1000;
  const std::size_t equals = option.starts_with('@') ? option.find('=') : std::string_view::npos;
  FailureText failure{"", std::string(option)};
  if (equals != std::string_view::npos) {
    failure = {std::string(trim(option.substr(1, equals - 1))),
               std::string(option.substr(equals + 1))};
  }
  if (trim(failure.text).empty() || failure.text.size() > kLongestText ||
      failure.text.find_first_of("\r\n") != std::string::npos ||
      (option.starts_with('@') && equals == std::string_view::npos)) {
    throw InputError(
        fmt::format("fail-on must be TEXT or @FILE=TEXT, with one line of at most {} bytes, got {}",
                    kLongestText, in_quotes(option)));
  }
  return failure;
}

std::unique_ptr<Protocol> failing_on_texts(const Simulator& simulator,
                                           std::unique_ptr<Protocol> protocol) {
  if (simulator.failure_texts.empty()) return protocol;
  return std::make_unique<FailingOnTexts>(simulator, std::move(protocol));
}

}  // namespace kbo
