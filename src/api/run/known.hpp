#pragma once

#include <string>
#include <vector>

#include "engine/records.hpp"
#include "kbo/settings.hpp"
#include "kbo/warning.hpp"
#include "parallel/communicator.hpp"
#include "simulator/model_files.hpp"

namespace kbo {

class FileWriter;
class Loop;
struct Problem;

/// Evaluations from a CSV file or a run's file, matched by name.
struct KnownEvaluations {
  std::string path;
  Records records;
  /// Those of the run that made them, if the file has any. Only the root has them.
  ModelFiles::Fingerprints model_files;
  std::vector<Warning> warnings;
};

/// Collective. Stores what lets a later run tell that only the deviations of its data differ.
void write_outputs_fingerprint(FileWriter& file, const Problem& problem);

/// Collective. Throws InputError if the file does not fit the problem.
KnownEvaluations read_known(const std::string& path, const Problem& problem,
                            const Communicator& ranks);

/// Gives them to a new run. Returns their warnings, and one for any that it had to leave out.
std::vector<Warning> learn_known(const KnownEvaluations& known, Loop& loop);

/// Empty if no point within the bounds has a value.
std::vector<double> best_known_point(const KnownEvaluations& known, const Problem& problem,
                                     const Settings& settings);

}  // namespace kbo
