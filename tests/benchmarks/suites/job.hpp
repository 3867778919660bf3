#pragma once

#include <cstdint>

/// One run, as solvers.py lays it out.
struct SuiteJob {
  void (*evaluate)(void* problem, const double* x, double* value);
  void* problem;
  std::int64_t dim;
  double lower;
  double upper;
  std::int64_t budget;
  /// The time at which a run with several workers ends.
  double rounds;
  double target;
  std::int64_t seed;
  std::int64_t workers;
  std::int64_t planned_workers;
  /// Of the logarithm of an evaluation's run time, whose mean is 1.
  double sigma;
  /// Whether a second start of an evaluation takes as long as the first.
  std::int64_t repeats_times;
  std::int64_t hears_on_arrival;
  /// As with --overdue 0.
  std::int64_t starts_copies;
  std::int64_t is_noisy;
  /// The name of a member or a switch of the portfolio, or empty.
  const char* left_out;

  /// Gets a row for each new best value: the evaluations, the time and the value.
  void (*record)(double evaluations, double time, double value);
  double* recommended;
  double busy_share;
};
