#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "engine/setup.hpp"
#include "linalg/dense.hpp"
#include "problem/marginal.hpp"
#include "simd/sobol.hpp"

// The points at which `kbo explore` evaluates a model, one in each row.
namespace kbo {

enum class Design : std::uint8_t { automatic, sobol, lhs, grid, morris, saltelli, table };

/// Any other text names a table.
Design design_named(std::string_view text);

// These three give each coordinate as a share of its distribution, between 0 and 1.

Matrix latin_hypercube(std::size_t count, std::size_t dim, const Stream& stream);

/// Morris's trajectory from a point: each row differs from the last in one coordinate, by at least
/// a quarter. The steps have random lengths, so that no periodic effect can hide between them.
Matrix morris_trajectory(Vector start, const Stream& stream);

/// Saltelli's scheme for the two halves A and B of a point: A, B, and then A with each coordinate
/// in turn from B.
Matrix saltelli_block(ConstRow pair);

// These two give the method's coordinates.

/// The largest full grid of at most `most` points, with as many levels for each variable as it has
/// values for. Without a limit there are five. Throws InputError if not even two levels fit.
Matrix grid_points(std::span<const Marginal> marginals, std::optional<std::int64_t> most);

/// The rows of a user's table, which has a column for each free variable. Throws InputError.
Matrix table_points(const Setup& setup);

}  // namespace kbo
