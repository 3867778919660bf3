#include "python/binding/request.hpp"

#include <numeric>

#include "api/run/run_store.hpp"
#include "cli/arguments.hpp"
#include "cli/json.hpp"
#include "storage/file_reader.hpp"
#include "study/plan.hpp"
#include "support/config.hpp"

namespace kbo::python {
namespace {

Pairs pairs_of(const std::vector<Assignment>& assignments) {
  Pairs pairs;
  for (const Assignment& assignment : assignments) {
    pairs.emplace_back(assignment.name, assignment.value);
  }
  return pairs;
}

/// The guess, or else the middle of the starting region, in legal values.
std::vector<double> start_of(const Problem& problem) {
  const Box& region = problem.space.region;
  std::vector<double> point = problem.space.guess;
  for (std::size_t k = point.size(); k < region.dim(); ++k) {
    point.push_back(std::midpoint(region.lower[k], region.upper[k]));
  }
  if (!problem.encoding) return point;
  BlockBuffer coordinates(point.size(), 1);
  BlockBuffer values(point.size(), 1);
  coordinates.view().write_point(0, point.data());
  problem.encoding->decode(coordinates.view(), values.view());
  values.view().read_point(0, point.data());
  return point;
}

}  // namespace

CallOptions::CallOptions(const std::string& command, const Pairs& given) {
  if (command == "study") {
    declare_study_options(options, study);
  } else {
    declare_run_options(options, run);
  }
  for (const auto& [name, text] : given) options.at(name).assign(text);
}

std::pair<Pairs, std::vector<std::string>> with_config(const std::string& command,
                                                       const std::optional<std::string>& path,
                                                       const Pairs& given) {
  const CallOptions call(command, {});
  std::vector<Assignment> all;
  if (path) override_with(all, read_config(*path, call.options, {}), call.options);
  std::vector<Assignment> later;
  for (const auto& [name, value] : given) later.push_back({name, value, ""});
  std::vector<std::string> warnings = override_with(all, later, call.options);
  return {pairs_of(all), std::move(warnings)};
}

std::pair<std::string, Pairs> stored_options(const std::string& path) {
  const Checkpoint checkpoint = open_checkpoint(path, {});
  const std::string kind = checkpoint.file.kind();
  if (kind != kRunKind) return {kind, {}};
  CallOptions request("run", {});
  request.run = read_run_spec(checkpoint);
  Settings& settings = request.run.settings;
  if (settings.output != checkpoint.path) settings.checkpoint = checkpoint.path;
  settings.overwrite = false;
  return {kind, pairs_of(parse_config(format_config(request.options), path, request.options))};
}

std::string describe(const std::string& command, const Pairs& given, bool is_callers) {
  const CallOptions request(command, given);
  RunSpec spec = request.run;
  if (command == "study") {
    const RunRecipe first = Plan(request.study).recipe({0, 0});
    spec = {first.problem, first.settings};
  }
  if (is_callers) spec.problem.attach = [](const Settings& /*settings*/, Problem& /*problem*/) {};
  const Problem problem = make_problem(spec.problem, spec.settings, {});

  Json variables = Json::list();
  for (const Variable& variable : problem.variables) {
    variables.push(Json()
                       .set("name", variable.name)
                       .set("words", variable.words)
                       .set("is_whole", variable.is_whole()));
  }
  return Json()
      .set("dim", problem.box.dim())
      .set("variables", variables)
      .set("start", start_of(problem))
      .set("outputs", problem.output_names)
      .set("residuals", problem.outputs.residuals)
      .set("timeout", spec.problem.command.timeout)
      .text();
}

}  // namespace kbo::python
