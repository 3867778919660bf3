#include "methods/methods.hpp"

#include <array>

#include "methods/kinetic/swarm_search.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "methods/optimize/portfolio.hpp"

namespace kbo {
namespace {

std::unique_ptr<Search> make_auto(const Setup& setup) {
  return setup.settings.minima ? make_minima_search(setup) : make_portfolio(setup);
}

}  // namespace

std::span<const MethodEntry> methods() {
  static constexpr auto kMethods = std::to_array<MethodEntry>({
      {"auto", 2, false, make_auto},
      {"nanbu", 1, true, make_nanbu},
      {"bird", 1, true, make_bird},
      {"cbo", 1, true, make_relative},
  });
  return kMethods;
}

}  // namespace kbo
