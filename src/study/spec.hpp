#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "kbo/settings.hpp"
#include "problem/problem.hpp"
#include "support/options.hpp"

namespace kbo {

/// All that a sweep can vary.
struct RunRecipe {
  ProblemSpec problem;
  /// Its time limit and files are those of the whole study.
  Settings settings;
  double success_radius = 0.25;
  std::optional<double> run_time_limit;
};

void declare_recipe_options(Options& options, RunRecipe& recipe);

/// A study as the options describe it.
struct StudySpec {
  RunRecipe recipe;
  std::int64_t runs = 100;
  std::vector<std::string> sweeps;
  std::vector<std::string> together;
  std::string shard;
  std::int64_t ranks_per_run = 1;
  std::optional<std::int64_t> processes;
  bool retry_failed = false;
  std::string csv;
  std::string summary_csv;
};

void declare_study_options(Options& options, StudySpec& spec);
/// Those of them that name the files for the results.
void declare_study_files(Options& options, StudySpec& spec);

/// The first option that gives a run of `a` another result than that run of `b`, with its two
/// values; empty if there is none. `may_move` takes another path to an input for the same input.
std::string first_difference(StudySpec a, StudySpec b, bool may_move);

/// One of several parts into which a study's runs are split.
struct Shard {
  std::int64_t index = 0;
  std::int64_t count = 1;
};

/// Reads "index/count"; an empty text is the whole study. Throws InputError.
Shard parse_shard(const std::string& text);

}  // namespace kbo
