#include "problem/kinds.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <filesystem>
#include <utility>

#include "problem/builtin.hpp"
#include "problem/pest_problem.hpp"
#include "problem/predicted_series.hpp"
#include "problem/template_fields.hpp"
#include "simulator/model_files.hpp"
#include "simulator/plugin.hpp"
#include "simulator/plugin_host.hpp"
#include "simulator/pool.hpp"

namespace kbo {
namespace {

bool is_reachable(const std::vector<double>& point, const Problem& problem, Boundary boundary) {
  // Errors are measured between particles and the minimiser, so both need the same coordinates.
  if (problem.encoding) return problem.encoding->encode(point) == point;
  if (boundary == Boundary::none) return true;
  for (std::size_t k = 0; k < point.size(); ++k) {
    if (point[k] < problem.box.lower[k] || point[k] > problem.box.upper[k]) return false;
  }
  return true;
}

void attach_function(const ProblemSpec& spec, const Settings& settings, Simd simd,
                     Problem& problem) {
  const Builtin& builtin = find_builtin(spec.function);
  Box finite = problem.box;
  for (std::size_t k = 0; k < finite.dim(); ++k) {
    if (std::isfinite(finite.upper[k] - finite.lower[k])) continue;
    finite.lower[k] = -builtin.half_width;
    finite.upper[k] = builtin.half_width;
  }
  const Placement placement{spec.shift, spec.rotate, spec.instance.value_or(settings.seed)};
  PlacedFunction placed = place_builtin(builtin, finite, placement, simd);
  problem.objective = std::move(placed.objective);
  if (settings.maximize || problem.goal) return;
  if (!is_reachable(placed.minimiser, problem, settings.boundary)) return;
  problem.minimiser = std::move(placed.minimiser);
  problem.minimum = placed.minimum;
}

void attach_library(const ProblemSpec& spec, const Settings& settings, Simd simd,
                    Problem& problem) {
  problem.title = std::filesystem::path(spec.plugin).filename();
  problem.subject = "plugin";
  const CommandSpec& command = spec.command;
  const bool needs_hosts = settings.workers || command.isolate || command.timeout ||
                           command.retries > 0 || !command.copies.empty() || !command.links.empty();
  if (needs_hosts) {
    problem.make_workers = pool_of(
        hosted_plugin(spec.plugin, spec.plugin_arg, command, settings.seed, signature_of(problem)));
  } else {
    problem.objective = load_plugin({.library = spec.plugin,
                                     .argument = spec.plugin_arg,
                                     .dim = problem.box.dim(),
                                     .outputs = problem.outputs.all(),
                                     .simd = simd,
                                     .on_failure = settings.on_failure,
                                     .seed = settings.seed});
  }
  // A plugin may be rebuilt for another machine, so only its name is held fixed.
  problem.fingerprint += problem.title;
  problem.model_paths = plugin_paths(spec);
}

void attach_program(const ProblemSpec& spec, const Settings& settings, Simd simd,
                    Problem& problem) {
  problem.subject = "command";
  const auto parse = [&](std::string_view text, std::string_view source) {
    return parse_template(text, source, problem, simd);
  };
  Simulator simulator = command_simulator(spec.command, settings.seed, signature_of(problem), parse,
                                          predictions_for(spec, problem), problem.warnings);
  for (const TemplateFile& file : simulator.templates) {
    problem.fingerprint += fmt::format(" template={:016x}", file.hash);
  }
  fit_to_fields(problem, simulator.templates);
  problem.model_paths = model_paths(simulator);
  problem.make_workers = pool_of(std::move(simulator));
}

}  // namespace

ModelSignature signature_of(const Problem& problem) {
  return {problem.box.dim(), problem.variables, problem.output_names, problem.outputs.named,
          problem.outputs.all()};
}

std::span<const ObjectiveKind> objective_kinds() {
  using Spec = const ProblemSpec&;
  using Text = const std::string&;
  static constexpr auto kKinds = std::to_array<ObjectiveKind>({
      {"--function", [](Spec spec) -> Text { return spec.function; }, attach_function},
      {"--expression", [](Spec spec) -> Text { return spec.expression; }, nullptr},
      {"--fit", [](Spec spec) -> Text { return spec.fit; }, nullptr},
      {"--plugin", [](Spec spec) -> Text { return spec.plugin; }, attach_library},
      {"--command", [](Spec spec) -> Text { return spec.command.line; }, attach_program},
      {"--pest", [](Spec spec) -> Text { return spec.pest; }, attach_pest},
  });
  return kKinds;
}

}  // namespace kbo
