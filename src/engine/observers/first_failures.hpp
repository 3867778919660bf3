#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "evaluation/variable.hpp"

namespace kbo {

/// Watches a run whose evaluations have all broken down so far. If the first few did so in the very
/// same words, the set-up is more likely at fault than the points.
class FirstFailuresWatch {
 public:
  /// The variables must outlive the watch.
  explicit FirstFailuresWatch(std::span<const Variable> variables) : variables_(variables) {}

  /// Throws Error if the cause cannot depend on the point. Otherwise it tells the user, once, that
  /// up to `left` more points will be tried.
  void note(std::span<const double> point, const std::string& cause, std::size_t left);

 private:
  std::span<const Variable> variables_;
  std::size_t count_ = 0;
  std::string cause_;
  bool are_alike_ = true;
  std::vector<double> first_point_;
  /// For each variable, whether it has had another value than in the first point.
  std::vector<bool> has_varied_;
};

}  // namespace kbo
