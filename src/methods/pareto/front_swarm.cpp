#include "methods/pareto/front_swarm.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/pending_batch.hpp"
#include "engine/swarm_context.hpp"
#include "methods/kinetic/exchange.hpp"
#include "methods/pareto/front_watch.hpp"
#include "parallel/swarm.hpp"
#include "problem/objectives.hpp"
#include "simd/random.hpp"

namespace kbo {
namespace {

/// How far below the least costs so far the Chebyshev function starts, in scaled costs.
constexpr double kUtopia = 0.05;

/// Each particle has its own weights w, and follows the consensus of its cell under the Chebyshev
/// function max w_j g_j. So a step costs the swarm times the cell size: the paper's random batches.
/// With nanbu it also follows the better of itself and a partner. The weights move so that the
/// particles' costs repel each other.
///
/// A particle's trade-off rows hold its weights, its costs and its violation.
class FrontSwarm final : public Algorithm {
 public:
  explicit FrontSwarm(const Setup& setup)
      : setup_(&setup),
        count_(setup.problem->objectives->size()),
        exchange_(setup.settings.exchange_every, setup.settings.seed, setup.ranks),
        front_(*setup.problem, setup.settings) {}

  Task<bool> step(Context& context) override {
    const Settings& s = setup_->settings;
    SwarmContext c(context);
    if (step_ < 0) {
      swarm_ = Swarm(*s.particles, s.cell_size,
                     {.dim = setup_->dim(), .trade_offs = 2 * count_ + 1}, setup_->ranks);
    } else if (swarm_.layout.cells() > 1 && exchange_.is_due(step_)) {
      exchange_.mix(swarm_, step_);
    }
    const Key first = c.take_keys(swarm_.particles());
    const CostRange range = cost_range();
    std::vector<BatchRef> batches;
    for (const Cell& cell : swarm_.cells) {
      step_ < 0 ? start(cell) : move(cell, range);
      batches.push_back(c.submit(cell.positions(), cell.energies(), first + cell.first_particle()));
    }
    Vector candidates;
    for (std::size_t i = 0; i < batches.size(); ++i) {
      co_await Hearing(*batches[i]);
      note_costs(swarm_.cells[i], batches[i]->results);
      front_.pick(batches[i]->results, candidates);
    }
    c.wait_for_ranks();
    c.agree({});
    std::vector<RowSum*> sums;
    c.combine(sums);
    // All ranks keep the same front, since they take the same points in the same order.
    candidates = setup_->ranks.gather(std::move(candidates));
    front_.take(candidates, swarm_.particles());
    step_ += 1;
    c.note_step(swarm_.particles(), {swarm_.particles()});
    note_progress();
    co_return true;
  }

  void learn(const Results& known) override { front_.learn(known); }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    return has_stalled_ && *setup_->settings.stall_steps > 0 ? std::optional(StopReason::stalled)
                                                             : std::nullopt;
  }
  [[nodiscard]] std::optional<std::int64_t> step_cost() const override {
    return setup_->settings.particles;
  }
  [[nodiscard]] Swarm* particles() override { return &swarm_; }
  [[nodiscard]] std::string status() const override { return front_.status(); }
  void report(Outcome& outcome) const override { front_.report(outcome); }

  void state(const Fields& fields) override {
    fields("step", step_);
    fields("reviewed_front", reviewed_front_);
    fields("has_stalled", has_stalled_);
    front_.state(fields);
  }

 private:
  [[nodiscard]] Stream stream(Purpose purpose, const Cell& cell) const {
    return {setup_->settings.seed, purpose, step_ + 1, cell.index()};
  }

  [[nodiscard]] CostRange cost_range() const {
    CostRange range(front_.archive().size() > 0 ? front_.archive().costs() : Matrix(1, count_));
    std::ranges::replace(range.width, 0.0, 1.0);
    return range;
  }

  void start(const Cell& cell) const {
    scatter(cell, setup_->starting_region, setup_->settings.seed);
    if (cell.index() == 0 && !setup_->guess.empty())
      cell.positions().write_point(0, setup_->guess.data());
    Draws draws(stream(Purpose::weight_start, cell));
    Vector weights(count_);
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      for (double& weight : weights) weight = -std::log(draws.uniform());
      set_weights(cell, lane, weights);
    }
  }

  /// Puts them on the simplex first.
  void set_weights(const Cell& cell, std::size_t lane, Vector weights) const {
    for (double& weight : weights) weight = std::max(weight, 1e-4);
    const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (std::size_t j = 0; j < count_; ++j) cell.trade_offs().row(j)[lane] = weights[j] / sum;
  }

  void note_costs(const Cell& cell, const Results& results) const {
    const Block costs = setup_->problem->objectives->costs(results.values, results.outputs);
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      const Score score = results.score(lane);
      for (std::size_t j = 0; j < count_; ++j) {
        cell.trade_offs().row(count_ + j)[lane] = score.has_value() ? costs.row(j)[lane] : 0.0;
      }
      // Any point with a value beats one without.
      constexpr double kWorst = 1e100;
      cell.trade_offs().row(2 * count_)[lane] =
          score.has_value() ? std::min(score.violation, 1.0e50)
                            : kWorst * (1 + std::min(score.violation, kWorst));
    }
  }

  /// The Chebyshev function of every particle of a cell, with a penalty for any violation.
  void scalarise(ConstRow weights, const Matrix& costs, ConstRow violations, Row values) const {
    constexpr double kPenalty = 1e3;
    for (std::size_t i = 0; i < values.size(); ++i) {
      double worst = 0.0;
      for (std::size_t j = 0; j < count_; ++j)
        worst = std::max(worst, weights[j] * (costs[i][j] + kUtopia));
      values[i] = worst + (violations[i] > 0.0 ? kPenalty * (1 + violations[i]) : 0.0);
    }
  }

  void move(const Cell& cell, const CostRange& range) const {
    const Settings& s = setup_->settings;
    const std::size_t size = cell.count();
    const ConstRow violations(cell.trade_offs().row(2 * count_), size);
    Matrix points;
    Matrix costs;
    Matrix weights;
    for (std::size_t lane = 0; lane < size; ++lane) {
      const Vector own = lane_of(cell.trade_offs(), lane);
      points.append(lane_of(cell.positions(), lane));
      weights.append(ConstRow(own).first(count_));
      costs.append(range.scaled(ConstRow(own).subspan(count_, count_)));
    }
    Draws draws(stream(Purpose::partner, cell));
    AlignedVector<float> noise(round_up(2 * size * points.columns(), kRandomGroup));
    fill_noise(s.simd, s.noise_distribution, stream(Purpose::noise, cell), 0, noise);
    Vector values(size);
    for (std::size_t lane = 0; lane < size; ++lane) {
      scalarise(weights[lane], costs, violations, values);
      Vector point(points[lane].begin(), points[lane].end());
      const float* own_noise = &noise[2 * lane * point.size()];
      if (s.method == Method::nanbu && size > 1) {
        const std::size_t partner = (lane + 1 + draws.below(size - 1)) % size;
        const double share =
            1 / (1 + std::exp(std::min(s.beta * (values[partner] - values[lane]), 700.0)));
        follow(point, scaled(minus(points[partner], points[lane]), share), s.lambda1, s.sigma1,
               own_noise + point.size());
      }
      follow(point, minus(consensus(points, values), points[lane]), s.lambda2, s.sigma2, own_noise);
      const Box& walls = setup_->domain.walls;
      for (std::size_t k = 0; k < point.size(); ++k) {
        const double inside = std::clamp(point[k], walls.lower[k], walls.upper[k]);
        point[k] = std::clamp(s.boundary == Boundary::reflect ? 2 * inside - point[k] : inside,
                              walls.lower[k], walls.upper[k]);
      }
      cell.positions().write_point(lane, point.data());
      if (violations[lane] == 0.0)
        set_weights(cell, lane, repelled(weights[lane], costs, violations, lane));
    }
  }

  [[nodiscard]] Vector consensus(const Matrix& points, ConstRow values) const {
    const double lowest = std::ranges::min(values);
    Vector sum(points.columns());
    double total = 0.0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double exponent = setup_->settings.alpha * (values[i] - lowest);
      if (exponent > 40) continue;
      const double weight = std::exp(-exponent);
      add(sum, weight, points[i]);
      total += weight;
    }
    return scaled(sum, 1 / total);
  }

  /// One term of the rule: a drift along `way`, and noise in proportion to it.
  void follow(Row point, ConstRow way, double lambda, double sigma, const float* noise) const {
    const Settings& s = setup_->settings;
    const Domain& domain = setup_->domain;
    const Vector origin(way.size());
    const double length = s.noise == Noise::isotropic
                              ? std::sqrt(domain.squared_distance(way.data(), origin.data()))
                              : 0.0;
    for (std::size_t k = 0; k < point.size(); ++k) {
      const double spread = s.noise == Noise::isotropic ? length * domain.half_width[k] : way[k];
      point[k] += s.epsilon * lambda * way[k] +
                  std::sqrt(s.epsilon) * sigma * spread * static_cast<double>(noise[k]);
    }
  }

  /// A step along the force of a Morse potential. A particle that is pushed toward a higher cost
  /// gives that cost less weight.
  [[nodiscard]] Vector repelled(ConstRow weights, const Matrix& costs, ConstRow violations,
                                std::size_t lane) const {
    constexpr double kSteepness = 20;
    constexpr double kRate = 0.1;
    Vector moved(weights.begin(), weights.end());
    const double step =
        kRate * setup_->settings.epsilon * kSteepness / static_cast<double>(costs.rows());
    for (std::size_t i = 0; i < costs.rows(); ++i) {
      const double distance = std::sqrt(squared_distance(costs[lane], costs[i]));
      if (violations[i] > 0.0 || !(distance > 0.0) || distance > 0.5) continue;
      const double push = step * std::exp(-kSteepness * distance) / distance;
      for (std::size_t j = 0; j < count_; ++j) moved[j] -= push * (costs[lane][j] - costs[i][j]);
    }
    return moved;
  }

  /// Every --stall-steps steps, compares the hypervolume with what it was.
  void note_progress() {
    const Settings& s = setup_->settings;
    if (*s.stall_steps == 0 || step_ % *s.stall_steps != 0) return;
    has_stalled_ = front_.gain_over(reviewed_front_) < s.stall_tolerance;
  }

  const Setup* setup_;
  std::size_t count_;
  Exchange exchange_;
  Swarm swarm_;
  FrontWatch front_;
  std::int64_t step_ = -1;
  Matrix reviewed_front_;
  bool has_stalled_ = false;
};

}  // namespace

std::unique_ptr<Algorithm> make_front_swarm(const Setup& setup) {
  return std::make_unique<FrontSwarm>(setup);
}

}  // namespace kbo
