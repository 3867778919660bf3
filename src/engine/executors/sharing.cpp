#include "engine/executors/sharing.hpp"

#include <algorithm>
#include <numeric>

namespace kbo {

SharingPlan plan_sharing(std::span<const std::size_t> held, int rank) {
  const std::size_t ranks = held.size();
  const auto own = static_cast<std::size_t>(rank);
  const std::size_t total = std::accumulate(held.begin(), held.end(), std::size_t{0});
  const auto share = [&](std::size_t r) { return total / ranks + (r < total % ranks ? 1 : 0); };

  SharingPlan plan;
  plan.kept = std::min(held[own], share(own));
  std::vector<std::size_t> load(held.begin(), held.end());
  std::size_t taker = 0;
  for (std::size_t giver = 0; giver < ranks; ++giver) {
    while (load[giver] > share(giver)) {
      while (load[taker] >= share(taker)) ++taker;
      const std::size_t count = std::min(load[giver] - share(giver), share(taker) - load[taker]);
      load[giver] -= count;
      load[taker] += count;
      if (giver == own) plan.given.push_back({static_cast<int>(taker), count});
      if (taker == own) plan.taken.push_back({static_cast<int>(giver), count});
    }
  }
  return plan;
}

// A few messages' latency, and the time to pack and send a point.
SharingRule::SharingRule(bool is_possible, std::size_t dim)
    : is_possible_(is_possible),
      is_on_(is_possible),
      break_even_(10e-6 + 20e-9 * static_cast<double>(dim)) {}

void SharingRule::note(double seconds) {
  // A rank that loses its core for a moment makes one step of any objective look slow.
  constexpr int kSlowStepsNeeded = 3;
  slow_steps_ = seconds > break_even_ ? std::min(slow_steps_ + 1, kSlowStepsNeeded) : 0;
  if (slow_steps_ == kSlowStepsNeeded) is_on_ = is_possible_;
  if (seconds < break_even_ / 2) is_on_ = false;
}

}  // namespace kbo
