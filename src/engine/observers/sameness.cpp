#include "engine/observers/sameness.hpp"

#include <vector>

#include "storage/checksum.hpp"

namespace kbo {

void Sameness::note(const Passage& passage) {
  if (has_varied_) return;
  std::vector<double> outputs(passage.outputs.dim);
  for (std::size_t lane = 0; lane < passage.outputs.count; ++lane) {
    if (!passage.is_counted(lane) || !passage.batch.score(lane).has_value()) continue;
    passage.outputs.read_point(lane, outputs.data());
    const std::uint64_t hash =
        hash_of({reinterpret_cast<const char*>(outputs.data()), outputs.size() * sizeof(double)});
    if (first_ == 0) first_ = hash;
    has_varied_ = has_varied_ || hash != first_;
  }
}

std::optional<Warning> Sameness::warning(std::int64_t successes) const {
  // A local search opens with a few points that differ only in their last digits.
  constexpr std::int64_t kFewest = 10;
  if (has_varied_ || first_ == 0 || successes < kFewest) return std::nullopt;
  return Warning{"constant",
                 "every evaluation so far gave the very same outputs; check that the program gets "
                 "its point, and reads the input files of the folder in which it is started"};
}

void Sameness::state(const Fields& fields) {
  // Of a run that did not keep watch, nothing is known.
  if (fields.is_loading()) has_varied_ = true;
  fields("first", first_);
  fields("has_varied", has_varied_);
}

}  // namespace kbo
