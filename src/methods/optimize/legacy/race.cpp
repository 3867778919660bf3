// Tells the best of a few noisy points apart. CMA-ES settles on one of them and stops comparing.
// This keeps each point's mean, and spends its evaluations on the leader and on those that might
// still beat it: LUCB, from Kalyanakrishnan, Tewari, Auer and Stone, "PAC subset selection in
// stochastic multi-armed bandits" (2012).
#include <algorithm>
#include <cmath>
#include <numeric>

#include "methods/optimize/legacy/members.hpp"

namespace kbo::portfolio {
namespace {

// These count evaluations for each point of the space. With fewer, what CMA-ES learns from
// neighbours is worth more than each point's own mean.
constexpr std::int64_t kStartsAfter = 4;
constexpr std::int64_t kLeadsAfter = 10;

bool suits_race(const Setup& setup) {
  constexpr std::int64_t kMostPoints = 4096;
  return setup.settings.noisy && setup.size && *setup.size > 1 && *setup.size <= kMostPoints &&
         setup.goal.constraints() == setup.goal.free_inequalities;
}

class Race : public Round {
 public:
  explicit Race(const Start& start)
      : Round(start),
        size_(static_cast<std::size_t>(setup().size.value())),
        tries_(size_),
        counts_(size_),
        means_(size_),
        squares_(size_),
        // There is one such round, and it should take most of the workers.
        points_(shared().dim(), shared().population(setup().workers > 1 ? 1 : 0)) {}

  PointBatch ask() override {
    choose_arms();
    std::vector<double> point(shared().dim());
    for (std::size_t lane = 0; lane < arms_.size(); ++lane) {
      place_in_grid(domain().box, arms_[lane], point);
      points_.points().write_point(lane, point.data());
    }
    return points_.batch();
  }

  bool tell(const PointBatch& batch) override {
    for (std::size_t lane = 0; lane < arms_.size(); ++lane) {
      const std::size_t arm = arms_[lane];
      tries_[arm] += 1;
      if (!batch.score(lane).has_value()) continue;
      const double shift = batch.energies[lane] - means_[arm];
      counts_[arm] += 1;
      means_[arm] += shift / counts_[arm];
      squares_[arm] += shift * (batch.energies[lane] - means_[arm]);
    }
    return true;
  }

  void state(const Fields& fields) override {
    sized_field(fields, "tries", tries_);
    sized_field(fields, "counts", counts_);
    sized_field(fields, "means", means_);
    sized_field(fields, "squares", squares_);
  }

  bool recommend(std::span<double> point) const override {
    const std::size_t arm = leader(usual_variance());
    if (!race_leads(shared()) || counts_[arm] == 0) return false;
    place_in_grid(domain().box, arm, point);
    return true;
  }

  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  /// The median of the points' variances. A mean would be that of the worst points, which are often
  /// the noisiest.
  [[nodiscard]] double usual_variance() const {
    std::vector<double> variances;
    for (std::size_t arm = 0; arm < size_; ++arm) {
      if (counts_[arm] > 1) variances.push_back(squares_[arm] / (counts_[arm] - 1));
    }
    if (variances.empty()) return 0.0;
    const auto middle = variances.begin() + std::ssize(variances) / 2;
    std::ranges::nth_element(variances, middle);
    return *middle;
  }

  /// Of a point's mean after `more` evaluations. Its first few say little of their spread.
  [[nodiscard]] double error(std::size_t arm, double usual, double more = 0.0) const {
    constexpr double kWeightOfUsual = 3;
    const double variance =
        (squares_[arm] + kWeightOfUsual * usual) / (counts_[arm] - 1 + kWeightOfUsual);
    return std::sqrt(variance / (counts_[arm] + more));
  }

  /// One lucky value does not make a leader.
  [[nodiscard]] std::size_t leader(double usual) const {
    std::size_t best = 0;
    double lowest = kInfinity;
    for (std::size_t arm = 0; arm < size_; ++arm) {
      if (counts_[arm] == 0) continue;
      const double cautious = means_[arm] + error(arm, usual);
      if (cautious < lowest) best = arm;
      lowest = std::min(lowest, cautious);
    }
    return best;
  }

  void choose_arms() {
    constexpr double kFirstTries = 2;
    const double usual = usual_variance();
    const std::size_t ahead = leader(usual);
    const double reach = std::sqrt(std::log(2 + static_cast<double>(progress.points)));
    std::vector<double> chosen(size_);
    const auto hope = [&](std::size_t arm) {
      const double tries = tries_[arm] + chosen[arm];
      if (tries < kFirstTries) return (tries - kFirstTries) * 1e300;
      if (counts_[arm] == 0 || arm == ahead) return kInfinity;
      return means_[arm] - reach * error(arm, usual, chosen[arm]);
    };
    std::vector<double> hopes(size_);
    for (std::size_t arm = 0; arm < size_; ++arm) hopes[arm] = hope(arm);

    arms_.clear();
    while (arms_.size() < points_.count()) {
      auto arm = static_cast<std::size_t>(std::ranges::min_element(hopes) - hopes.begin());
      // Of the leader and its rival, the one that is less well known.
      const bool are_tried = tries_[arm] + chosen[arm] >= kFirstTries && counts_[ahead] > 0;
      if (are_tried && (hopes[arm] == kInfinity ||
                        error(ahead, usual, chosen[ahead]) >= error(arm, usual, chosen[arm]))) {
        arm = ahead;
      }
      arms_.push_back(arm);
      chosen[arm] += 1;
      hopes[arm] = hope(arm);
    }
  }

  std::size_t size_;
  /// For each point: its evaluations, those with a value, and Welford's mean and sum of squares.
  std::vector<double> tries_;
  std::vector<double> counts_;
  std::vector<double> means_;
  std::vector<double> squares_;
  std::vector<std::size_t> arms_;
  Population points_;
};

}  // namespace

double race_share(const Shared& shared) {
  constexpr double kShare = 300;
  const Setup& setup = shared.setup;
  return suits_race(setup) && shared.told >= kStartsAfter * setup.size.value_or(0) ? kShare : 0.0;
}

bool race_leads(const Shared& shared) {
  return suits_race(shared.setup) && shared.told >= kLeadsAfter * shared.setup.size.value_or(0) &&
         shared.parts.member_left_out != "race";
}

std::unique_ptr<Round> start_race(const Start& start) { return std::make_unique<Race>(start); }

}  // namespace kbo::portfolio
