#include "train/training_state.hpp"

#include <algorithm>

#include "engine/job.hpp"
#include "storage/swarm_store.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

// Each list of fields serves both writing and reading.

template <class Visit>
void for_each_counter(Visit visit) {
  visit("step", &Counters::step);
  visit("evaluations", &Counters::evaluations);
  visit("failed_evaluations", &Counters::failed_evaluations);
  visit("particle_steps", &Counters::particle_steps);
  visit("seconds", &Counters::seconds);
}

template <class Visit>
void for_each_count(Visit visit) {
  visit("epoch", &EpochRecord::epoch);
  visit("particles", &EpochRecord::particles);
  visit("evaluations", &EpochRecord::evaluations);
}

void write_history(FileWriter& file, const TrainingState& state) {
  const auto write_column = [&](const std::string& name, auto value_in) {
    std::vector<decltype(value_in(state.start))> column(state.epochs.size());
    std::ranges::transform(state.epochs, column.begin(), value_in);
    file.write("/history/" + name, column);
    file.set("/start", name, value_in(state.start));
    if (state.stop_reason) file.set("/result", name, value_in(state.latest()));
  };
  for_each_count([&](const char* name, auto member) {
    write_column(name, [member](const EpochRecord& record) { return record.*member; });
  });
  for (std::size_t i = 0; i < state.figure_names.size(); ++i) {
    write_column(state.figure_names[i],
                 [i](const EpochRecord& record) { return record.figures[i]; });
  }
  file.set("/history", "figures", join(state.figure_names, ","));
}

void read_history(const FileReader& file, TrainingState& state) {
  state.epochs.resize(file.shape("/history/epoch").at(0));
  for_each_count([&](const std::string& name, auto member) {
    const auto column = file.read<std::int64_t>("/history/" + name);
    for (std::size_t i = 0; i < state.epochs.size(); ++i) state.epochs[i].*member = column.at(i);
    state.start.*member = file.get<std::int64_t>("/start", name);
  });
  const auto names = file.get<std::string>("/history", "figures");
  for (const std::string_view listed : split(names, ',')) {
    const std::string& name = state.figure_names.emplace_back(listed);
    const auto column = file.read<double>("/history/" + name);
    for (std::size_t i = 0; i < state.epochs.size(); ++i) {
      state.epochs[i].figures.push_back(column.at(i));
    }
    state.start.figures.push_back(file.get<double>("/start", name));
  }
}

}  // namespace

std::optional<double> TrainingState::figure(std::string_view name) const {
  const auto found = std::ranges::find(figure_names, name);
  if (found == figure_names.end()) return std::nullopt;
  return latest().figures[static_cast<std::size_t>(found - figure_names.begin())];
}

void write_training(FileWriter& file, const TrainingState& state) {
  const TrainerState& run = state.run;
  // Ranks have their own clocks, and an attribute must be the same on all.
  const Counters counters = file.ranks().broadcast(run.counters);
  for_each_counter([&](auto name, auto member) { file.set("/state", name, counters.*member); });
  file.set("/state", "reference_variance", run.reference_variance);
  file.write("/state/point", run.best_point);
  file.write("/state/consensus", run.consensus);
  file.write("/state/scheme", run.motion);
  write_history(file, state);
  if (state.stop_reason) {
    file.set("/result", "stop_reason", std::string(to_string(*state.stop_reason)));
  }
  if (run.swarm.particles() > 0) write_swarm(file, "/particles", run.swarm);
}

TrainingState read_training(const FileReader& file) {
  TrainingState state;
  TrainerState& run = state.run;
  for_each_counter([&]<class T>(const char* name, T Counters::*member) {
    run.counters.*member = file.get<T>("/state", name);
  });
  run.reference_variance = file.get<double>("/state", "reference_variance");
  run.best_point = file.read<double>("/state/point");
  run.consensus = file.read<double>("/state/consensus");
  run.motion = file.read<double>("/state/scheme");
  read_history(file, state);
  if (!file.has("/result")) return state;
  state.stop_reason = stop_reason_named(file.get<std::string>("/result", "stop_reason"));
  return state;
}

}  // namespace kbo
