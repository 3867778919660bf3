#pragma once

#include <memory>
#include <span>
#include <vector>

#include "evaluation/variable.hpp"
#include "problem/encoding.hpp"

namespace kbo {

/// Whether a search's coordinate is the variable's value itself.
inline bool is_plain(const Variable& variable) {
  return variable.kind == VariableKind::real || variable.is_fixed();
}

/// A value's coordinate: its logarithm, its place in a list, or itself. A number between two of a
/// list gets the place of the higher one.
double coordinate_of(const Variable& variable, double value);

/// The legal value nearest to a coordinate. Only a real variable may pass its bounds.
double value_at(const Variable& variable, double coordinate);

/// Null if all variables are plain. `guess` is empty, or has a legal value for each.
std::unique_ptr<Encoding> make_encoding(const std::vector<Variable>& variables,
                                        const std::vector<double>& guess);

/// Decodes one point. `encoding` may be null.
std::vector<double> legal_values(const Encoding* encoding, std::span<const double> coordinates);

}  // namespace kbo
