#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "simulator/predictions.hpp"

namespace kbo {

struct Problem;
struct ProblemSpec;

/// A column's names in the data and in a simulator's table.
struct PairedNames {
  std::string observed;
  std::string simulated;
};

/// Reads NAME or OBSERVED=SIMULATED. Throws InputError.
PairedNames paired_names(std::string_view text);

/// Reads COLUMN or COLUMN (UNIT since DATE). Throws InputError.
MatchColumn match_column(std::string_view text);

/// What the tables of --predictions must give for the problem's data. Throws InputError.
Predictions predictions_for(const ProblemSpec& spec, const Problem& problem);

}  // namespace kbo
