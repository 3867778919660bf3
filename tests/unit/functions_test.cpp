#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "parallel/swarm.hpp"
#include "problem/builtin.hpp"
#include "problem/sgd_trap.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

using std::numbers::pi;
using Vector = std::vector<double>;

/// The formulas as the literature writes them.
double plain_value(std::string_view name, const Vector& x) {
  const auto d = static_cast<double>(x.size());
  const auto sum = [&](auto term) {
    double total = 0.0;
    for (std::size_t k = 0; k < x.size(); ++k) total += term(x[k], static_cast<double>(k + 1));
    return total;
  };
  const auto product = [&](auto term) {
    double total = 1.0;
    for (std::size_t k = 0; k < x.size(); ++k) total *= term(x[k], static_cast<double>(k + 1));
    return total;
  };
  const double squares = sum([](double v, double) { return v * v; });
  const double cosines = sum([](double v, double) { return std::cos(2 * pi * v); });
  const auto size = [](double v, double) { return std::abs(v); };

  if (name == "sphere") return squares;
  if (name == "styblinski-tang") {
    return sum([](double v, double) { return std::pow(v, 4) - 16 * v * v + 5 * v; }) / 2;
  }
  if (name == "ackley") {
    return -20 * std::exp(-0.2 * std::sqrt(squares / d)) - std::exp(cosines / d) + 20 +
           std::numbers::e;
  }
  if (name == "griewank") {
    return 1 + squares / 4000 -
           product([](double v, double i) { return std::cos(v / std::sqrt(i)); });
  }
  if (name == "negative-exponential") return -std::exp(-squares / 2);
  if (name == "rastrigin") return (squares - 10 * cosines) / d + 10;
  if (name == "schwefel-2.22") return sum(size) + product(size);
  if (name == "schwefel-2.23") return sum([](double v, double) { return std::pow(v, 10); });
  if (name == "salomon")
    return 1 - std::cos(2 * pi * std::sqrt(squares)) + 0.1 * std::sqrt(squares);
  if (name == "sum-of-squares") return sum([](double v, double i) { return i * v * v; });
  if (name == "ellipsoid") {
    return sum([d](double v, double i) { return std::pow(1e6, (i - 1) / (d - 1)) * v * v; });
  }
  double total = 0.0;
  if (name == "rosenbrock") {
    for (std::size_t k = 0; k + 1 < x.size(); ++k) {
      total += 100 * std::pow(x[k + 1] - x[k] * x[k], 2) + std::pow(1 - x[k], 2);
    }
    return total;
  }
  for (const double xi : trap_samples()) {
    total += std::exp(std::sin(2 * x[0] * x[0])) + std::pow(x[0] - xi - pi / 2, 2) / 10;
  }
  return total / static_cast<double>(trap_samples().size());
}

Box usual_box(const Builtin& builtin) {
  return Box::cube(builtin.only_dim != 0 ? builtin.only_dim : 7, -builtin.half_width,
                   builtin.half_width);
}

/// The argument of the plain formula for a point of the placed function.
Vector unplaced(const Vector& x, const Builtin& builtin, const PlacedFunction& placed,
                const Placement& placement) {
  const Vector rotation = random_rotation(x.size(), placement.seed);
  Vector y(x.size(), builtin.minimiser);
  for (std::size_t i = 0; i < x.size(); ++i) {
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double entry = placement.rotate ? rotation[i * x.size() + k] : (i == k ? 1 : 0);
      y[i] += entry * (x[k] - placed.minimiser[k]);
    }
  }
  return y;
}

TEST(Functions, VectorCodeMatchesThePlainFormulas) {
  for (const Builtin& builtin : builtins()) {
    const Box box = usual_box(builtin);
    const Cell cell(0, 0, 45, {box.dim()});
    scatter(cell, box, 1);
    for (const Placement& placement : {Placement{}, {0.6, false, 3}, {0.6, true, 4}}) {
      for (const Simd simd : each_simd()) {
        const PlacedFunction placed = place_builtin(builtin, box, placement, simd);
        cell.positions().write_point(0, placed.minimiser.data());

        placed.objective->evaluate(cell.positions(), row_beside(cell.positions(), cell.energies()),
                                   {});

        EXPECT_NEAR(cell.energies()[0], placed.minimum, 1e-12) << builtin.name;
        for (std::size_t lane = 0; lane < cell.count(); ++lane) {
          Vector x(box.dim());
          cell.positions().read_point(lane, x.data());
          const double expected =
              plain_value(builtin.name, unplaced(x, builtin, placed, placement));
          EXPECT_NEAR(cell.energies()[lane], expected,
                      1e-12 * std::abs(expected) + (lane == 0 ? 1e-12 : 0))
              << builtin.name;
          EXPECT_GE(cell.energies()[lane], placed.minimum - 1e-12) << builtin.name;
        }
      }
    }
  }
}

TEST(Functions, ShiftStaysWithinItsShareOfTheBox) {
  const Box box = Box::cube(500, 10.0, 20.0);

  const Vector minimiser =
      place_builtin(find_builtin("sphere"), box, {0.6}, Simd::portable).minimiser;

  EXPECT_NEAR(*std::min_element(minimiser.begin(), minimiser.end()), 12.05, 0.05);
  EXPECT_NEAR(*std::max_element(minimiser.begin(), minimiser.end()), 17.95, 0.05);
}

TEST(Functions, RotationsAreOrthogonal) {
  constexpr std::size_t kOrder = 30;

  const Vector matrix = random_rotation(kOrder, 2);

  for (std::size_t i = 0; i < kOrder; ++i) {
    for (std::size_t j = 0; j < kOrder; ++j) {
      double dot = 0.0;
      for (std::size_t k = 0; k < kOrder; ++k)
        dot += matrix[i * kOrder + k] * matrix[j * kOrder + k];
      EXPECT_NEAR(dot, i == j ? 1.0 : 0.0, 1e-12);
    }
  }
}

TEST(Functions, TrapHasThePublishedMinimiser) { EXPECT_NEAR(trap_minimiser(), 1.5353, 5e-4); }

}  // namespace
}  // namespace kbo
