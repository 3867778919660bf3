#pragma once

#include <string>
#include <vector>

#include "kbo/training_types.hpp"
#include "storage/file_reader.hpp"
#include "support/options.hpp"

namespace kbo {

void declare_training_options(Options& options, TrainingSettings& settings);

/// As they were stored, with paths that Checkpoint::locate has yet to find.
TrainingSettings read_training_settings(const FileReader& file);

/// The options that differ from their defaults, but belong to another method.
std::vector<std::string> unused_settings(TrainingSettings settings);

}  // namespace kbo
