#pragma once

#include <optional>

#include "api/run/result_store.hpp"
#include "engine/outcome.hpp"
#include "problem/problem.hpp"
#include "problem/problem_store.hpp"
#include "storage/fields.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

// The parts of a run's file. Writing is collective, as is reading the state.
namespace kbo {

class Loop;
struct RunSpec;
struct Swarm;

inline constexpr std::string_view kRunKind = "run";

/// /state, /history and /particles: all that the run needs to go on. `state` and `particles` are
/// the loop's, the latter divided among the file's ranks.
void write_run(FileWriter& file, const Loop& loop, const FieldSet& state, const Swarm& particles);
/// Takes any format and any revision of the method.
void load_run(const FileReader& file, Loop& loop);

/// Adds the Pareto front so far, if the unfinished run in the file has several objectives.
void add_standing_front(const FileReader& file, const RunSpec& spec, Outcome& standing);

/// The revision of the method that stored the run.
std::int64_t read_revision(const FileReader& file);

/// The point that takes the place of the stored run's guess; empty if there is none. After a change
/// of the model it is the best old point.
std::vector<double> read_start(const FileReader& file, bool has_model_changed);

/// Where an unfinished run stands, with what the ledger beside its file has since noted. Only the
/// best point, its figures and the counts are set.
Outcome read_standing(const FileReader& file);

}  // namespace kbo
