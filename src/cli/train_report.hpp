#pragma once

#include <string>

#include "cli/json.hpp"
#include "cli/printing.hpp"
#include "support/options.hpp"
#include "train/training_state.hpp"

// A training's result for programs and for people.
namespace kbo {

Json training_json(const TrainingState& state, const Options& options);

/// One line that names the method and the seed, and a table of the epochs.
std::string training_table(const TrainingState& state, const Options& options);

TextRows training_summary(const TrainingState& state);

/// The latest epoch's figures, in a few words.
std::string training_status(const TrainingState& state);

}  // namespace kbo
