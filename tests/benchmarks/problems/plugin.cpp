// A step's cost with a plugin, beside the same function passed to the library as a lambda.

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "api/run/run.hpp"
#include "functions.hpp"
#include "kbo/minimize.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

double median_of(std::vector<double> numbers) {
  std::ranges::sort(numbers);
  return numbers[numbers.size() / 2];
}

template <auto kFunction>
void compare(const char* name, std::size_t dim, Method method) {
  constexpr int kRounds = 15;
  const Box box = Box::cube(dim, -5.12, 5.12);
  const bool is_auto = method == Method::automatic;
  const Settings settings{.method = method, .steps = is_auto ? 1000 : 40, .stall_steps = 0};
  ProblemSpec spec;
  spec.plugin = KBO_BENCHMARK_PLUGIN;
  spec.plugin_arg = name;
  spec.lower = box.lower;
  spec.upper = box.upper;
  const auto lambda = [](Point x) {
    return kFunction(x.data(), static_cast<std::size_t>(x.size()));
  };

  // The two take turns, so that both meet the same load on the machine.
  std::vector<double> library;
  std::vector<double> plugin;
  std::vector<double> ratios;
  for (int round = 0; round < kRounds; ++round) {
    const Result direct = minimize(lambda, box, settings);
    const Outcome loaded = solve(make_problem(spec, settings, {}), settings);
    if (loaded.best_value != direct.best_value) throw Error("the two runs differ");
    library.push_back(1e6 * direct.seconds / static_cast<double>(direct.steps));
    plugin.push_back(1e6 * loaded.seconds / static_cast<double>(loaded.steps));
    ratios.push_back(plugin.back() / library.back());
  }
  fmt::print("{:<10}{:>4}  {:<6}{:>12.2f}{:>12.2f}{:>8.2f}\n", name, dim,
             is_auto ? "auto" : "nanbu", median_of(library), median_of(plugin), median_of(ratios));
}

}  // namespace
}  // namespace kbo

int main() {
  fmt::print("Microseconds per step, as medians\n{:<10}{:>4}  {:<6}{:>12}{:>12}{:>8}\n", "function",
             "dim", "method", "library", "plugin", "ratio");
  for (const auto method : {kbo::Method::nanbu, kbo::Method::automatic}) {
    for (const std::size_t dim : {2, 10, 50}) {
      kbo::compare<plain::sphere>("sphere", dim, method);
      kbo::compare<plain::rastrigin>("rastrigin", dim, method);
    }
  }
}
