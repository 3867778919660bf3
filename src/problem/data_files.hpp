#pragma once

#include "problem/fit_data.hpp"

namespace kbo {

/// Reads a fit's files on this rank, and stacks their rows and responses. Throws InputError.
FitData read_data_files(const FitRequest& request);

}  // namespace kbo
