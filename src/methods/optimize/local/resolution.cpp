#include "methods/optimize/local/resolution.hpp"

#include <cmath>
#include <utility>

namespace kbo {

Resolution::Resolution(const Matrix& columns, ConstRow errors, ConstRow residuals) {
  // A remainder is resolved if it is so many times its error.
  constexpr double kLeastClearance = 2;
  const std::size_t count = columns.rows();
  const double mean_square = dot(residuals, residuals) / static_cast<double>(residuals.size());
  Vector unexplained(residuals.begin(), residuals.end());
  std::vector<std::pair<std::size_t, Vector>> directions;
  for (std::size_t i = 0; i < count; ++i) {
    Remainder& own = remainders.emplace_back(Remainder{Vector(count)});
    Vector rest(columns[i].begin(), columns[i].end());
    if (norm(rest) == 0.0) continue;
    own.weights[i] = 1.0;
    for (const auto& [k, direction] : directions) {
      const double part = dot(direction, rest);
      add(rest, -part, direction);
      add(own.weights, -part / remainders[k].norm, remainders[k].weights);
    }
    Vector parts = own.weights;
    for (std::size_t k = 0; k <= i; ++k) parts[k] *= errors[k];
    own.norm = norm(rest);
    own.error = norm(parts);
    if (!(own.norm > kLeastClearance * own.error)) continue;

    scale(rest, 1 / own.norm);
    const double part = dot(rest, unexplained);
    add(unexplained, -part, rest);
    gain += part * part;
    gain_from_errors += mean_square * std::pow(own.error / own.norm, 2);
    directions.emplace_back(i, std::move(rest));
  }
}

std::vector<std::size_t> Resolution::doubtful(double clearance) const {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < remainders.size(); ++i) {
    if (remainders[i].norm < clearance * remainders[i].error) found.push_back(i);
  }
  return found;
}

}  // namespace kbo
