#include "engine/executors/inline.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "support/readable.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

std::string abort_message(const Block& points, std::size_t lane, int rank,
                          const std::string& cause) {
  std::vector<double> point(points.dim);
  points.read_point(lane, point.data());
  return fmt::format("the evaluation at ({}) failed on rank {}: {}", readable_coordinates(point),
                     rank, cause);
}

void Inline::evaluate(const Block& points, const Block& outputs, Keys keys) {
  fault_->guard([&] {
    if (ledger_ == nullptr && timing_.evaluations >= most_timed_) {
      call(points, outputs, keys);
    } else if (ledger_ != nullptr && is_slow_ && !objective_->wants_all_points()) {
      call_one_by_one(points, outputs, keys);
    } else {
      call_and_time(points, outputs, keys);
    }
  });
  if (fault_->occurred()) {
    std::fill_n(outputs.data, outputs.dim * outputs.stride,
                std::numeric_limits<double>::quiet_NaN());
  }
}

void Inline::call(const Block& points, const Block& outputs, Keys keys) {
  objective_->evaluate(points, outputs, keys);
  if (!explains_failures_ || !(causes_.first.empty() || objective_->may_crash())) return;
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    if (std::isfinite(outputs.data[lane])) continue;
    causes_.note(objective_->failure(lane).cause);
    if (on_failure_ != OnFailure::abort) return;
    throw Error(abort_message(points, lane, rank_, causes_.latest));
  }
}

void Inline::call_and_time(const Block& points, const Block& outputs, Keys keys) {
  const Stopwatch clock;
  call(points, outputs, keys);
  const double seconds = clock.seconds();
  timing_.nanoseconds += static_cast<std::int64_t>(1e9 * seconds);
  timing_.evaluations += static_cast<std::int64_t>(points.count);
  if (ledger_ == nullptr) return;

  const double each = seconds / static_cast<double>(points.count);
  is_slow_ = Ledger::is_slow(each);
  if (!is_slow_ && !ledger_->plan().keeps_all) return;
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    ledger_->note(points, outputs, lane, {keys[lane], static_cast<std::size_t>(rank_), each});
  }
}

void Inline::call_one_by_one(const Block& points, const Block& outputs, Keys keys) {
  single_.resize((points.dim + outputs.dim) * kLaneGroup);
  const Block point{single_.data(), points.dim, 1, kLaneGroup};
  const Block answer{point.row(points.dim), outputs.dim, 1, kLaneGroup};
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    for (std::size_t k = 0; k < points.dim; ++k) *point.row(k) = points.row(k)[lane];
    call_and_time(point, answer, {keys[lane]});
    for (std::size_t k = 0; k < outputs.dim; ++k) outputs.row(k)[lane] = *answer.row(k);
  }
}

}  // namespace kbo
