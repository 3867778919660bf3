#include "api/run/earlier_formats.hpp"

#include <cmath>

#include "engine/records.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

/// Format 1 kept only the value of the consensus point, which is all that its objectives gave.
void add_ending(const FileReader& file, double sign, FieldSet& set) {
  const auto searched = std::get<std::int64_t>(set["evaluations"]);
  if (!file.has("/result")) return;
  set["ending/best_energy"] = sign * file.get<double>("/result", "best_value");
  set["ending/best_violation"] = 0.0;
  set["ending/best_point"] = file.read<double>("/result/best_point");
  if (file.get<std::int64_t>("/result", "evaluations") == searched) return;

  const auto value = file.get<double>("/result", "consensus_value");
  std::vector<double> row(Records::kColumns);
  row[Records::key] = kClosingKeys;
  row[Records::status] = std::isnan(value) ? 1.0 : 0.0;
  for (const double x : file.read<double>("/result/consensus_point")) row.push_back(x);
  row.push_back(value);
  set["ending/ended_at"] = searched;
  set["ending/latest/rows"] = row;
  set["ending/latest_points"] = std::int64_t{1};
}

}  // namespace

FieldSet fields_of_format_1(const FileReader& file) {
  FieldSet set;
  for (const char* name : {"step", "evaluations", "failed_evaluations", "particle_steps"}) {
    set[name] = file.get<std::int64_t>("/state", name);
  }
  const auto best_energy = file.get<double>("/state", "best_energy");
  set["seconds"] = file.get<double>("/state", "seconds");
  set["best_energy"] = best_energy;
  set["best_violation"] = best_energy < kInfinity ? 0.0 : kInfinity;
  set["best_point"] = file.read<double>("/state/best_point");
  set["next_key"] = set["evaluations"];
  set["particles"] = static_cast<std::int64_t>(file.shape("/particles/positions").at(0));

  set["search/step"] = set["step"];
  set["search/consensus"] = file.read<double>("/state/consensus");
  set["search/lowest_energy"] = file.get<double>("/state", "swarm_energy");
  set["search/stalled_for"] = file.get<std::int64_t>("/state", "stalled_for");
  set["search/reference_variance"] = file.get<double>("/state", "reference_variance");

  const auto method = file.get<std::string>("/settings", "method");
  if (method == "bird") {
    // The swarm's d + 1 sums, those of the followers, and the followers' lowest energy.
    const std::vector<double> packed = file.read<double>("/state/scheme");
    const auto middle = packed.begin() + std::ssize(packed) / 2;
    set["search/swarm_sums"] = std::vector(packed.begin(), middle);
    set["search/follower_sums"] = std::vector(middle, packed.end() - 1);
    set["search/follower_energy"] = packed.back();
  }
  const double sign = file.get<std::int64_t>("/settings", "maximize") != 0 ? -1.0 : 1.0;
  add_ending(file, sign, set);
  return set;
}

void upgrade_format_2(LoopState& state) {
  FieldSet& set = state.fields;
  const Fields old = Fields::loading(set);
  for (const std::string name :
       {"step", "evaluations", "failed_evaluations", "particle_steps", "seconds", "best_energy",
        "best_violation", "best_point", "best_outputs", "next_key", "idle_points", "particles",
        "sameness/first", "sameness/has_varied"}) {
    if (set.contains(name)) set["snapshot/" + name] = set[name];
  }
  if (set.contains("memo/prints")) {
    set["cache/by_point/hashes"] = std::move(set["memo/prints"]);
    set["cache/by_point/outputs"] = std::move(set["memo/outputs"]);
  }
  for (const char* name : {"leftovers/rows", "ending/latest/rows", "answers/rows"}) {
    std::vector<double> rows;
    old(name, rows);
    state.earlier_calls.insert(state.earlier_calls.end(), rows.begin(), rows.end());
  }

  // The top of the state now counts all calls, and has the best point of all endings.
  const auto number = [&](const char* name) {
    std::int64_t value = 0;
    old(name, value);
    return value;
  };
  set["evaluations"] = number("evaluations") + number("ending/earlier_calls");
  set["failed_evaluations"] = number("failed_evaluations") + number("ending/earlier_failures");
  set["ending/calls"] = number("ending/earlier_calls");
  set["ending/first_key"] = kClosingKeys + number("ending/earlier_points");
  set["ending/end_key"] = number("ending/first_key") + number("ending/latest_points");
  Incumbent of_search;
  Incumbent of_endings;
  of_search.state(old);
  of_endings.state(old.group("ending"));
  if (of_endings.score < of_search.score) of_endings.state(Fields::saving(set));
}

}  // namespace kbo
