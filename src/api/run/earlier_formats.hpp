#pragma once

#include "engine/loop.hpp"
#include "storage/file_reader.hpp"

// Brings the stored state of a run up to today's format. Each function takes one step.
namespace kbo {

/// Reads the state of format 1 as that of format 2.
FieldSet fields_of_format_1(const FileReader& file);

/// From format 2, which was always stored between two steps. It kept the evaluations made since in
/// lists of their own.
void upgrade_format_2(LoopState& state);

}  // namespace kbo
