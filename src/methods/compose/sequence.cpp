#include "methods/compose/sequence.hpp"

#include <algorithm>
#include <utility>

#include "engine/observers/constant_outputs.hpp"
#include "methods/estimate/equal_minima.hpp"
#include "methods/estimate/fit_errors.hpp"
#include "methods/estimate/noisy_value.hpp"
#include "methods/estimate/reevaluation.hpp"
#include "methods/kinetic/consensus_value.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "methods/methods.hpp"
#include "methods/optimize/minima/after_swarm.hpp"
#include "methods/pareto/front_search.hpp"
#include "methods/pareto/front_swarm.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// Whether a point that comes up again is answered from the cache. On a plain box a given number of
/// particles is evaluated in every step, as in release 1.0, whose bits nanbu and bird must keep.
bool remembers_points(const Problem& problem, const Settings& settings) {
  if (settings.noisy) return false;
  const auto& kinds = problem.space.kinds;
  if (problem.space.size || !settings.known.empty() ||
      std::ranges::any_of(kinds, [](Coordinate kind) { return kind != Coordinate::real; })) {
    return true;
  }
  return (problem.make_workers || problem.is_costly) &&
         (!settings.particles || !problem.variables.empty());
}

/// --minima lists them itself, and a caller who has sized its buffers takes no other batches.
bool may_find_equal_minima(const Setup& search) {
  const Settings& settings = search.settings;
  return !settings.minima && !settings.noisy && !settings.local && search.batch_size == 0 &&
         search.dim() <= kMostVariables;
}

}  // namespace

Sequence make_sequence(const Problem& problem, const Settings& settings, const Communicator& ranks,
                       const AlgorithmMaker& make_search) {
  const MethodEntry& method = entry_of(settings.method);
  Sequence sequence{.remembers_points = remembers_points(problem, settings),
                    .judges_its_result = settings.minima && !method.has_swarm};
  const auto add = [&](View view, AlgorithmMaker make) -> Setup& {
    sequence.parts.push_back({setup_for(problem, settings, view), std::move(make)});
    return sequence.parts.back().setup;
  };

  // These say all that they have to say themselves, so no method follows them.
  if (!make_search && (settings.question != Question::run || problem.objectives)) {
    AlgorithmMaker make = method.make;
    if (settings.question == Question::run && method.has_swarm) make = make_front_swarm;
    if (settings.question == Question::run && !method.has_swarm) {
      const auto front = std::make_shared<FrontWatch>(problem, settings);
      sequence.observers.push_back(front);
      make = [front](Context& c) { return make_front_search(c, front); };
    }
    Setup& only = add(View::free, make);
    const bool is_divided = method.has_swarm || settings.method == Method::cbs;
    if (is_divided && !sequence.remembers_points) only.ranks = ranks;
    // Only a search for the front is over when it has tried every point.
    if (settings.question != Question::run) only.size.reset();
    if (problem.make_workers)
      sequence.observers.push_back(std::make_shared<ConstantOutputsWatch>());
    return sequence;
  }

  Setup& search =
      add(method.has_swarm ? View::all : View::free, make_search ? make_search : method.make);
  // A caller who gives the number of particles, and no workers, sizes its buffers by it.
  if (!settings.workers && !settings.minima) {
    search.batch_size = static_cast<std::size_t>(settings.particles.value_or(0));
  }
  // A swarm is divided among the ranks, unless one cache must serve all of it.
  if (method.has_swarm && !sequence.remembers_points) search.ranks = ranks;
  if (settings.particles) {
    check_swarm_fits({*settings.particles, settings.cell_size, search.ranks.size()},
                     particle_shape(search), search.ranks);
  }

  if (method.has_swarm) add(View::values, make_consensus_value);
  if (method.has_swarm && settings.minima) {
    sequence.parts.push_back(minima_after_swarm(problem, settings));
  }
  const ChosenPoint chosen;
  if (!method.has_swarm && may_find_equal_minima(search)) {
    const auto rivals = std::make_shared<RivalWatch>(search);
    sequence.observers.push_back(rivals);
    add(View::free, [&problem, rivals, chosen](Context& c) {
      return make_equal_minima(problem, c.setup(), rivals, chosen);
    });
  }
  if (settings.noisy) {
    add(View::values, [chosen](Context& c) { return make_noisy_value(c, chosen); });
  }
  if (problem.goal && problem.goal->shape().residuals > 0) {
    add(View::values,
        [&problem, chosen](Context& c) { return make_fit_errors(problem, c.setup(), chosen); });
  }

  // Only a separate program can be at fault in these ways.
  if (!problem.make_workers) return sequence;
  sequence.observers.push_back(std::make_shared<ConstantOutputsWatch>());
  if (settings.noisy) return sequence;
  const auto watch = std::make_shared<RepeatabilityWatch>(problem, sequence.parts[0].setup.workers);
  sequence.observers.push_back(watch);
  add(View::values, [watch, chosen](Context& c) { return make_reevaluation(c, watch, chosen); });
  return sequence;
}

}  // namespace kbo
