#include "simulator/once.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <map>
#include <utility>

#include "problem/evaluation_seed.hpp"
#include "simulator/child.hpp"
#include "simulator/folder.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Whether a word at `{}` was meant for a value, as the stars of an overflow or 1.#QNAN were. An
/// earlier line's number must not then stand in for it, as it may for "cost calculation done".
bool spoils_earlier_match(const Pattern& pattern, const std::string& word) {
  const std::string_view before =
      trim(std::string_view(pattern.text()).substr(0, pattern.text().find("{}")));
  if (before.ends_with('=') || before.ends_with(':')) return true;
  return !before.empty() && word.find_first_of("*0123456789") != std::string::npos;
}

/// The numbers with which a program's output ends.
class LastNumbers {
 public:
  explicit LastNumbers(std::size_t wanted) : wanted_(wanted) {}

  void take(std::string line) {
    of_line_ = numbers_in(line).value_or(std::vector<double>());
    line_ = std::move(line);
    if (of_line_.empty()) of_lines_.clear();
    if (of_lines_.size() <= wanted_)
      of_lines_.insert(of_lines_.end(), of_line_.begin(), of_line_.end());
  }

  [[nodiscard]] const std::string& line() const { return line_; }

  /// The last line's, unless the count is right for all the lines of numbers at the end.
  [[nodiscard]] const std::vector<double>& numbers() const {
    return of_lines_.size() == wanted_ ? of_lines_ : of_line_;
  }

 private:
  std::size_t wanted_;
  std::string line_;
  std::vector<double> of_line_;
  std::vector<double> of_lines_;
};

class Once : public Protocol {
 public:
  using Protocol::Protocol;

  std::vector<std::string> prepare(const Assignment& task,
                                   const std::filesystem::path& folder) override {
    fill_templates(simulator(), task, folder);
    folder_ = folder;
    files_.clear();
    for (const Reading& reading : simulator().readings) {
      if (!reading.file.empty()) files_.try_emplace(reading.file, folder / reading.file);
    }
    matches_.assign(simulator().readings.size(), std::nullopt);
    last_ = LastNumbers(unlabelled());
    return words_of(simulator(), task);
  }

  void ask(Child& child, const Assignment& /*task*/) override { child.close_input(); }

  std::optional<Answer> listen(Child& child, const Assignment& task, double /*seconds*/) override {
    while (auto line = child.take_line()) {
      line = without_colours(std::move(*line));
      search("", *line);
      if (unlabelled() > 0) last_.take(std::move(*line));
    }
    const std::optional<Ending>& ending = child.ending();
    if (!ending) return std::nullopt;
    if (ending->status != 0 || ending->signal != 0) return answer_from(simulator(), *ending);
    Answer answer = read_outputs(task);
    answer.is_unreadable = answer.failure.is_breakdown;
    return answer;
  }

 private:
  [[nodiscard]] std::size_t unlabelled() const {
    return simulator().outputs - simulator().readings.size();
  }

  void search(std::string_view file, std::string_view line) {
    for (std::size_t i = 0; i < matches_.size(); ++i) {
      const Reading& reading = simulator().readings[i];
      if (reading.file != file) continue;
      auto match = reading.pattern.match(line);
      if (match && (match->number || spoils_earlier_match(reading.pattern, match->word))) {
        matches_[i] = std::move(match);
      }
    }
  }

  /// Returns what is wrong with the file, if anything.
  std::string_view search_file(const std::string& name, const OldFile& old) {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(folder_ / name, ignored)) return "there is no such file";
    std::ifstream stream(folder_ / name, std::ios::binary);
    if (!stream) return "the file cannot be opened";
    const auto start = old.start_of_news();
    if (!start) return "the file is an old one, which this evaluation did not write";
    stream.seekg(static_cast<std::streamoff>(*start));
    for (std::string line; std::getline(stream, line);) {
      if (line.starts_with("\uFEFF")) line.erase(0, 3);
      line = without_colours(std::move(line));
      for (const std::string_view part : split(line, '\r')) search(name, part);
    }
    return "";
  }

  Answer read_outputs(const Assignment& task) {
    std::map<std::string, std::string_view> faults;
    for (const auto& [name, old] : files_) faults[name] = search_file(name, old);
    std::vector<std::optional<double>> labelled(simulator().outputs);
    for (std::size_t i = 0; i < matches_.size(); ++i) {
      const Reading& reading = simulator().readings[i];
      const std::optional<Pattern::Match>& match = matches_[i];
      if (!match || !match->number) return not_found(reading, match, faults[reading.file]);
      labelled[reading.output] = match->number;
    }
    const std::vector<double>& rest = last_.numbers();
    if (is_lone_nan(rest)) return {};
    if (rest.size() != unlabelled()) {
      if (last_.line().empty()) return answer_from(simulator(), Ending{});
      if (!rest.empty())
        return miscounted(simulator(), task, last_.line(), rest.size(), unlabelled());
      return breakdown(simulator(),
                       fmt::format("printed {} as its last line, which is not a number (--read "
                                   "finds a number by its label)",
                                   in_quotes(last_.line())));
    }
    Answer answer;
    auto next = rest.begin();
    for (const auto& number : labelled) answer.outputs.push_back(number ? *number : *next++);
    return answer;
  }

  [[nodiscard]] Answer not_found(const Reading& reading, const std::optional<Pattern::Match>& match,
                                 std::string_view fault) const {
    const std::string reason =
        match ? fmt::format("the last match has {}, which is not a number", in_quotes(match->word))
              : std::string(fault.empty() ? "no line matches" : fault);
    return breakdown(simulator(), fmt::format("gave no {}: looked for {} in {}, but {}",
                                              reading.name, in_quotes(reading.pattern.text()),
                                              reading.file.empty() ? "its standard output"
                                                                   : quoted_path(reading.file),
                                              reason));
  }

  std::filesystem::path folder_;
  std::map<std::string, OldFile> files_;
  /// The latest for each reading.
  std::vector<std::optional<Pattern::Match>> matches_;
  LastNumbers last_{0};
};

}  // namespace

void fill_templates(const Simulator& simulator, const Assignment& task,
                    const std::filesystem::path& folder) {
  if (simulator.templates.empty()) return;
  std::vector<std::string> values = words_of(simulator, task);
  values.resize(simulator.dim);
  values.insert(values.end(), {std::to_string(evaluation_seed(simulator.seed, task.key)),
                               std::to_string(task.key), std::to_string(task.worker)});
  for (const TemplateFile& file : simulator.templates) {
    const std::string text = file.text.filled(values);
    const auto write = [&](const std::filesystem::path& place) {
      write_new_file(folder / place, text);
      std::error_code ignored;
      std::filesystem::permissions(folder / place, file.permissions, ignored);
    };
    write(file.name);
    std::ranges::for_each(file.places, write);
  }
}

std::unique_ptr<Protocol> once_protocol(const Simulator& simulator) {
  return std::make_unique<Once>(simulator);
}

}  // namespace kbo
