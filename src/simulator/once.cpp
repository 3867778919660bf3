#include "simulator/once.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "evaluation/evaluation_seed.hpp"
#include "simulator/child.hpp"
#include "simulator/folder.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

/// The numbers with which a program's output ends.
class LastNumbers {
 public:
  LastNumbers(std::size_t wanted, bool keeps_sources)
      : wanted_(wanted), keeps_sources_(keeps_sources) {}

  void take(std::string line, std::size_t number) {
    of_line_ = numbers_in(line).value_or(std::vector<double>());
    line_ = std::move(line);
    number_ = number;
    if (of_line_.empty()) {
      of_lines_.clear();
      sources_.clear();
      lines_ = count_ = 0;
      return;
    }
    ++lines_;
    count_ += of_line_.size();
    if (count_ > wanted_) return;
    of_lines_.insert(of_lines_.end(), of_line_.begin(), of_line_.end());
    if (keeps_sources_) sources_.resize(count_, output_line(number, line_));
  }

  /// How many lines of numbers there are at the end, and how many numbers in them.
  [[nodiscard]] std::size_t lines() const { return lines_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] const std::string& line() const { return line_; }

  /// The last line's, unless the count is right for all the lines of numbers at the end.
  [[nodiscard]] const std::vector<double>& numbers() const {
    return count_ == wanted_ ? of_lines_ : of_line_;
  }

  /// The line of one of those numbers.
  [[nodiscard]] OutputLine line_of(std::size_t i) const {
    return count_ == wanted_ ? sources_.at(i) : output_line(number_, line_);
  }

 private:
  std::size_t wanted_;
  bool keeps_sources_;
  std::vector<OutputLine> sources_;
  std::string line_;
  std::size_t number_ = 0;
  std::vector<double> of_line_;
  std::vector<double> of_lines_;
  std::size_t lines_ = 0;
  std::size_t count_ = 0;
};

class Once : public Protocol {
 public:
  using Protocol::Protocol;

  std::vector<std::string> prepare(const ProgramCall& task,
                                   const std::filesystem::path& folder) override {
    fill_templates(simulator(), task, folder);
    files_.clear();
    searches_.clear();
    for (const Reading& reading : simulator().readings) {
      searches_.emplace_back(reading);
      if (!reading.file.empty()) files_.try_emplace(reading.file, folder / reading.file);
    }
    tables_.clear();
    printed_.clear();
    keeps_printed_ = false;
    for (const PredictionTable& table : simulator().predictions.tables) {
      keeps_printed_ |= table.file.empty();
      if (!table.file.empty()) tables_.try_emplace(table.file, folder / table.file);
    }
    last_ = LastNumbers(unlabelled(), task.is_inspected);
    return words_of(simulator(), task);
  }

  std::optional<Answer> listen(Child& child, const ProgramCall& task, double /*seconds*/) override {
    while (auto line = child.take_line()) {
      line = without_colours(std::move(*line));
      search("", *line, child.line_number());
      if (keeps_printed_ && printed_.size() <= kLargestDataFile) printed_.append(*line) += '\n';
      if (unlabelled() > 0) last_.take(std::move(*line), child.line_number());
    }
    const std::optional<ExitStatus>& ending = child.ending();
    if (!ending) return std::nullopt;
    if (ending->status != 0 || ending->signal != 0) return answer_from(simulator(), *ending);
    Answer answer = read_outputs(task);
    answer.is_unreadable = answer.failure.is_crash;
    if (task.is_inspected && !answer.outputs.empty()) answer.sources = sources();
    if (!answer.is_unreadable) answer.doubt = doubt_about_blocks();
    return answer;
  }

 private:
  [[nodiscard]] std::size_t unlabelled() const {
    return without_tables() - simulator().readings.size();
  }

  /// The number of outputs that no table gives.
  [[nodiscard]] std::size_t without_tables() const {
    return simulator().predictions.tables.empty() ? simulator().outputs : simulator().named_outputs;
  }

  [[nodiscard]] std::string bytes_of_table(const std::string& name) const {
    if (name.empty()) return printed_;
    const OldFile& file = tables_.at(name);
    if (const std::string_view fault = file.fault(); !fault.empty()) {
      throw InputError(fmt::format("looked for {}, but {}", quoted_path(name), fault));
    }
    return read_file_bytes(file.path(), kLargestDataFile);
  }

  void search(std::string_view file, std::string_view line, std::size_t number) {
    for (ReadingSearch& search : searches_) {
      if (search.source().file == file) search.take(line, number);
    }
  }

  Answer read_outputs(const ProgramCall& task) {
    std::map<std::string, std::string_view> faults;
    for (const auto& entry : files_) {
      faults[entry.first] = entry.second.read_news(
          [&](std::string_view line, std::size_t number) { search(entry.first, line, number); });
    }
    std::vector<std::optional<double>> labelled(without_tables());
    for (std::size_t i = 0; i < searches_.size(); ++i) {
      const Reading& reading = simulator().readings[i];
      labelled[reading.output] = searches_[i].value();
      if (labelled[reading.output]) continue;
      const std::string_view fault = faults[reading.file];
      return no_answer(simulator(),
                       fmt::format("gave no {}: looked for {} in {}, but {}", reading.name,
                                   in_quotes(reading.text), place_of(reading),
                                   fault.empty() ? searches_[i].why_none() : fault));
    }
    const std::vector<double>& rest = last_.numbers();
    if (is_lone_nan(rest)) return {};
    if (rest.size() != unlabelled()) return without_numbers(task);
    Answer answer;
    auto next = rest.begin();
    for (const auto& number : labelled) answer.outputs.push_back(number ? *number : *next++);
    if (simulator().predictions.tables.empty()) return answer;
    try {
      const std::vector<double> predicted = read_predictions(
          simulator().predictions, [&](const std::string& file) { return bytes_of_table(file); });
      answer.outputs.insert(answer.outputs.end(), predicted.begin(), predicted.end());
    } catch (const InputError& error) {
      return no_answer(simulator(), fmt::format("gave no predictions: {}", error.what()));
    }
    return answer;
  }

  [[nodiscard]] std::vector<OutputSource> sources() const {
    std::vector<OutputSource> all(searches_.size() + unlabelled());
    for (std::size_t i = 0; i < searches_.size(); ++i) {
      all[simulator().readings[i].output] = searches_[i].source();
    }
    std::size_t next = 0;
    for (OutputSource& source : all) {
      if (source.line.number == 0) source.line = last_.line_of(next++);
    }
    const std::vector<OutputSource> predicted = sources_of(simulator().predictions);
    all.insert(all.end(), predicted.begin(), predicted.end());
    return all;
  }

  [[nodiscard]] Answer without_numbers(const ProgramCall& task) const {
    if (last_.line().empty()) return answer_from(simulator(), ExitStatus{});
    if (last_.count() == 0) {
      return no_answer(simulator(),
                       fmt::format("printed {} as its last line, which is not a number (--read "
                                   "finds a number by its label)",
                                   in_quotes(last_.line())));
    }
    if (last_.lines() == 1 || unlabelled() == 1) {
      return miscounted(simulator(), task, last_.line(), last_.numbers().size(), unlabelled());
    }
    return no_answer(
        simulator(),
        fmt::format("printed {} lines of numbers at its end, with {} numbers in place of {}{}",
                    last_.lines(), last_.count(), unlabelled(),
                    without_tables() > simulator().named_outputs
                        ? " (--predictions reads a table, and --match interpolates it)"
                        : ""));
  }

  [[nodiscard]] std::optional<Warning> doubt_about_blocks() const {
    std::vector<std::string> doubts;
    for (std::size_t i = 0; i < searches_.size(); ++i) {
      const OutputSource& source = searches_[i].source();
      if (!source.rival) continue;
      const Reading& reading = simulator().readings[i];
      doubts.push_back(fmt::format(
          "{} is read from line {} of {}, but {} also matches under "
          "another heading",
          reading.name, source.line.number, place_of(reading), in_quotes(reading.text)));
    }
    if (doubts.empty()) return std::nullopt;
    return Warning{
        "ambiguous-read",
        join(doubts, "; ") + "; name the block that you mean, as in 'HEADING{...}" + "PATTERN'"};
  }

  static std::string place_of(const Reading& reading) {
    return reading.file.empty() ? "its standard output" : quoted_path(reading.file);
  }

  std::map<std::string, OldFile> files_;
  std::map<std::string, OldFile> tables_;
  /// Its standard output, if that holds a table.
  bool keeps_printed_ = false;
  std::string printed_;
  /// One for each reading.
  std::vector<ReadingSearch> searches_;
  LastNumbers last_{0, false};
};

}  // namespace

void fill_templates(const Simulator& simulator, const ProgramCall& task,
                    const std::filesystem::path& folder) {
  if (simulator.templates.empty()) return;
  std::vector<std::string> texts = words_of(simulator, task);
  texts.resize(simulator.dim);
  std::vector<double> values = task.point;
  for (const auto extra : {static_cast<Key>(evaluation_seed(simulator.seed, task.key)), task.key,
                           static_cast<Key>(task.worker)}) {
    texts.push_back(std::to_string(extra));
    values.push_back(static_cast<double>(extra));
  }
  for (const TemplateFile& file : simulator.templates) {
    const std::string text = file.text.filled(texts, values);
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
