#include "methods/methods.hpp"

#include <vector>

#include "methods/explore/exploration.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "methods/optimize/local/refinement.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "methods/optimize/portfolio.hpp"
#include "methods/sample/samplers.hpp"

namespace kbo {
namespace {

std::unique_ptr<Algorithm> make_auto(Context& c) {
  if (c.setup().settings.question == Question::explore) return make_exploration(c);
  if (c.setup().settings.question == Question::sample) return make_auto_sampler(c);
  if (c.setup().settings.local) return make_refinement(c);
  if (c.setup().settings.minima) return std::make_unique<minima::MinimaSearch>(c);
  return make_portfolio(c, c.setup().workers);
}

}  // namespace

std::span<const MethodEntry> methods() {
  static const std::vector<MethodEntry> kMethods = {
      {"auto", 3, false, make_auto},
      {"nanbu", 1, true, make_nanbu},
      {"bird", 1, true, make_bird},
      {"cbo", 1, true, make_relative},
      {"smc", 1, false, make_smc, Question::sample},
      {"cbs", 1, false, make_cbs, Question::sample},
      {"smoother", 1, false, make_smoother, Question::sample},
  };
  return kMethods;
}

}  // namespace kbo
