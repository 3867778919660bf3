#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "api/run/run_spec.hpp"
#include "study/spec.hpp"

// The program's option tables, and what they make of a call's arguments.
namespace kbo::python {

/// Options by name, with their values as text.
using Pairs = std::vector<std::pair<std::string, std::string>>;

/// The options of "run" or of "study", bound to a spec of their own.
struct CallOptions {
  /// Throws InputError for a bad value.
  CallOptions(const std::string& command, const Pairs& given);
  CallOptions(const CallOptions&) = delete;
  CallOptions& operator=(const CallOptions&) = delete;

  RunSpec run;
  StudySpec study;
  Options options;
};

/// A config's options, overridden by `given` as by a command line, and the warnings about that.
std::pair<Pairs, std::vector<std::string>> with_config(const std::string& command,
                                                       const std::optional<std::string>& path,
                                                       const Pairs& given);

/// A file's kind, and for a run the options with which it goes on in that file.
std::pair<std::string, Pairs> stored_options(const std::string& path);

/// JSON of the variables, the outputs and a legal start. `is_callers` says that the objective will
/// not come from the options.
std::string describe(const std::string& command, const Pairs& given, bool is_callers);

}  // namespace kbo::python
