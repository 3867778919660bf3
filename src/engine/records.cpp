#include "engine/records.hpp"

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

}  // namespace kbo
