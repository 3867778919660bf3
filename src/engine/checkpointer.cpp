#include "engine/checkpointer.hpp"

#include <algorithm>
#include <utility>

namespace kbo {

Checkpointer::Checkpointer(std::string path, std::optional<std::int64_t> every, bool is_sound)
    : path_(std::move(path)), every_(every), is_sound_(is_sound) {}

double Checkpointer::seconds_for(double bytes) const {
  constexpr double kSlowDisk = 100e6;
  constexpr double kLatency = 0.05;
  return kLatency + (has_written_ ? 2.0 * slowest_write_ : bytes / kSlowDisk);
}

void Checkpointer::write(std::string_view kind, const Communicator& ranks,
                         const std::function<void(FileWriter&)>& fill) {
  const Stopwatch clock;
  // A damaged file must not take the place of a sound predecessor.
  write_file(path_, kind, ranks, fill, is_sound_ ? Previous::keep : Previous::drop);
  is_sound_ = true;
  has_written_ = true;
  slowest_write_ = std::max(slowest_write_, clock.seconds());
  since_last_ = {};
}

}  // namespace kbo
