#include "engine/executors/ask_tell.hpp"

#include <cmath>
#include <utility>

#include "engine/ledger.hpp"

namespace kbo {

std::size_t AskTellExecutor::ask(std::size_t spacing, AlignedVector<double>& points) {
  count_ = asked_ = 0;
  for (const Work* work : waiting_) {
    if (asked_ > 0 && most_points_ &&
        std::cmp_greater(count_ + work->points.count, *most_points_)) {
      break;
    }
    ++asked_;
    points.resize((count_ + work->points.count) * spacing);
    for (std::size_t lane = 0; lane < work->points.count; ++lane) {
      work->points.read_point(lane, &points[count_++ * spacing]);
    }
  }
  since_ask_ = {};
  return count_;
}

void AskTellExecutor::tell(std::span<const double> outputs) {
  const double each = since_ask_.seconds() / static_cast<double>(count_);
  const bool notes = ledger() != nullptr && (Ledger::is_slow(each) || ledger()->plan().keeps_all);
  for (Work* work : std::span(waiting_).first(asked_)) {
    for (std::size_t lane = 0; lane < work->points.count; ++lane) {
      // The loop ends the run on this one, which a resume must try again.
      const bool aborts = on_failure_ == OnFailure::abort && !std::isfinite(outputs[0]);
      work->outputs.write_point(lane, outputs.data());
      outputs = outputs.subspan(work->outputs.dim);
      if (notes && !aborts)
        ledger()->note(work->points, work->outputs, lane, {work->keys[lane], 0, each});
    }
    work->unfinished = 0;
  }
  waiting_.erase(waiting_.begin(), waiting_.begin() + static_cast<std::ptrdiff_t>(asked_));
}

}  // namespace kbo
