#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "engine/results.hpp"
#include "engine/setup.hpp"
#include "linalg/dense.hpp"
#include "methods/explore/design.hpp"

namespace kbo {

/// The points of a design, and what the model gave there. First come the points that stand alone,
/// and then whole trajectories or blocks.
struct Survey {
  enum class Fate : std::uint8_t { feasible, infeasible, screened, failed };

  [[nodiscard]] std::size_t size() const { return points.rows(); }
  [[nodiscard]] bool has_values(std::size_t row) const { return fates[row] <= Fate::infeasible; }
  [[nodiscard]] std::size_t block_size() const {
    return points.columns() + (design == Design::morris ? 1 : 2);
  }
  [[nodiscard]] std::size_t blocks() const { return (size() - singles) / block_size(); }
  /// The rows that are a fair sample, with or without values.
  [[nodiscard]] std::vector<std::size_t> fair_rows() const;

  void add(const Setup& setup, const Results& results);
  void state(const Fields& fields);

  /// Design::automatic stands for Sobol's points, after which Saltelli's blocks may follow.
  Design design = Design::automatic;
  std::size_t singles = 0;
  /// In the method's coordinates.
  Matrix points{};
  /// A column for each of response_names(), with NaN where there is no value.
  Matrix responses{};
  std::vector<Fate> fates{};
};

/// What is analysed: the value or the objectives, the named outputs, and each series' misfit.
std::vector<std::string> response_names(const Problem& problem);

/// What a survey must know of each point.
Need need_of_survey(const Problem& problem);

}  // namespace kbo
