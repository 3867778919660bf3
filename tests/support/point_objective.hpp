#pragma once

#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "evaluation/objective.hpp"

namespace kbo {

/// An objective that calls a plain function for each point.
class PointObjective final : public Objective {
 public:
  using Function = std::function<double(const std::vector<double>&)>;

  explicit PointObjective(Function function) : function_(std::move(function)) {}

  void evaluate(const Block& points, const Block& outputs, Keys /*keys*/) override {
    double* values = outputs.data;
    std::vector<double> point(points.dim);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.read_point(lane, point.data());
      values[lane] = function_(point);
    }
  }

 private:
  Function function_;
};

inline double squared_norm(const std::vector<double>& x) {
  return std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
}

}  // namespace kbo
