#include "api/run/format_1.hpp"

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
  row[Records::key] = kEpilogueKeys;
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
  set["search/first_key"] = set["evaluations"];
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
  if (method != "auto") add_ending(file, sign, set);
  return set;
}

}  // namespace kbo
