#pragma once

#include <optional>

#include "api/run/run.hpp"
#include "kbo/detail/engine.hpp"
#include "problem/problem.hpp"
#include "storage/file_reader.hpp"

namespace kbo {

/// With the statement among the options, a resume refuses another one. Throws InputError for a box
/// whose sides do not pair up.
ProblemSpec problem_spec_of(const Statement& statement);

/// Null without a response.
std::shared_ptr<const FitData> given_data(std::vector<double> response, std::vector<double> errors);

/// One run of a caller's objective, with its checks and its files. All of it is collective.
class LibraryRun {
 public:
  /// It finds the file to go on from itself.
  LibraryRun(detail::Callback objective, RunSpec spec, RunEnvironment context);
  /// For a spec that names its objective, or attaches it.
  LibraryRun(RunSpec spec, RunEnvironment context);

  [[nodiscard]] const RunSpec& spec() const { return spec_; }
  [[nodiscard]] const Problem& problem() const { return problem_; }
  /// If the run has finished before, and going on would only repeat this.
  [[nodiscard]] const std::optional<Outcome>& stored_outcome() const { return stored_outcome_; }
  [[nodiscard]] Run& run() { return *run_; }

  [[nodiscard]] std::size_t outputs() const { return problem_.outputs.all(); }
  [[nodiscard]] detail::PlainResult plain(const Outcome& outcome) const;

  /// Stores the outcome. A failure to do so becomes part of the result.
  detail::PlainResult conclude(const Outcome& outcome);

 private:
  void open(RunEnvironment context);

  detail::Callback callback_;
  RunSpec spec_;
  Problem problem_;
  std::optional<Checkpoint> from_;
  std::optional<Run> run_;
  std::optional<Outcome> stored_outcome_;
};

}  // namespace kbo
