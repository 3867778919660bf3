#include "engine/memo.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "storage/checksum.hpp"

namespace kbo {
namespace {

/// 128 MB. Another limit would change the counts of very long runs.
constexpr std::size_t kMostMemoNumbers = std::size_t{1} << 24;

}  // namespace

Memo::Memo(std::size_t outputs) : width_(outputs), capacity_(kMostMemoNumbers / (outputs + 3)) {
  rebuild_table();
}

Memo::Print Memo::print_of(const Block& points, std::size_t lane) {
  point_.assign(points.dim + 1, 0.0);
  // Adding 0 turns -0 into 0.
  for (std::size_t k = 0; k < points.dim; ++k) point_[k] = points.row(k)[lane] + 0.0;
  const auto hash = [this](std::size_t count) {
    return static_cast<std::int64_t>(
        hash_of({reinterpret_cast<const char*>(point_.data()), count * sizeof(double)}));
  };
  return {hash(points.dim), hash(points.dim + 1)};
}

std::optional<std::size_t> Memo::find(const Print& print) const {
  for (auto at = static_cast<std::size_t>(print.low);; ++at) {
    const std::size_t entry = table_[at & (table_.size() - 1)];
    if (entry == 0) return std::nullopt;
    if (prints_[2 * entry - 2] == print.low && prints_[2 * entry - 1] == print.high) {
      return entry - 1;
    }
  }
}

std::optional<std::size_t> Memo::add(const Print& print) {
  const std::size_t slot = size();
  if (slot == capacity_) return std::nullopt;
  prints_.insert(prints_.end(), {print.low, print.high});
  outputs_.resize(outputs_.size() + width_, std::numeric_limits<double>::quiet_NaN());
  if (2 * size() > table_.size()) {
    rebuild_table();
  } else {
    enter(slot);
  }
  return slot;
}

void Memo::enter(std::size_t slot) {
  auto at = static_cast<std::size_t>(prints_[2 * slot]);
  while (table_[at & (table_.size() - 1)] != 0) ++at;
  table_[at & (table_.size() - 1)] = static_cast<std::uint32_t>(slot + 1);
}

void Memo::rebuild_table() {
  table_.assign(std::bit_ceil(2 * size() + 64), 0);
  for (std::size_t slot = 0; slot < size(); ++slot) enter(slot);
}

void Memo::state(const Fields& fields) {
  if (fields.is_loading()) {
    fields("prints", prints_);
    fields("outputs", outputs_);
    outputs_.resize(size() * width_);
    committed_ = size();
    return rebuild_table();
  }
  std::vector prints(prints_.data(), prints_.data() + 2 * committed_);
  std::vector outputs(outputs_.data(), outputs_.data() + width_ * committed_);
  fields("prints", prints);
  fields("outputs", outputs);
}

}  // namespace kbo
