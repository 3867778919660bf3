#include "engine/outcome.hpp"

#include <cmath>

#include "parallel/communicator.hpp"
#include "problem/problem.hpp"
#include "storage/bytes.hpp"

namespace kbo {

std::span<const double> named_outputs(const Outcome& outcome, const Problem& problem) {
  if (problem.output_names.empty() || !std::isfinite(outcome.best_value)) return {};
  if (!outcome.best_outputs.empty() || problem.output_names.size() > 1) return outcome.best_outputs;
  return {&outcome.best_value, 1};
}

void report_busy_share(Report& report, double share) {
  report.figure("busy_share", share,
                {.label = "time",
                 .format = " (the workers were {:.0f}% busy)",
                 .is_remark = true,
                 .kind = FigureKind::share,
                 .reach = Reach::json});
}

Outcome broadcast(const Outcome& outcome, const Communicator& ranks) {
  return from_bytes<Outcome>(ranks.broadcast(to_bytes(outcome)));
}

}  // namespace kbo
