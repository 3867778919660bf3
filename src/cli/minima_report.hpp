#pragma once

#include <span>
#include <string>

#include "cli/json.hpp"
#include "engine/outcome.hpp"
#include "problem/variable.hpp"

namespace kbo {

/// `variables` is empty if they have no names.
Json minima_json(std::span<const FoundMinimum> minima, std::span<const Variable> variables);
/// A table with a row for each, after an empty line. Empty if there are none.
std::string minima_text(std::span<const FoundMinimum> minima, std::span<const Variable> variables);

}  // namespace kbo
