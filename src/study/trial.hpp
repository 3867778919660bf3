#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "api/run/run_spec.hpp"
#include "engine/observers/monitor.hpp"
#include "parallel/communicator.hpp"
#include "study/record.hpp"

namespace kbo {

struct HeadStart;

/// A run of a study, without the study's files.
RunSpec spec_of(RunRecipe recipe);

/// Where a run keeps a user's slow evaluations until the study has its record.
struct TrialLedger {
  /// Empty if it keeps none. run_trial() clears it for an objective that needs none.
  std::string folder;
  std::uint64_t id = 0;
};

/// Collective: does one run and measures it. A failure is recorded, not thrown. The result is empty
/// if `monitor` interrupted the run. `head` may be null.
std::optional<Record> run_trial(const Plan& plan, RunId id, const Communicator& group,
                                Monitor& monitor, TrialLedger& ledger, HeadStart* head);

/// Collective: sets up a setting's problem and solver without running them, and returns a hash of
/// the data that it reads. Throws InputError, naming the setting, if it could not run, with so many
/// runs `side_by_side`.
std::uint64_t check_setting(const Plan& plan, std::int64_t setting, const Communicator& group,
                            std::size_t side_by_side);

}  // namespace kbo
