#include "methods/optimize/legacy/members.hpp"

#include <algorithm>
#include <array>

namespace kbo::portfolio {
namespace {

template <int Percent>
double fixed_share(const Shared& /*shared*/) {
  return Percent / 100.0;
}

/// For a member whose long rounds bear fruit only at their end: it waits until the run has cost
/// about as much as one of them.
template <int Percent, std::int64_t WaitPerDim>
double late_share(const Shared& shared) {
  const bool waits = shared.told < WaitPerDim * static_cast<std::int64_t>(shared.dim());
  return waits ? 0.0 : Percent / 100.0;
}

double opening_share(const Shared& shared) {
  return shared.told == 0 && local_share(shared) == 0.0 ? 1.0 : 0.0;
}

/// Many workers start all members at once, but a scan needs a good point to start from.
double scan_share(const Shared& shared) {
  constexpr double kShare = 0.25;
  constexpr std::int64_t kWaitPerWorker = 200;
  return shared.told < kWaitPerWorker * (shared.setup.workers - 1) ? 0.0 : kShare;
}

/// In very many dimensions a scan takes too long to go first.
double early_scan_share(const Shared& shared) {
  constexpr std::size_t kLargestDim = 500;
  return shared.dim() <= kLargestDim && shared.setup.goal.constraints() == 0 ? kOneTurn : 0.0;
}

/// The more dimensions, the less often a small population lands in the right basin.
double large_cma_share(const Shared& shared) {
  constexpr double kDimsPerShare = 5;
  constexpr double kMostShare = 4;
  return std::clamp(static_cast<double>(shared.dim()) / kDimsPerShare, 1.0, kMostShare);
}

/// Each member first gets a turn in this order.
constexpr auto kMembers = std::to_array<Member>({
    {"local", local_share, start_local},
    {"sample", opening_share, start_sample},
    {"ladder", ladder_share, start_ladder, true},
    {"race", race_share, start_race, true},
    {"newton", newton_share, start_newton},
    {"noisy-cma", noisy_cma_share, start_noisy_cma, true},
    {"early-scan", early_scan_share, start_scan_if_separable, true},
    {"small-cma", fixed_share<75>, start_small_cma},
    {"scan", scan_share, start_scan, true},
    {"large-cma", large_cma_share, start_large_cma},
    {"elite-cma", elite_cma_share, start_elite_cma},
    {"de", late_share<50, 5000>, start_differential_evolution},
    {"l-srtde", late_share<250, 2000>, start_srtde},
    {"sweep", sweep_share, start_sweep},
});

constexpr auto kSwitches = std::to_array<std::pair<std::string_view, bool Parts::*>>({
    {"correlations", &Parts::correlations},
    {"diagonal-decoding", &Parts::diagonal_decoding},
    {"active-update", &Parts::active_update},
    {"mirroring", &Parts::mirroring},
    {"surrogate", &Parts::surrogate},
    {"survey", &Parts::survey},
    {"hops", &Parts::hops},
    {"magnitudes", &Parts::magnitudes},
    {"abandoning", &Parts::abandoning},
    {"learning", &Parts::learning},
});

class Sample : public Round {
 public:
  explicit Sample(const Start& start)
      : Round(start), holds_guess_(start.id == 0), points_(shared().dim(), shared().population()) {}

  PointBatch ask() override {
    draw_uniformly(points_.points(), setup().starting_region, stream(Purpose::start));
    if (holds_guess_ && !setup().guess.empty())
      points_.points().write_point(0, setup().guess.data());
    return points_.batch();
  }
  bool tell(const PointBatch& /*batch*/) override { return false; }
  void state(const Fields& /*fields*/) override {}

 private:
  bool holds_guess_;
  Population points_;
};

}  // namespace

std::span<const Member> members() { return kMembers; }

std::vector<std::string_view> part_names() {
  std::vector<std::string_view> names;
  names.reserve(kMembers.size() + kSwitches.size());
  for (const Member& member : kMembers) names.push_back(member.name);
  for (const auto& [name, part] : kSwitches) names.push_back(name);
  return names;
}

Parts parts_without(std::string_view name) {
  Parts parts;
  for (const Member& member : kMembers) {
    if (member.name == name) parts.member_left_out = member.name;
  }
  for (const auto& [each, part] : kSwitches) parts.*part = name != each;
  return parts;
}

std::unique_ptr<Round> start_sample(const Start& start) { return std::make_unique<Sample>(start); }

}  // namespace kbo::portfolio
