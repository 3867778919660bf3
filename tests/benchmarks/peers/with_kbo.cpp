#include "contenders.hpp"
#include "tests/support/portfolio_runs.hpp"
#include "tests/support/runs.hpp"

namespace kbo::peers {
namespace {

void run_kbo(Meter& meter, Objective& objective, Method method, const AlgorithmMaker& maker = {}) {
  RunSpec spec;
  spec.settings = {.method = method,
                   .seed = meter.seed(),
                   .max_evaluations = meter.task().budget,
                   .target = meter.task().target};
  const Problem problem = problem_of(objective, meter.instance().box, spec.settings);
  const Outcome outcome = Run(spec, problem, {.make_search = maker}).solve();
  meter.record(outcome.best_value, outcome.evaluations);
}

}  // namespace

void add_kbo(Contenders& contenders) {
  contenders["auto"] = [](Meter& meter) {
    run_kbo(meter, *meter.instance().blockwise, Method::automatic);
  };
  contenders["auto-plain"] = [](Meter& meter) {
    run_kbo(meter, *one_at_a_time(meter.instance()), Method::automatic);
  };
  contenders["nanbu"] = [](Meter& meter) {
    run_kbo(meter, *meter.instance().blockwise, Method::nanbu);
  };
  for (const std::string_view name : portfolio_part_names()) {
    contenders["without-" + std::string(name)] = [name](Meter& meter) {
      run_kbo(meter, *meter.instance().blockwise, Method::automatic,
              auto_maker(portfolio_without(name)));
    };
  }
}

}  // namespace kbo::peers
