#pragma once

#include <functional>
#include <optional>
#include <string>

#include "engine/loop.hpp"
#include "simulator/model_files.hpp"

// Whether the values of an earlier run still hold, after some of the model's files have changed.
namespace kbo {

class FileReader;
class FileWriter;
class Ledger;

/// Collective. A file of release 1.1 or earlier has none.
void write_model_files(FileWriter& file, const ModelFiles::Fingerprints& fingerprints);
ModelFiles::Fingerprints read_model_files(const FileReader& file);

struct ModelChange {
  /// The files, as ModelFiles::changes() lists them.
  std::string files;
  /// Such as "the run began".
  std::string since;
};

/// For a stored result that is given again, or added to, without a check. Empty if `files` is.
std::optional<Warning> stale_warning(const std::string& files);

/// Evaluates the loop's best point again, before the loop's first step. If the outputs are the same
/// as before, it counts the call, notes it in any ledger, and returns a warning. Otherwise it
/// throws InputError. It throws Error if `gives_up` says so while it waits. Collective.
Warning confirm_old_values(const ModelChange& change, Loop& loop, Executor& executor,
                           Ledger* ledger, const std::function<bool()>& gives_up);

}  // namespace kbo
