#include "engine/observers/first_failures.hpp"

#include <fmt/format.h>

#include "kbo/error.hpp"
#include "simulator/simulator.hpp"

namespace kbo {

void FirstFailuresWatch::note(std::span<const double> point, const std::string& cause,
                              std::size_t left) {
  constexpr std::size_t kEnoughFailures = 4;
  if (count_++ == 0) {
    cause_ = cause;
    first_point_.assign(point.begin(), point.end());
    has_varied_.resize(variables_.size());
  }
  are_alike_ &= cause == cause_;
  // A word or a whole number may name the program to run.
  bool may_choose_program = false;
  for (std::size_t k = 0; k < variables_.size(); ++k) {
    if (point[k] != first_point_[k]) has_varied_[k] = true;
    may_choose_program |=
        variables_[k].is_discrete() && !variables_[k].is_fixed() && !has_varied_[k];
  }
  if (count_ < kEnoughFailures) return;
  if (are_alike_ && is_missing_program(cause) && !may_choose_program) {
    throw Error(fmt::format("all of the first {} evaluations failed: {}", count_, cause));
  }
  if (count_ > kEnoughFailures) return;
  remark(fmt::format(
      "all of the first {} evaluations failed{}; up to {} more points are tried before the run "
      "gives up, and 'kbo check' with the same options shows what the model does",
      count_, are_alike_ ? " in the same way, so the set-up may be at fault" : "", left));
}

}  // namespace kbo
