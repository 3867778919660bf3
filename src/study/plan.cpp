#include "study/plan.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "kbo/error.hpp"
#include "methods/methods.hpp"
#include "study/record.hpp"
#include "support/memory.hpp"
#include "support/text.hpp"

namespace kbo {

Plan::Plan(const StudySpec& spec) : spec_(spec), shard_(parse_shard(spec.shard)) {
  declare_recipe_options(options_, scratch_);
  for (const std::string& text : spec.sweeps) add_column(text);
  for (const std::string& names : spec.together) join_columns(names);
  lay_out_grid();
  for (std::int64_t setting = 0; setting < settings_; ++setting) {
    const std::int64_t first =
        ((shard_.index - setting) % shard_.count + shard_.count) % shard_.count;
    own_runs_ += (spec.runs - first + shard_.count - 1) / shard_.count;
  }
  check_size();
}

void Plan::add_column(const std::string& text) {
  const std::string name = swept_name(text);
  if (name == "time-limit") {
    throw InputError("time-limit is the limit of the whole study; sweep run-time-limit");
  }
  StudySpec unused;
  Options all;
  declare_study_options(all, unused);
  if (all.find(name) != nullptr && options_.find(name) == nullptr) {
    throw InputError(name + " cannot be swept, since it belongs to the whole study");
  }
  for (const Column& column : columns_) {
    if (column.name == name)
      throw InputError(name + " is swept twice; give its values in one list");
  }
  columns_.push_back({parse_sweep(text, options_), columns_.size()});
}

void Plan::join_columns(const std::string& names) {
  const Column* leader = nullptr;
  for (const std::string_view item : split(names, ',')) {
    const auto column = std::ranges::find(columns_, swept_name(item), &Column::name);
    if (column == columns_.end()) {
      throw InputError(fmt::format("sweep-together names {}, which is not swept", in_quotes(item)));
    }
    if (leader == nullptr) leader = &*column;
    if (column->values.size() != leader->values.size()) {
      throw InputError(fmt::format("sweep-together: {} has {} values, but {} has {}", leader->name,
                                   leader->values.size(), column->name, column->values.size()));
    }
    const std::size_t kept = std::min(leader->axis, column->axis);
    const std::size_t dropped = std::max(leader->axis, column->axis);
    for (Column& other : columns_) {
      if (other.axis == dropped) other.axis = kept;
    }
  }
}

void Plan::lay_out_grid() {
  std::map<std::size_t, std::vector<Column*>, std::greater<>> axes;
  for (Column& column : columns_) axes[column.axis].push_back(&column);
  for (const auto& [axis, members] : axes) {
    const std::size_t length = members.front()->values.size();
    std::set<std::vector<std::string>> seen;
    for (std::size_t i = 0; i < length; ++i) {
      std::vector<std::string> values;
      for (const Column* column : members) values.push_back(column->values[i]);
      if (seen.insert(values).second) continue;
      throw InputError(fmt::format("the sweep of {} has {} twice", members.front()->name,
                                   in_quotes(values.front())));
    }
    for (Column* column : members) column->stride = static_cast<std::size_t>(settings_);
    settings_ *= static_cast<std::int64_t>(length);
    if (static_cast<std::size_t>(settings_) > kMostSettings) {
      throw InputError(fmt::format("the sweeps make over {} settings", kMostSettings));
    }
  }
}

void Plan::check_size() const {
  constexpr double kBytesPerRecord = 500;
  constexpr std::int64_t kMostRunsInAll = 1'000'000'000;
  if (all_runs() > kMostRunsInAll) {
    throw InputError(fmt::format("{} runs of {} settings are over {} in all", spec_.runs, settings_,
                                 kMostRunsInAll));
  }
  const ProblemSpec& problem = spec_.recipe.problem;
  const auto dim = std::max({static_cast<std::size_t>(problem.dim.value_or(0)),
                             problem.lower.size(), problem.upper.size(), problem.variables.size()});
  // For a moment the root holds each point both encoded and decoded.
  const std::size_t point_bytes = dim <= kLargestKeptPoint ? 2 * dim * sizeof(double) : 0;
  const double bytes =
      (kBytesPerRecord + static_cast<double>(point_bytes)) * static_cast<double>(own_runs_);
  const MemoryLimits limits = memory_limits();
  if (bytes > std::min(limits.machine, limits.process)) {
    throw InputError(fmt::format("the records of {} runs need {} of memory, and there is {}",
                                 own_runs_, readable_bytes(bytes),
                                 readable_bytes(std::min(limits.machine, limits.process))));
  }
}

std::string Plan::describe(std::int64_t setting) const {
  std::vector<std::string> parts;
  for (const Column& column : columns_) {
    parts.push_back(column.name + " = " + in_quotes(column.value_in(setting)));
  }
  return join(parts, ", ");
}

std::vector<std::int64_t> Plan::revisions() const {
  std::vector<std::int64_t> all;
  for (std::int64_t setting = 0; setting < settings_; ++setting) {
    all.push_back(entry_of(recipe({setting, 0}).settings.method).revision);
  }
  return all;
}

ProblemNames Plan::names(std::int64_t setting) const {
  const RunRecipe first = recipe({setting, 0});
  try {
    return names_of(first.problem, first.settings);
  } catch (const InputError&) {
    // The check of the settings reports the cause, with the setting that has it.
    return {};
  }
}

RunRecipe Plan::recipe(RunId id) const {
  scratch_ = spec_.recipe;
  for (const Column& column : columns_) {
    const Option& option = options_.at(column.name);
    if (option.clear) option.clear();
    option.assign(column.value_in(id.setting));
  }
  Settings& settings = scratch_.settings;
  const auto run = static_cast<std::uint64_t>(id.run);
  if (settings.seed > std::numeric_limits<std::uint64_t>::max() - run) {
    throw InputError(fmt::format("seed {} plus {} exceeds the largest seed", settings.seed, run));
  }
  settings.seed += run;
  settings.time_limit = scratch_.run_time_limit;
  return scratch_;
}

}  // namespace kbo
