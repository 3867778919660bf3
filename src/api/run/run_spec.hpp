#pragma once

#include <cstdint>

#include "kbo/settings.hpp"
#include "problem/problem.hpp"
#include "storage/file_reader.hpp"
#include "support/options.hpp"

namespace kbo {

/// Everything that the options say about one run.
struct RunSpec {
  ProblemSpec problem;
  Settings settings;
};

void declare_run_options(Options& options, RunSpec& spec);

/// Collective. Refuses a swarm that cannot fit in memory, before time goes into a large problem.
void check_fits(const RunSpec& spec, const Communicator& ranks);

/// What a changed fingerprint of this problem means, as a clause.
std::string_view changed_inputs(const ProblemSpec& spec);

/// Throws InputError if the settings' files, or the further `results`, would replace an input.
void check_spares_inputs(const RunSpec& spec, std::vector<std::string> results = {});

/// Throws InputError unless `spec` and `problem` are those of the stored run, with limits that it
/// has not passed. A run that `starts_anew` needs only the same options.
void check_continues(RunSpec spec, const Problem& problem, const Checkpoint& from,
                     bool starts_anew);

/// The options of a stored run, with its files where they are now.
RunSpec read_run_spec(const Checkpoint& checkpoint);

}  // namespace kbo
