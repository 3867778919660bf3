#pragma once

#include <optional>

#include "engine/outcome.hpp"
#include "problem/problem.hpp"
#include "storage/file_reader.hpp"

namespace kbo {

/// A stored fit beside its data, which are read again. The problem cannot be evaluated.
struct StoredFit {
  Problem problem;
  /// Of a run that has not finished: the best point so far and its misfits, without errors.
  Outcome outcome;
};

/// Empty if the run is no fit to data, or has no value yet. It runs none of the user's code. Throws
/// Error if the data have gone or changed.
std::optional<StoredFit> read_stored_fit(const FileReader& file);

}  // namespace kbo
