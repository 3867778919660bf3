#include "methods/explore/check_findings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <utility>

#include "problem/problem.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr int kDigitsOfDouble = 16;
constexpr int kDigitsOfFloat = 7;
/// With no more digits than this, slopes are mostly rounding.
constexpr int kFewDigits = 4;
/// A change is real if it is this many times what a repeat changes.
constexpr double kTimesTheNoise = 10.0;
/// Further failures at bounds share one warning.
constexpr std::size_t kMostFailuresTold = 8;

std::vector<const Probe*> successful_probes(const CheckProbes& probes) {
  std::vector<const Probe*> all = {&probes.start, &probes.repeat, &probes.inside};
  for (const VariableProbes& variable : probes.variables) {
    for (const Probe& bound : variable.bounds) all.push_back(&bound);
    all.push_back(&variable.elsewhere);
  }
  for (const NotationProbes& pair : probes.notations) {
    all.insert(all.end(), {&pair.with_short, &pair.with_long});
  }
  std::erase_if(all, [](const Probe* probe) { return !probe->is_ok(); });
  return all;
}

/// How one output behaves over all the runs.
struct OutputTraits {
  OutputTraits(const CheckProbes& probes, const std::vector<const Probe*>& runs, std::size_t j) {
    const double at_start = probes.start.figures[j];
    if (probes.repeat.is_ok()) noise = std::abs(probes.repeat.figures[j] - at_start);
    std::vector<double> changes;
    bool is_single_precision = true;
    for (const Probe* run : runs) {
      const double number = run->figures[j];
      if (number != at_start) changes.push_back(std::abs(number - at_start));
      is_single_precision &= static_cast<float>(std::clamp(number, -1e38, 1e38)) == number;
      if (number != 0.0) note_digits(number);
    }
    if (is_single_precision && digits > std::numeric_limits<float>::max_digits10) {
      digits = kDigitsOfFloat;
    }
    std::ranges::sort(changes);
    if (!changes.empty()) usual_change = changes[changes.size() / 2];
  }

  /// What a change of the last digit is worth, in a number of this size.
  [[nodiscard]] double last_digit(double size) const {
    return std::pow(10.0, std::max<double>(last_place, std::floor(std::log10(size)) - digits + 1));
  }

  /// The most significant digits that it ever had, and the power of ten of its finest one.
  int digits = 0;
  int last_place = std::numeric_limits<int>::max();
  /// Between the start and its repeat.
  double noise = 0.0;
  /// The median of its changes from the start; 0 if it never changed.
  double usual_change = 0.0;

 private:
  void note_digits(double number) {
    std::array<char, 32> text{};
    const char* end =
        std::to_chars(text.begin(), text.end(), std::abs(number), std::chars_format::scientific)
            .ptr;
    const char* letter = std::find(text.cbegin(), end, 'e');
    int exponent = 0;
    std::from_chars(letter + (letter[1] == '+' ? 2 : 1), end, exponent);
    const int count = std::max(1, static_cast<int>(letter - text.cbegin()) - 1);
    digits = std::max(digits, std::min(count, kDigitsOfDouble));
    last_place = std::min(last_place, exponent - count + 1);
  }
};

/// The first figure that differs by more than rounding, noise or a steep slope would explain.
std::optional<std::size_t> differing_figure(const CheckProbes& probes, const Probe& a,
                                            const Probe& b) {
  constexpr double kShareOfSize = 1e-3;
  constexpr double kShareOfChange = 1e-2;
  constexpr double kNegligible = 1e-5;
  const std::vector<const Probe*> runs = successful_probes(probes);
  // The value follows from the outputs, and its own digits say nothing of theirs.
  for (std::size_t j = 0; j + 1 < a.figures.size(); ++j) {
    const double difference = std::abs(a.figures[j] - b.figures[j]);
    if (difference == 0.0) continue;
    const OutputTraits traits(probes, runs, j);
    const double size = std::max(std::abs(a.figures[j]), std::abs(b.figures[j]));
    const bool is_large =
        difference > std::min(kShareOfSize * size, kShareOfChange * traits.usual_change);
    if (is_large && difference > kNegligible * traits.usual_change &&
        difference > 1.5 * traits.last_digit(size) && traits.noise < kNegligible * difference) {
      return j;
    }
  }
  return std::nullopt;
}

/// Turns the runs into figures and warnings, in the order of its public functions.
class FindingsWriter {
 public:
  FindingsWriter(const CheckProbes& probes, const Problem& problem, const CallLog& log,
                 Outcome& outcome)
      : probes_(&probes), problem_(&problem), log_(&log), outcome_(&outcome) {
    const std::vector<const Probe*> runs = successful_probes(probes);
    for (std::size_t j = 0; j + 1 < probes.start.figures.size(); ++j) {
      traits_.emplace_back(probes, runs, j);
    }
  }

  void add_repeatability(bool is_noisy) {
    const Probe& start = probes_->start;
    const Probe& repeat = probes_->repeat;
    if (!repeat.was_run) return;
    outcome_->report.flag("repeats", repeat.figures == start.figures, {.label = "repeats"});
    if (repeat.has_failed()) {
      return warn("irreproducible", "the same point failed the second time: " + cause_of(repeat));
    }
    std::size_t worst = 0;
    for (std::size_t j = 1; j < traits_.size(); ++j) {
      if (relative_noise(j) > relative_noise(worst)) worst = j;
    }
    if (is_noisy || relative_noise(worst) == 0.0) return;
    warn("irreproducible",
         fmt::format("the same point gave {} = {} and then {}; fix the model's seed, add --isolate "
                     "if its runs share files, or add --noisy",
                     output_name(worst), start.figures[worst], repeat.figures[worst]));
  }

  void add_digits() {
    std::vector<double> of_named;
    std::vector<double> of_changing;
    std::vector<std::string> coarse;
    std::vector<std::string> constant;
    for (std::size_t j = 0; j < traits_.size(); ++j) {
      const OutputTraits& traits = traits_[j];
      const bool changes = traits.usual_change > 0.0;
      const double steady = std::max(0.0, std::floor(-std::log10(relative_noise(j))));
      const double digits = changes ? std::min<double>(traits.digits, steady) : kNoFigure;
      if (j < problem_->outputs.named) of_named.push_back(digits);
      if (changes) of_changing.push_back(digits);
      if (!changes && j < problem_->outputs.named) constant.push_back(output_name(j));
      // A count has all the digits that it needs.
      if (changes && traits.digits <= kFewDigits && traits.last_place < 0) {
        coarse.push_back(output_name(j));
      }
    }
    // At a few round points, exact outputs are round too.
    if (!probes_->inside.is_ok() || of_changing.empty()) return;
    std::ranges::sort(of_changing);
    outcome_->report.figure("digits", of_changing[(of_changing.size() - 1) / 2],
                            {.label = "digits", .kind = FigureKind::count});
    outcome_->report.list("output_digits", of_named,
                          {.kind = FigureKind::count, .index = FigureIndex::output});
    const bool is_continuous = !problem_->space.size;
    if (is_continuous && !coarse.empty() && (2 * coarse.size() > of_changing.size())) {
      warn("few-digits", fmt::format("{} never had more than {} digits, which hides small "
                                     "improvements and spoils slopes; have the model print more",
                                     listed(coarse), kFewDigits));
    }
    if (constant.empty() || probes_->is_cut_short) return;
    warn("constant",
         fmt::format("{} never changed; see whether the right number is read", listed(constant)));
  }

  void add_effects() {
    std::vector<std::string> names;
    std::vector<std::string> idle;
    std::vector<ReportEntry> columns = {{"lower"},
                                        {"value_at_lower"},
                                        {"upper"},
                                        {"value_at_upper"},
                                        {"has_effect", {}, {.kind = FigureKind::flag}}};
    for (std::size_t i = 0; i < 4; ++i) columns[i].style.format = "{:.6g}";
    for (const VariableProbes& own : probes_->variables) {
      const std::size_t k = own.variable;
      names.push_back(variable_name(problem_->variables, k));
      const bool has_words = !problem_->variables.empty() && !problem_->variables[k].words.empty();
      for (const auto& [column, bound] :
           {std::pair{0U, &own.bounds.front()}, {2U, &own.bounds.back()}}) {
        columns[column].numbers.push_back(bound->was_run && !has_words ? bound->values[k]
                                                                       : kNoFigure);
        columns[column + 1].numbers.push_back(bound->is_ok() ? bound->figures.back() : kNoFigure);
      }
      const std::optional<bool> effect = probes_->has_effect(own);
      columns.back().numbers.push_back(effect ? static_cast<double>(*effect) : kNoFigure);
      if (effect == false) idle.push_back(names.back());
    }
    outcome_->report.table(
        "variables", std::move(columns),
        {.label = "variable", .index = FigureIndex::own_names, .own_names = std::move(names)});
    if (idle.empty()) return;
    const bool repeats = probes_->repeat.figures == probes_->start.figures;
    warn("no-effect",
         fmt::format("changing {} changed no output{}; see whether the model gets and uses {}",
                     listed(idle), repeats ? "" : " by more than the noise",
                     idle.size() == 1 ? "it" : "them"));
  }

  void warn_of_failures() {
    std::vector<std::string> further;
    std::size_t count = 0;
    for (const VariableProbes& own : probes_->variables) {
      for (const Probe& bound : own.bounds) {
        if (!bound.has_failed()) continue;
        const std::string place = assignment(bound, own.variable);
        if (++count > kMostFailuresTold) {
          further.push_back(place);
          continue;
        }
        warn("failing-bound", fmt::format("the model fails at {}: {}", place, cause_of(bound)));
      }
    }
    if (!further.empty()) warn("failing-bound", "the model also fails at " + listed(further));
    if (!probes_->inside.has_failed()) return;
    warn("failures",
         "the model fails at a point near the start, whose numbers have all their digits: " +
             cause_of(probes_->inside));
  }

  void warn_of_misreading() {
    std::vector<bool> is_named(probes_->start.values.size());
    for (const NotationProbes& pair : probes_->notations) {
      if (!probes_->disagree(pair.with_short, pair.with_long)) continue;
      std::vector<const Probe*> culprits;
      for (const Probe& one : pair.singly) {
        if (probes_->disagree(pair.with_short, one)) culprits.push_back(&one);
      }
      if (culprits.empty()) culprits.push_back(&pair.with_long);
      for (const Probe* culprit : culprits) warn_of_pair(pair.with_short, *culprit, is_named);
    }
  }

  void warn_of_gaps() {
    if (probes_->has_other_start) {
      warn("other-start",
           "a constraint rules out the guess or the middle of the bounds, so the "
           "check starts from a random point that is allowed");
    }
    if (!probes_->is_cut_short) return;
    warn(
        "incomplete",
        fmt::format("the check ran out of evaluations or time, and chose {} of the {} variables to "
                    "try; raise --max-evaluations for a full one",
                    probes_->variables.size(), probes_->free_variables));
  }

 private:
  void warn(const char* kind, std::string text) {
    outcome_->warnings.push_back({kind, std::move(text)});
  }

  void warn_of_pair(const Probe& with_short, const Probe& with_long, std::vector<bool>& is_named) {
    std::vector<std::size_t> changed;
    for (std::size_t k = 0; k < is_named.size(); ++k) {
      if (with_short.values[k] != with_long.values[k]) changed.push_back(k);
    }
    if (changed.size() == 1 && is_named[changed[0]]) return;
    is_named[changed[0]] = changed.size() == 1;
    std::string result = "works with the first and fails with the second: " + cause_of(with_long);
    if (const auto j =
            with_long.is_ok() ? differing_figure(*probes_, with_short, with_long) : std::nullopt) {
      result = fmt::format("gives {} = {} and {}", output_name(*j), with_short.figures[*j],
                           with_long.figures[*j]);
    }
    const std::size_t k = changed[0];
    warn("misread",
         fmt::format(
             "the model seems to misread numbers: {} and {}{} are all but the same, yet it "
             "{}. Unless it jumps there, give each field the width that it reads{}",
             assignment(with_short, k), value_text(problem_->variables, k, with_long.values[k]),
             changed.size() > 1 ? ", and the other variables likewise," : "", result,
             problem_->pest ? "" : ", as in {{" + variable_name(problem_->variables, k) + ":10}}"));
  }

  [[nodiscard]] double relative_noise(std::size_t j) const {
    if (traits_[j].noise == 0.0) return 0.0;
    return traits_[j].noise /
           std::max(std::abs(probes_->start.figures[j]), std::abs(probes_->repeat.figures[j]));
  }

  [[nodiscard]] std::string output_name(std::size_t j) const {
    const std::size_t named = problem_->outputs.named;
    if (j >= named) return fmt::format("row_{}", j - named + 1);
    return problem_->output_names.empty() ? "value" : problem_->output_names[j];
  }

  [[nodiscard]] std::string assignment(const Probe& probe, std::size_t k) const {
    return variable_name(problem_->variables, k) + " = " +
           value_text(problem_->variables, k, probe.values[k]);
  }

  [[nodiscard]] std::string cause_of(const Probe& probe) const {
    const auto found = log_->inspections.find(probe.key);
    if (found == log_->inspections.end() || found->second.folder.empty()) return probe.failure;
    return fmt::format("{}; its folder is {}", probe.failure,
                       quoted_path(found->second.folder.native()));
  }

  const CheckProbes* probes_;
  const Problem* problem_;
  const CallLog* log_;
  Outcome* outcome_;
  /// For each of the model's outputs.
  std::vector<OutputTraits> traits_;
};

}  // namespace

std::optional<bool> CheckProbes::has_effect(const VariableProbes& variable) const {
  const auto differs = [&](const Probe& from, const Probe& to) {
    for (std::size_t j = 0; to.is_ok() && j < to.figures.size(); ++j) {
      const double noise = repeat.is_ok() ? std::abs(repeat.figures[j] - start.figures[j]) : 0.0;
      if (std::abs(to.figures[j] - from.figures[j]) > kTimesTheNoise * noise) return true;
    }
    return false;
  };
  const auto differs_from_start = [&](const Probe& bound) { return differs(start, bound); };
  if (std::ranges::any_of(variable.bounds, differs_from_start) ||
      differs(inside.is_ok() ? inside : start, variable.elsewhere)) {
    return true;
  }
  if (!variable.elsewhere.is_ok() || std::ranges::any_of(variable.bounds, &Probe::has_failed)) {
    return std::nullopt;
  }
  return false;
}

bool CheckProbes::disagree(const Probe& with_short, const Probe& with_long) const {
  if (!with_short.is_ok() || !with_long.was_run || !repeat.is_ok()) return false;
  return with_long.has_failed() || differing_figure(*this, with_short, with_long).has_value();
}

void report_findings(const CheckProbes& probes, const Problem& problem, const CallLog& log,
                     bool is_noisy, Outcome& outcome) {
  const Probe& start = probes.start;
  outcome.best_point = start.values;
  outcome.best_value = start.is_ok() ? start.figures.back() : kNoFigure;
  outcome.best_outputs.clear();
  if (!start.is_ok()) outcome.violation.reset();
  if (!start.was_run) return;
  outcome.report.figure("evaluation_seconds", start.seconds,
                        {.label = "run time", .format = "{:.3g} s"});
  if (start.has_failed()) return;
  outcome.best_outputs.assign(start.figures.begin(), start.figures.end() - 1);
  outcome.best_outputs.resize(problem.outputs.named);
  if (outcome.violation) outcome.violation = start.violation;

  FindingsWriter writer(probes, problem, log, outcome);
  writer.add_repeatability(is_noisy);
  writer.add_digits();
  writer.add_effects();
  writer.warn_of_failures();
  writer.warn_of_misreading();
  writer.warn_of_gaps();
}

}  // namespace kbo
