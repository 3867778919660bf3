#include "engine/observers/constant_outputs.hpp"

#include <vector>

#include "engine/pending_batch.hpp"
#include "storage/checksum.hpp"

namespace kbo {

void ConstantOutputsWatch::note(const PendingBatch& batch) {
  if (has_varied_) return;
  std::vector<double> outputs(batch.outputs.dim);
  for (std::size_t lane = 0; lane < batch.outputs.count; ++lane) {
    if (!batch.is_counted(lane) || !batch.results.score(lane).has_value()) continue;
    batch.outputs.read_point(lane, outputs.data());
    const std::uint64_t hash =
        hash_of({reinterpret_cast<const char*>(outputs.data()), outputs.size() * sizeof(double)});
    successes_ += 1;
    if (first_ == 0) first_ = hash;
    has_varied_ = has_varied_ || hash != first_;
  }
}

std::optional<Warning> ConstantOutputsWatch::warning() const {
  // A local search opens with a few points that differ only in their last digits.
  constexpr std::int64_t kFewest = 10;
  if (has_varied_ || first_ == 0 || successes_ < kFewest) return std::nullopt;
  return Warning{"constant",
                 "every evaluation so far gave the very same outputs; check that the program gets "
                 "its point, and reads the input files of the folder in which it is started"};
}

void ConstantOutputsWatch::state(const Fields& fields) {
  // Of a run that did not keep watch, nothing is known.
  if (fields.is_loading()) has_varied_ = true;
  fields("sameness/first", first_);
  fields("sameness/successes", successes_);
  fields("sameness/has_varied", has_varied_);
}

}  // namespace kbo
