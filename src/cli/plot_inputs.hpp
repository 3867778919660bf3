#pragma once

#include <array>
#include <string>
#include <vector>

#include "storage/file_reader.hpp"

// What a figure needs beyond the datasets of its file.
namespace kbo {

/// The values of --figure.
inline constexpr std::array kFigureNames = {
    "auto",   "history", "swarm",       "minima",    "fit",     "front",  "indices",  "effects",
    "corner", "bands",   "evaluations", "variables", "workers", "curves", "heat-map", "runs"};

/// A run's values_on_grid. Empty if its figure needs none, or if that would call a command or a
/// plugin without leave. Throws Error if the objective is out of reach.
std::vector<double> landscape_of(const FileReader& file, bool may_evaluate);

/// An unfinished job has part of its results in journals. This writes a run's evaluations, or a
/// whole study, to `path`, and returns false if there was no need.
bool gather_journals(const FileReader& file, const std::string& path);

}  // namespace kbo
