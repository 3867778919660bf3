#pragma once

#include <optional>

#include "engine/outcome.hpp"
#include "problem/problem.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

// A run's result in its file. Writing is collective.
namespace kbo {

/// Below a group; nothing is stored if there are none.
void write_warnings(FileWriter& file, const std::string& group,
                    const std::vector<Warning>& warnings);
std::vector<Warning> read_warnings(const FileReader& file, const std::string& group);

/// /result, which only a finished run has.
void write_outcome(FileWriter& file, const Outcome& outcome, const Problem& problem);
std::optional<Outcome> read_outcome(const FileReader& file);

}  // namespace kbo
