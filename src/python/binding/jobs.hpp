#pragma once

#include <optional>
#include <string>
#include <utility>

#include "python/binding/interpreter.hpp"
#include "python/binding/request.hpp"

// Whole runs and studies. `source` and `watch` are the package's Source or None, and its Watch.
// `comm` is a communicator's Fortran handle.
namespace kbo::python {

/// The program's JSON, and why the result could not be stored, if so. All ranks get the same.
using JobAnswer = std::pair<std::string, std::string>;

JobAnswer run(const Pairs& given, nb::handle source, nb::handle watch, std::optional<int> comm,
              bool resumes);
/// The JSON also has the printed `text`. For `has_own_budget`, see Check.
JobAnswer check(const Pairs& given, nb::handle source, nb::handle watch, std::optional<int> comm,
                bool has_own_budget);
/// `start` is a ProcessStarter, whose processes call serve_study().
JobAnswer study(const Pairs& given, nb::handle source, nb::handle watch, std::optional<int> comm,
                bool resumes, nb::handle start);
void serve_study(int socket, nb::handle source);

/// The JSON of a finished run's file, or an empty object if the run is unfinished.
std::string stored_run(const std::string& path);
/// The JSON of a study's file and journals.
std::string stored_study(const std::string& path);

}  // namespace kbo::python
