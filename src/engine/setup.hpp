#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "parallel/communicator.hpp"
#include "problem/domain.hpp"
#include "problem/encoding.hpp"
#include "problem/goal.hpp"

namespace kbo {

struct Problem;

/// Translates between a method's coordinates and the legal values of the variables. A method may
/// see only the free ones of the search space's coordinates.
struct CoordinateMap {
  /// With the fixed coordinates put back.
  [[nodiscard]] std::vector<double> expanded(std::span<const double> point) const;
  void expand(const Block& points, const Block& all) const;
  [[nodiscard]] std::vector<double> values_of(std::span<const double> point) const;
  /// Empty if the values are not legal.
  [[nodiscard]] std::optional<std::vector<double>> point_of(std::span<const double> values) const;

  /// Null if coordinates are the values themselves.
  const Encoding* encoding = nullptr;
  /// The method's coordinates among all; empty if it has them all.
  std::vector<std::size_t> free{};
  /// All coordinates, of which only the fixed ones are used.
  std::vector<double> fixed{};
};

/// What a method is given, which stays fixed during a run. All is in the method's coordinates.
struct Setup {
  [[nodiscard]] std::size_t dim() const { return domain.dim(); }
  /// The coordinates of these values of the variables; empty if they are not a point of the
  /// problem.
  [[nodiscard]] std::optional<std::vector<double>> point_within_walls(
      std::span<const double> values) const;

  /// With the method's defaults filled in and `simd` resolved. No limit in it may change the points
  /// that a search asks for.
  Settings settings;
  Domain domain;
  Box starting_region;
  /// The ranks among which the method's own work is divided.
  Communicator ranks;

  /// See SearchSpace.
  std::vector<double> guess{};
  std::vector<Coordinate> kinds{};
  std::optional<std::int64_t> size{};
  GridSpacing spacing{};

  GoalShape goal{};
  /// Gives a point's free inequalities, which cost no evaluation. Empty if there are none.
  std::function<void(std::span<const double> point, std::span<double> rows)> screen{};

  /// The number of evaluations at a time to plan for.
  std::int64_t workers = 1;
  /// If it is not 0, the engine cuts a child method's batches into pieces of this many points, and
  /// fills the last with random ones. Callers who set `particles` size their buffers by it.
  std::size_t batch_size = 0;

  CoordinateMap map{};
  /// For its names, priors and objectives. A method never calls its model directly.
  const Problem* problem = nullptr;
};

/// The coordinates in which a method works.
enum class View : std::uint8_t {
  /// The search space, with a coordinate for each variable.
  all,
  /// The same without the fixed coordinates, unless all are fixed.
  free,
  /// The legal values of the variables. The setup then says nothing of use about their bounds.
  values,
};

/// For a method that every rank runs alike. `problem` must outlive the setup.
Setup setup_for(const Problem& problem, const Settings& settings, View view);

}  // namespace kbo
