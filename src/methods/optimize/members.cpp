// The table of the portfolio's members. Their shares are tuned on the suites of docs/comparison.md.
#include "methods/optimize/members.hpp"

#include <algorithm>
#include <array>

#include "methods/optimize/teams.hpp"

namespace kbo {
namespace {

/// One batch: the guess, and random points of the starting region.
class OpeningSample final : public Restart {
 public:
  explicit OpeningSample(const Launch& launch) : Restart(launch), count_(population_size(launch)) {}

  Task<bool> step(Context& c) override {
    const bool holds_guess = attempt() == 0 && !setup().guess.empty();
    BlockBuffer points(dim(), count_);
    draw_uniformly(points.view(), setup().starting_region, c.random(Purpose::start));
    if (holds_guess) points.view().write_point(0, setup().guess.data());
    const Results results = co_await c.evaluate(points.view());
    // A guess that loses to a few random points is no better a start than they are.
    if (holds_guess && has_gained() && results.best_lane() != 0) {
      board().began_at_given_point = false;
    }
    co_return false;
  }

 private:
  std::size_t count_;
};

std::unique_ptr<Restart> start_sample(const Launch& launch) {
  return std::make_unique<OpeningSample>(launch);
}

double sample_share(const Blackboard& board) {
  return board.run.points == 0 && basin_hopping_share(board) == 0.0 ? 1.0 : 0.0;
}

double noisy_cma_share(const Blackboard& board) {
  constexpr double kShare = 32;
  return board.setup.settings.noisy ? kShare : 0.0;
}

/// In very many dimensions a scan takes too long to go first.
double early_scan_share(const Blackboard& board) {
  constexpr std::size_t kLargestDim = 500;
  return board.dim() <= kLargestDim && board.setup.goal.constraints() == 0 ? kOneTurn : 0.0;
}

/// Many workers start all members at once, but a scan needs a good point to start from.
double scan_share(const Blackboard& board) {
  constexpr double kShare = 0.25;
  constexpr std::int64_t kWaitRounds = 20;
  return board.teams.size() > 1 && board.rounds() < kWaitRounds ? 0.0 : kShare;
}

double small_cma_share(const Blackboard& /*board*/) {
  constexpr double kShare = 0.75;
  return kShare;
}

/// The more dimensions, the less often a small population lands in the right basin.
double large_cma_share(const Blackboard& board) {
  constexpr double kDimsPerShare = 5;
  constexpr double kMostShare = 4;
  return std::clamp(static_cast<double>(board.dim()) / kDimsPerShare, 1.0, kMostShare);
}

double elite_cma_share(const Blackboard& board) {
  constexpr double kShare = 1.5;
  constexpr std::size_t kLeastElites = 4;
  return board.elites.size() >= kLeastElites ? kShare : 0.0;
}

// Differential evolution gains only near the end of a long restart, so it waits until the run has
// cost about as much.

bool is_too_early(const Blackboard& board, std::int64_t points_per_dim) {
  constexpr std::int64_t kWaitRounds = 200;
  return board.is_before(points_per_dim) || board.rounds() < kWaitRounds;
}

double jade_share(const Blackboard& board) {
  constexpr double kShare = 0.5;
  constexpr std::int64_t kWaitPerDim = 5000;
  return is_too_early(board, kWaitPerDim) ? 0.0 : kShare;
}

double l_srtde_share(const Blackboard& board) {
  constexpr double kShare = 2.5;
  constexpr std::int64_t kWaitPerDim = 2000;
  return is_too_early(board, kWaitPerDim) ? 0.0 : kShare;
}

bool is_small_team(const Blackboard& board, std::int64_t workers) {
  return workers == board.teams.back() || workers == workers_for_hessian(board.dim());
}

bool suits_scan(const Blackboard& board, std::int64_t workers) {
  constexpr std::int64_t kMostWorkersPerDim = 16;
  return workers <= kMostWorkersPerDim * static_cast<std::int64_t>(board.dim());
}

bool is_largest_team(const Blackboard& board, std::int64_t workers) {
  return workers == board.teams.front();
}

/// The members get their first turns in this order. If two recommend a point, the earlier one wins.
constexpr auto kMembers = std::to_array<PortfolioMember>({
    {"local", basin_hopping_share, start_basin_hopping, MemberKind::local, is_small_team},
    {"sample", sample_share, start_sample},
    {"bracketing", bracketing_share, start_bracketing, MemberKind::diminishing},
    {"racing", racing_share, start_racing, MemberKind::diminishing},
    {"noisy-cma", noisy_cma_share, start_noisy_cma, MemberKind::diminishing},
    {"early-scan", early_scan_share, start_scan_if_separable, MemberKind::diminishing, suits_scan},
    {"small-cma", small_cma_share, start_small_cma, MemberKind::plain, is_small_team},
    {"scan", scan_share, start_scan, MemberKind::diminishing, suits_scan},
    {"large-cma", large_cma_share, start_large_cma},
    {"elite-cma", elite_cma_share, start_elite_cma},
    {"de", jade_share, start_jade},
    {"l-srtde", l_srtde_share, start_l_srtde},
    {"enumeration", enumeration_share, start_enumeration, MemberKind::plain, is_largest_team},
});

constexpr auto kSwitches = std::to_array<std::pair<std::string_view, bool PortfolioParts::*>>({
    {"correlations", &PortfolioParts::correlations},
    {"diagonal-decoding", &PortfolioParts::diagonal_decoding},
    {"active-update", &PortfolioParts::active_update},
    {"mirroring", &PortfolioParts::mirroring},
    {"haste", &PortfolioParts::hurrying},
    {"surrogate", &PortfolioParts::surrogate},
    {"trust-region", &PortfolioParts::trust_region},
    {"hops", &PortfolioParts::hops},
    {"magnitudes", &PortfolioParts::magnitudes},
    {"abandoning", &PortfolioParts::abandoning},
});

}  // namespace

std::span<const PortfolioMember> portfolio_members() { return kMembers; }

std::vector<std::string_view> portfolio_part_names() {
  std::vector<std::string_view> names;
  names.reserve(kMembers.size() + kSwitches.size());
  for (const PortfolioMember& member : kMembers) names.push_back(member.name);
  for (const auto& [name, part] : kSwitches) names.push_back(name);
  return names;
}

PortfolioParts portfolio_without(std::string_view name) {
  PortfolioParts parts;
  for (std::size_t row = 0; row < kMembers.size(); ++row) {
    if (kMembers[row].name == name) parts.member_left_out = row;
  }
  for (const auto& [each, part] : kSwitches) parts.*part = name != each;
  return parts;
}

}  // namespace kbo
