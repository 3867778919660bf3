// What kbo itself spends on each run of a PEST case, beside the model.
//
// Usage: benchmark_pest CASE.pst, in a case whose model has been run once, so that its outputs are
// there. The inputs are written to a temporary folder.
#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <functional>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"
#include "simulator/folder.hpp"
#include "simulator/pest/case.hpp"

namespace {

/// The median, in processor time of the process and the system together.
double milliseconds_for(const std::function<void()>& action) {
  std::vector<double> times;
  for (int i = 0; i < 51; ++i) {
    const std::clock_t start = std::clock();
    action();
    times.push_back(1e3 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

void measure(const std::string& path) {
  using namespace kbo;
  ProblemSpec spec;
  spec.pest = path;
  const Problem problem = make_problem(spec, {}, {});
  const PestCase& pest = *problem.pest;
  // Unlike the initial values, these need every digit.
  std::vector<double> coordinates;
  const Box& box = problem.space.box;
  for (std::size_t k = 0; k < box.dim(); ++k) {
    const double share = (static_cast<double>(k) + 0.7) / (static_cast<double>(box.dim()) + 0.3);
    coordinates.push_back(box.lower[k] + share * (box.upper[k] - box.lower[k]));
  }
  Simulator simulator;
  simulator.home = std::filesystem::temp_directory_path();
  const Folder folder(simulator, "benchmark");

  std::vector<double> point;
  const double rounding =
      milliseconds_for([&] { point = legal_values(problem.encoding.get(), coordinates); });
  const double writing = milliseconds_for([&] {
    int number = 0;
    for (const std::string& text : pest.inputs_at(point)) {
      write_new_file(folder.path() / std::to_string(++number), text);
    }
  });
  const double reading =
      milliseconds_for([&] { static_cast<void>(pest.read_outputs(pest.path().parent_path())); });
  fmt::print("{} parameters, {} observations\n", pest.control().parameters.size(),
             pest.control().observations.size());
  fmt::print("rounding {:.2f} ms, templates {:.2f} ms, instructions {:.2f} ms, in all {:.2f} ms\n",
             rounding, writing, reading, rounding + writing + reading);
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc != 2) throw kbo::InputError("usage: benchmark_pest CASE.pst");
    measure(argv[1]);
  } catch (const kbo::Error& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 2;
  }
}
