// Exhaustive enumeration of a discrete space, in a scattered order. The other members come back to
// the points that they like, so this is what exhausts a small space, and what keeps new points
// coming in a large one.
#include <algorithm>
#include <numbers>
#include <numeric>

#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

/// The multiples of a number that is prime to `size` reach every remainder. Near the golden section
/// they are spread most evenly.
std::uint64_t scattering_stride(std::uint64_t size) {
  auto stride = static_cast<std::uint64_t>(static_cast<double>(size) / std::numbers::phi);
  while (std::gcd(stride, size) != 1) ++stride;
  return stride;
}

class Enumeration final : public Restart {
 public:
  explicit Enumeration(const Launch& launch)
      : Restart(launch),
        size_(static_cast<std::uint64_t>(setup().size.value())),
        stride_(scattering_stride(size_)),
        points_(dim(), population_size(launch)) {}

  Task<bool> step(Context& c) override {
    constexpr std::int64_t kBatchesPerRestart = 32;
    const Block points = points_.view();
    // Each restart goes on where the one before it stopped.
    const auto batch = static_cast<std::uint64_t>(attempt() * kBatchesPerRestart + own().batches);
    Vector point(dim());
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      const __uint128_t number = batch * points.count + lane;
      const __uint128_t scattered = (number * stride_ + setup().settings.seed) % size_;
      place_in_grid(domain().box, static_cast<std::uint64_t>(scattered), point);
      points.write_point(lane, point.data());
    }
    co_await c.evaluate(points);
    co_return own().batches < kBatchesPerRestart;
  }

 private:
  std::uint64_t size_;
  std::uint64_t stride_;
  BlockBuffer points_;
};

}  // namespace

double enumeration_share(const Blackboard& board) {
  constexpr double kLeastShare = 0.1;
  constexpr double kMostShare = 20;
  if (!board.setup.size) return 0.0;
  // Once the run has asked for as many points as there are, most of the others' are repeats.
  return std::clamp(static_cast<double>(board.run.points) / static_cast<double>(*board.setup.size),
                    kLeastShare, kMostShare);
}

std::unique_ptr<Restart> start_enumeration(const Launch& launch) {
  return std::make_unique<Enumeration>(launch);
}

}  // namespace kbo
