#include "api/run/known.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "api/run/changed_model.hpp"
#include "api/run/evaluations.hpp"
#include "api/run/run_store.hpp"
#include "engine/loop.hpp"
#include "kbo/error.hpp"
#include "problem/fit_data.hpp"
#include "storage/csv_writer.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/named_rows.hpp"

namespace kbo {
namespace {

/// Why a file is of no use.
[[noreturn]] void refuse_known(const std::string& path, std::string_view cause) {
  throw InputError(fmt::format("known {} {}", quoted_path(path), cause));
}

/// The columns that a record needs: the variables, and then the outputs.
std::vector<std::string> columns_of(const Problem& problem, const Records& records) {
  std::vector<std::string> names = problem_columns(problem, records);
  if (names.size() == records.dim()) names.emplace_back("value");
  return names;
}

/// A word's place in its variable's list; NaN if it is not there.
double place_of(const Variable& variable, std::string_view word) {
  auto found = std::ranges::find(variable.words, word);
  // A spreadsheet may have changed its case, made 7 of 007, or dropped spaces or an apostrophe.
  const std::optional<double> number = parse_real(word);
  const auto is_alike = [&](const std::string& own) {
    return lower_case(trim(own)) == lower_case(trim(word)) || own == "'" + std::string(word) ||
           (number && parse_real(own) == number);
  };
  if (found == variable.words.end() && std::ranges::count_if(variable.words, is_alike) == 1) {
    found = std::ranges::find_if(variable.words, is_alike);
  }
  return found == variable.words.end() ? std::numeric_limits<double>::quiet_NaN()
                                       : static_cast<double>(found - variable.words.begin());
}

bool has_words(const Problem& problem, std::size_t k) {
  return k < problem.variables.size() && !problem.variables[k].words.empty();
}

constexpr const char* kOutputsFingerprint = "outputs_fingerprint";

/// The problem's fingerprint without the deviations of its data, on which no output depends.
std::string outputs_fingerprint(const Problem& problem) {
  if (!problem.data || problem.data->errors.empty()) return problem.fingerprint;
  const std::string of_data = problem.data->fingerprint();
  if (!problem.fingerprint.starts_with(of_data)) return problem.fingerprint;
  FitData bare = *problem.data;
  bare.errors.clear();
  return bare.fingerprint() + problem.fingerprint.substr(of_data.size());
}

/// Whether a stored run read the same data, templates and arguments as the problem.
bool had_same_inputs(const FileReader& file, const Problem& problem) {
  const char* name =
      file.find("/problem", kOutputsFingerprint) ? kOutputsFingerprint : "fingerprint";
  const auto stored = file.get<std::string>("/problem", name);
  return stored == problem.fingerprint || stored == outputs_fingerprint(problem);
}

void read_from_run(const std::string& path, const FileReader& file, const Problem& problem,
                   Records& known) {
  if (file.kind() != kRunKind) refuse_known(path, "holds a " + file.kind() + ", not a run");
  const EvaluationTable stored = evaluations_of_run(file);
  if (stored.size() == 0) refuse_known(path, kHasNoEvaluations);

  const Problem earlier = read_problem(file);
  const std::vector<std::string> theirs = columns_of(earlier, stored.shape());
  const std::vector<std::string> ours = columns_of(problem, known);
  for (std::size_t k = 0; k < stored.shape().dim(); ++k) {
    if (std::ranges::count(ours, theirs[k]) > 0) continue;
    refuse_known(path,
                 fmt::format("has the variable {}, which this run lacks", in_quotes(theirs[k])));
  }
  std::vector<std::size_t> places;
  for (const std::string& name : ours) {
    const auto found = std::ranges::find(theirs, name);
    if (found == theirs.end()) {
      refuse_known(path, fmt::format("has no {}, only {}", in_quotes(name), join(theirs, ", ")));
    }
    places.push_back(static_cast<std::size_t>(found - theirs.begin()));
  }
  stored.for_each_piece([&](const Records& piece) {
    for (std::size_t i = 0; i < piece.size(); ++i) {
      const std::span<const double> from = piece.row(i).subspan(Records::kColumns);
      const std::span<double> to = known.add().subspan(Records::kColumns);
      for (std::size_t k = 0; k < places.size(); ++k) {
        to[k] = from[places[k]];
        if (!has_words(problem, k) && !has_words(earlier, places[k])) continue;
        to[k] = has_words(problem, k) ? place_of(problem.variables[k],
                                                 value_text(earlier.variables, places[k], to[k]))
                                      : std::numeric_limits<double>::quiet_NaN();
      }
    }
  });
}

/// Returns the columns that mean nothing to this run.
std::vector<std::string> read_from_table(const std::string& path, const Problem& problem,
                                         Records& known) {
  std::vector<std::string> names = columns_of(problem, known);
  std::vector<bool> words(names.size());
  for (std::size_t k = 0; k < known.dim(); ++k) words[k] = has_words(problem, k);
  const auto add = [&](const NamedRow& row) {
    const std::span<double> to = known.add().subspan(Records::kColumns);
    for (std::size_t k = 0; k < names.size(); ++k) {
      to[k] = words[k] ? place_of(problem.variables[k], row.texts[k]) : row.numbers[k];
    }
  };
  std::vector<std::string> others = read_named_rows(path, names, words, add);
  if (names.back() == "value" && std::ranges::count(others, kLoneOutputColumn) > 0) {
    names.back() = kLoneOutputColumn;
    known = Records(known.dim(), known.outputs());
    others = read_named_rows(path, names, words, add);
  }
  if (known.size() == 0) refuse_known(path, "has no rows below its header");
  std::erase_if(others, [](const std::string& name) {
    return name.empty() || is_standard_column(lower_case(name));
  });
  const std::string next = variable_name({}, known.dim());
  if (problem.variables.empty() && std::ranges::count(others, next) > 0) {
    refuse_known(path, fmt::format("has the variable {}, which this run lacks", in_quotes(next)));
  }
  return others;
}

/// A formula costs next to nothing, and may not be the one that gave the file's values.
void compute_anew(Objective& formula, Records& known) {
  constexpr std::size_t kAtOnce = 64;
  for (std::size_t first = 0; first < known.size(); first += kAtOnce) {
    const std::size_t count = std::min(kAtOnce, known.size() - first);
    BlockBuffer points(known.dim(), count);
    BlockBuffer outputs(known.outputs(), count);
    for (std::size_t i = 0; i < count; ++i)
      points.view().write_point(i, known.point(first + i).data());
    formula.evaluate(points.view(), outputs.view(), {});
    for (std::size_t i = 0; i < count; ++i) {
      outputs.view().read_point(i, known.row(first + i).last(known.outputs()).data());
    }
  }
}

std::size_t failures_in(const Records& known) {
  std::size_t failures = 0;
  for (std::size_t i = 0; i < known.size(); ++i)
    failures += std::isfinite(known.outputs(i)[0]) ? 0 : 1;
  return failures;
}

}  // namespace

void write_outputs_fingerprint(FileWriter& file, const Problem& problem) {
  const std::string fingerprint = outputs_fingerprint(problem);
  if (fingerprint != problem.fingerprint) file.set("/problem", kOutputsFingerprint, fingerprint);
}

KnownEvaluations read_known(const std::string& path, const Problem& problem,
                            const Communicator& ranks) {
  Records known(problem.box.dim(), problem.outputs.kept());
  ModelFiles::Fingerprints model_files;
  std::string unused;
  bool had_other_objective = false;
  on_root(ranks, [&] {
    if (file_starts_with(path, kHdf5Signature)) {
      const FileReader file(path);
      read_from_run(path, file, problem, known);
      const bool has_same_title = file.get<std::string>("/problem", "title") == problem.title;
      had_other_objective = !has_same_title || !had_same_inputs(file, problem);
      // The files of another command say nothing about this one.
      if (has_same_title) model_files = read_model_files(file);
    } else {
      unused = join(read_from_table(path, problem, known), ", ");
    }
  });
  known.broadcast(ranks);
  unused = ranks.broadcast(unused);

  std::vector<Warning> warnings;
  if (problem.objective && !problem.objective->is_users_code()) {
    compute_anew(*problem.objective, known);
  } else {
    if (ranks.broadcast(had_other_objective)) {
      warnings.push_back({"known-objective",
                          fmt::format("the run in {} had another command, function, template or "
                                      "data; its values are trusted all the same",
                                      quoted_path(path))});
    }
    if (const std::size_t failures = failures_in(known)) {
      warnings.push_back(
          {"known-failures",
           fmt::format(
               "{} of the {} known evaluations failed or timed out, and are not tried again; "
               "to retry them, delete their rows from a table",
               failures, known.size())});
    }
  }
  if (!unused.empty()) {
    warnings.push_back(
        {"known-columns",
         fmt::format("{} has columns that this run does not name: {}; if any is a variable, its "
                     "values belong to another problem",
                     quoted_path(path), in_quotes(unused))});
  }
  return {path, std::move(known), std::move(model_files), std::move(warnings)};
}

std::vector<Warning> learn_known(const KnownEvaluations& known, Loop& loop) {
  std::vector<Warning> warnings = known.warnings;
  const std::size_t count = known.records.size();
  if (const std::size_t used = loop.learn(known.records); used < count) {
    warnings.push_back(
        {"known", fmt::format("{} of the {} evaluations in {} are not used, since their points "
                              "are outside the bounds or not legal values",
                              count - used, count, quoted_path(known.path))});
  }
  return warnings;
}

std::vector<double> best_known_point(const KnownEvaluations& known, const Problem& problem,
                                     const Settings& settings) {
  const Scorer scorer(problem.goal.get(), problem.outputs, settings);
  const Setup setup = setup_for(problem, settings, View::all);
  Score best;
  std::vector<double> point;
  for (std::size_t i = 0; i < known.records.size(); ++i) {
    const std::span<const double> own = known.records.point(i);
    const Score score = scorer.score_one(own, known.records.outputs(i));
    if (!score.has_value() || !(score < best) || !setup.point_within_walls(own)) continue;
    best = score;
    point.assign(own.begin(), own.end());
  }
  return point;
}

}  // namespace kbo
