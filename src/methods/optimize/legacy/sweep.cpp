// Goes through all points of a discrete space in a scattered order. The other members come back to
// the points that they like, so this is what exhausts a small space, and what keeps new points
// coming in a large one.
#include <algorithm>
#include <numbers>
#include <numeric>

#include "methods/optimize/legacy/members.hpp"

namespace kbo::portfolio {
namespace {

class Sweep : public Round {
 public:
  explicit Sweep(const Start& start)
      : Round(start),
        size_(static_cast<std::uint64_t>(*setup().size)),
        points_(shared().dim(), shared().population()),
        first_(static_cast<std::uint64_t>(start.attempt) * kBatches * points_.count()),
        offset_(setup().settings.seed % size_),
        stride_(static_cast<std::uint64_t>(static_cast<double>(size_) / std::numbers::phi)) {
    // The multiples of a number that is prime to the size reach every remainder.
    while (std::gcd(stride_, size_) != 1) ++stride_;
  }

  PointBatch ask() override {
    const Block points = points_.points();
    std::vector<double> point(points.dim);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      const std::uint64_t number =
          first_ + static_cast<std::uint64_t>(progress.age) * points.count + lane;
      const __uint128_t scattered = (__uint128_t{number} * stride_ + offset_) % size_;
      place_in_grid(domain().box, static_cast<std::uint64_t>(scattered), point);
      points.write_point(lane, point.data());
    }
    return points_.batch();
  }

  bool tell(const PointBatch& /*batch*/) override { return progress.age < kBatches; }
  void state(const Fields& /*fields*/) override {}

 private:
  static constexpr std::int64_t kBatches = 32;

  std::uint64_t size_;
  Population points_;
  /// Each round goes on where the one before it stopped.
  std::uint64_t first_;
  std::uint64_t offset_;
  std::uint64_t stride_;
};

}  // namespace

double sweep_share(const Shared& shared) {
  constexpr double kLeastShare = 0.1;
  constexpr double kMostShare = 20;
  if (!shared.setup.size) return 0.0;
  // Once the run has asked for as many points as there are, most of the others' are repeats.
  return std::clamp(static_cast<double>(shared.told) / static_cast<double>(*shared.setup.size),
                    kLeastShare, kMostShare);
}

std::unique_ptr<Round> start_sweep(const Start& start) { return std::make_unique<Sweep>(start); }

}  // namespace kbo::portfolio
