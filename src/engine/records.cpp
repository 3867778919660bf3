#include "engine/records.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace kbo {

std::span<double> Records::add() {
  numbers_.resize(numbers_.size() + width());
  return row(size() - 1);
}

void Records::add(Key lane_key, const Block& points, const Block& outputs, std::size_t lane) {
  const std::span<double> numbers = add();
  numbers[key] = static_cast<double>(lane_key);
  points.read_point(lane, &numbers[kColumns]);
  for (std::size_t k = 0; k < outputs_; ++k) numbers[kColumns + dim_ + k] = outputs.row(k)[lane];
}

void Records::append(const Records& other) {
  numbers_.insert(numbers_.end(), other.numbers_.begin(), other.numbers_.end());
}

void Records::put_in_order() {
  std::vector<std::size_t> order(size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [this](std::size_t i) { return key_of(i); });
  // In place, since a ledger may take a good part of the memory.
  for (std::size_t i = 0; i < order.size(); ++i) {
    std::size_t at = i;
    for (; order[at] != i; at = std::exchange(order[at], at)) {
      std::ranges::swap_ranges(row(at), row(order[at]));
    }
    order[at] = at;
  }

  std::size_t kept = 0;
  for (std::size_t i = 0; i < order.size(); ++i) {
    bool is_repeated = false;
    for (std::size_t j = kept; j-- > 0 && key_of(j) == key_of(i);) {
      is_repeated = is_repeated || std::ranges::equal(point(j), point(i));
    }
    if (is_repeated) continue;
    if (kept != i) std::ranges::copy(row(i), row(kept).begin());
    ++kept;
  }
  numbers_.resize(kept * width());
}

const double* Records::find(Key wanted, const Block& points, std::size_t lane) const {
  std::size_t low = 0;
  for (std::size_t high = size(); low < high;) {
    const std::size_t middle = std::midpoint(low, high);
    if (key_of(middle) < wanted) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  for (; low < size() && key_of(low) == wanted; ++low) {
    std::size_t k = 0;
    while (k < dim_ && point(low)[k] == points.row(k)[lane]) ++k;
    if (k == dim_) return outputs(low).data();
  }
  return nullptr;
}

}  // namespace kbo
