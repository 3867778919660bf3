// Racing: tells the best of a few noisy points, the arms, apart. CMA-ES settles on one of them and
// stops comparing. A race keeps each point's mean, and spends its evaluations on the leader and on
// those that might still beat it: LUCB, from Kalyanakrishnan, Tewari, Auer and Stone, "PAC subset
// selection in stochastic multi-armed bandits" (2012).
#include <algorithm>
#include <cmath>
#include <numeric>

#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

// These count evaluations for each point of the space. With fewer, what CMA-ES learns from
// neighbours is worth more than each point's own mean.
constexpr std::int64_t kStartsAfter = 4;
constexpr std::int64_t kLeadsAfter = 10;

class Racing final : public Restart {
 public:
  explicit Racing(const Launch& launch)
      : Restart(launch),
        size_(static_cast<std::size_t>(setup().size.value())),
        tries_(size_),
        counts_(size_),
        means_(size_),
        squares_(size_),
        // There is one race, and it should take most of the workers.
        points_(dim(), population_size(setup(), setup().workers > 1 ? 1 : 0)) {}

  Task<bool> step(Context& c) override {
    const Block points = points_.view();
    const std::vector<std::size_t> arms = choose_arms(points.count);
    Vector point(dim());
    for (std::size_t lane = 0; lane < arms.size(); ++lane) {
      place_in_grid(domain().box, arms[lane], point);
      points.write_point(lane, point.data());
    }
    const Results results = co_await c.evaluate(points);
    for (std::size_t lane = 0; lane < arms.size(); ++lane) add(arms[lane], results.score(lane));
    co_return true;
  }

  void state(const Fields& fields) override {
    sized_field(fields, "tries", tries_);
    sized_field(fields, "counts", counts_);
    sized_field(fields, "means", means_);
    sized_field(fields, "squares", squares_);
  }

  [[nodiscard]] std::span<const double> recommendation() const override {
    const std::size_t arm = leader(usual_variance());
    if (run().points < kLeadsAfter * setup().size.value() || counts_[arm] == 0) return {};
    leading_point_.resize(dim());
    place_in_grid(domain().box, arm, leading_point_);
    return leading_point_;
  }

  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  void add(std::size_t arm, Score score) {
    tries_[arm] += 1;
    if (!score.has_value()) return;
    const double shift = score.energy - means_[arm];
    counts_[arm] += 1;
    means_[arm] += shift / counts_[arm];
    squares_[arm] += shift * (score.energy - means_[arm]);
  }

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

  /// The standard error of a point's mean after `more` evaluations. Its first few values say little
  /// of their spread.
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

  /// Each lane goes to the leader or to the rival with the lowest confidence bound.
  [[nodiscard]] std::vector<std::size_t> choose_arms(std::size_t count) const {
    constexpr double kFirstTries = 2;
    const double usual = usual_variance();
    const std::size_t ahead = leader(usual);
    const double reach = std::sqrt(std::log(2 + static_cast<double>(own().points)));
    std::vector<double> chosen(size_);
    const auto lower_bound = [&](std::size_t arm) {
      const double tries = tries_[arm] + chosen[arm];
      if (tries < kFirstTries) return (tries - kFirstTries) * 1e300;
      if (counts_[arm] == 0 || arm == ahead) return kInfinity;
      return means_[arm] - reach * error(arm, usual, chosen[arm]);
    };
    std::vector<double> bounds(size_);
    for (std::size_t arm = 0; arm < size_; ++arm) bounds[arm] = lower_bound(arm);

    std::vector<std::size_t> arms;
    while (arms.size() < count) {
      auto arm = static_cast<std::size_t>(std::ranges::min_element(bounds) - bounds.begin());
      // Of the leader and its rival, the one that is less well known.
      const bool are_tried = tries_[arm] + chosen[arm] >= kFirstTries && counts_[ahead] > 0;
      if (are_tried && (bounds[arm] == kInfinity ||
                        error(ahead, usual, chosen[ahead]) >= error(arm, usual, chosen[arm]))) {
        arm = ahead;
      }
      arms.push_back(arm);
      chosen[arm] += 1;
      bounds[arm] = lower_bound(arm);
    }
    return arms;
  }

  std::size_t size_;
  /// For each point: its evaluations, those with a value, and Welford's mean and sum of squares.
  std::vector<double> tries_;
  std::vector<double> counts_;
  std::vector<double> means_;
  std::vector<double> squares_;

  BlockBuffer points_;
  mutable Vector leading_point_;
};

}  // namespace

double racing_share(const Blackboard& board) {
  constexpr double kShare = 300;
  constexpr std::int64_t kMostArms = 4096;
  const Setup& setup = board.setup;
  const std::int64_t arms = setup.size.value_or(0);
  const bool suits = setup.settings.noisy && arms > 1 && arms <= kMostArms &&
                     setup.goal.constraints() == setup.goal.free_inequalities;
  return suits && board.run.points >= kStartsAfter * arms ? kShare : 0.0;
}

std::unique_ptr<Restart> start_racing(const Launch& launch) {
  return std::make_unique<Racing>(launch);
}

}  // namespace kbo
