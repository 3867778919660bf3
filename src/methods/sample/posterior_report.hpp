#pragma once

#include "engine/outcome.hpp"
#include "methods/sample/posterior.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// What a sampler has to show.
struct SampleResult {
  /// It may be empty.
  const DrawSet* draws;
  /// They sum to 1. Empty if all are equal.
  Vector weights{};
  double effective = 0.0;
  double log_evidence = kNoFigure;
  double log_evidence_error = kNoFigure;
  /// Whether the method is exact only for linear models.
  bool is_approximate = false;
  /// False if a limit ended the run before the method was done.
  bool is_complete = true;
};

void report_posterior(const Posterior& posterior, const SampleResult& result, Outcome& outcome);

/// A table of all the draws, with their points and outputs.
void report_draws(const Posterior& posterior, const DrawSet& draws, std::string name,
                  Report& report);

/// For the progress line.
std::string samples_status(double effective);

}  // namespace kbo
