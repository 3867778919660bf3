#include "train/subset.hpp"

#include <algorithm>

namespace kbo {

ClassPools::ClassPools(std::span<const std::uint32_t> labels, const Stream& stream)
    : pools_(*std::ranges::max_element(labels) + 1) {
  for (std::size_t item = 0; item < labels.size(); ++item) pools_[labels[item]].push_back(item);
  Draws draws(stream);
  for (auto& pool : pools_) draws.choose(pool, pool.size());
}

std::size_t ClassPools::remaining() const {
  std::size_t count = 0;
  for (const auto& pool : pools_) count += pool.size();
  return count;
}

std::vector<std::size_t> ClassPools::take_balanced(std::size_t count) {
  std::vector<std::size_t> taken;
  while (taken.size() < count) {
    std::erase_if(pools_, [](const auto& pool) { return pool.empty(); });
    for (auto pool = pools_.begin(); pool != pools_.end() && taken.size() < count; ++pool) {
      taken.push_back(pool->back());
      pool->pop_back();
    }
  }
  std::ranges::sort(taken);
  return taken;
}

std::vector<std::size_t> ClassPools::take_proportional(std::size_t count) {
  const std::size_t total = remaining();
  std::vector<std::size_t> taken;
  std::size_t passed = 0;
  for (auto& pool : pools_) {
    passed += pool.size();
    for (; taken.size() < passed * count / total; pool.pop_back()) taken.push_back(pool.back());
  }
  std::ranges::sort(taken);
  return taken;
}

}  // namespace kbo
