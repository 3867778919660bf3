#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/pending_batch.hpp"
#include "engine/swarm_context.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "methods/kinetic/consensus.hpp"
#include "methods/sample/posterior_report.hpp"
#include "methods/sample/samplers.hpp"
#include "parallel/swarm.hpp"
#include "simd/random.hpp"

namespace kbo {
namespace {

/// Carrillo, Hoffmann, Stuart and Vaes, "Consensus-based sampling" (2022), without memory:
///
///     x' = m + sqrt(1 + beta) C^(1/2) xi
///
/// where m and C are the swarm's mean and covariance under the weights exp(-beta energy), and the
/// energy is minus the log posterior. Beta keeps about half of the particles effective. Once the
/// mean energy has stopped falling, each step gives some of its particles as draws.
class ConsensusSampler final : public Algorithm {
 public:
  explicit ConsensusSampler(const Setup& setup)
      : posterior_(setup),
        setup_(&setup),
        dim_(setup.dim()),
        size_(setup.settings.particles.value_or(
            std::max<std::int64_t>(2000, 100 * static_cast<std::int64_t>(dim_)))),
        mean_(setup.starting_region.lower),
        covariance_(dim_, dim_) {
    check_swarm_fits({size_, setup.settings.cell_size, setup.ranks.size()}, {dim_}, setup.ranks);
    for (std::size_t k = 0; k < dim_; ++k)
      mean_[k] = std::midpoint(mean_[k], setup.starting_region.upper[k]);
  }

  Task<bool> step(Context& context) override {
    SwarmContext c(context);
    if (swarm_.particles() == 0)
      swarm_ = Swarm(size_, setup_->settings.cell_size, {dim_}, setup_->ranks);
    const Key first = c.take_keys(size_);
    const Matrix root = spread_root();
    std::vector<BatchRef> batches;
    for (const Cell& cell : swarm_.cells) {
      is_spread() ? draw(cell, root) : start(cell);
      batches.push_back(c.submit(cell.positions(), cell.energies(), first + cell.first_particle(),
                                 posterior_.likelihood().need()));
    }
    Vector given;
    for (std::size_t i = 0; i < batches.size(); ++i) {
      co_await Hearing(*batches[i]);
      take(swarm_.cells[i], batches[i]->results, given);
    }
    c.wait_for_ranks();
    const double lowest =
        c.agree({.first = lowest_energy(swarm_.cells, setup_->settings.simd)}).first;
    step_ += 1;
    update(c, lowest);
    if (draws_in_step_ > 0) collect(setup_->ranks.gather(std::move(given)));
    review();
    c.note_step(size_, {size_, lowest});
    co_return true;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    constexpr std::int64_t kMostStepsToSettle = 10'000;
    const bool is_lost = draws_in_step_ == 0 && step_ >= kMostStepsToSettle;
    return is_done() || is_lost ? std::optional(StopReason::complete) : std::nullopt;
  }
  [[nodiscard]] std::optional<std::int64_t> step_cost() const override { return size_; }
  [[nodiscard]] Swarm* particles() override { return &swarm_; }
  [[nodiscard]] std::span<const double> recommendation() const override { return mean_; }
  [[nodiscard]] std::string status() const override {
    return draws_in_step_ == 0 ? "settling" : samples_status(effective_);
  }

  void report(Outcome& outcome) const override {
    report_posterior(posterior_,
                     {.draws = &collected_,
                      .effective = effective_,
                      .is_approximate = true,
                      .is_complete = is_done()},
                     outcome);
  }

  void state(const Fields& fields) override {
    fields("step", step_);
    fields("mean", mean_);
    fields("covariance", covariance_);
    fields("beta", beta_);
    fields("worth", worth_);
    fields("mean_energy", mean_energy_);
    fields("least_mean_energy", least_mean_energy_);
    fields("settled_for", settled_for_);
    fields("draws_in_step", draws_in_step_);
    fields("collected", collected_);
    fields("effective", effective_);
  }

 private:
  [[nodiscard]] bool is_done() const {
    return effective_ >= static_cast<double>(setup_->settings.samples);
  }
  [[nodiscard]] bool is_spread() const { return covariance_[0][0] > 0.0; }

  [[nodiscard]] Stream stream(const Cell& cell) const {
    return {setup_->settings.seed, Purpose::noise, step_ + 1, cell.index()};
  }

  /// The lower triangular root of (1 + beta) C, with a column in each row.
  [[nodiscard]] Matrix spread_root() const {
    Matrix root = Matrix::diagonal(Vector(dim_, std::sqrt(1 + beta_)));
    if (!is_spread()) return root;
    const CholeskyFactor factor(setup_->settings.simd, covariance_);
    for (std::size_t k = 0; k < dim_; ++k) factor.colour(root[k]);
    return root;
  }

  void start(const Cell& cell) const {
    scatter(cell, setup_->starting_region, setup_->settings.seed, step_ + 1);
    Draws draws(stream(cell));
    for (std::size_t k = 0; k < dim_; ++k) {
      const Marginal& prior = posterior_.marginals()[k];
      for (double& x : std::span(cell.positions().row(k), prior.is_flat() ? 0 : cell.count()))
        x = prior.quantile(draws.uniform());
    }
  }

  /// A particle that leaves the bounds is reflected.
  void draw(const Cell& cell, const Matrix& root) {
    const Block points = cell.positions();
    floats_.resize(round_up(dim_ * points.stride, kRandomGroup));
    fill_noise(setup_->settings.simd, NoiseDistribution::normal, stream(cell), 0, floats_);
    numbers_.assign(floats_.begin(), floats_.end());
    multiply(setup_->settings.simd, {root.entries().data(), 1, dim_},
             {numbers_.data(), dim_, points.count, points.stride}, points, Skip::zeros_above);
    for (std::size_t k = 0; k < dim_; ++k) {
      const double lower = posterior_.support().lower[k];
      const double upper = posterior_.support().upper[k];
      const double centre = mean_[k];
      for (double& x : std::span(points.row(k), points.count)) {
        x += centre;
        if (x < lower || x > upper)
          x = std::clamp(2 * std::clamp(x, lower, upper) - x, lower, upper);
      }
    }
  }

  /// Sets the energies, and appends each draw's log posterior, point and record to `given`.
  void take(const Cell& cell, const Results& results, Vector& given) const {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      const double log_posterior = posterior_.log_posterior(results, lane);
      if (cell.first_particle() + static_cast<std::int64_t>(lane) < draws_in_step_ &&
          log_posterior > -kInfinity) {
        given.push_back(log_posterior);
        std::ranges::copy(lane_of(results.points, lane), std::back_inserter(given));
        std::ranges::copy(posterior_.record(results, lane), std::back_inserter(given));
      }
      cell.energies()[lane] = -log_posterior;
    }
  }

  /// For normal energies of deviation s, the weights leave the share exp(-(beta s)^2) effective.
  /// Each energy counts as at most a cap, which follows beta, so that a few huge ones cannot stall
  /// it.
  void choose_beta(double lowest) {
    const double cap = beta_ > 0.0 ? (10 + std::sqrt(static_cast<double>(dim_))) / beta_ : 1e100;
    RowSum moments;
    moments.reset(3);
    for (const Cell& cell : swarm_.cells) {
      std::array<double, 3> sums{};
      for (const double energy : std::span(cell.energies(), cell.count())) {
        if (energy == kInfinity) continue;
        const double excess = std::min(energy - lowest, cap);
        sums = {sums[0] + 1, sums[1] + excess, sums[2] + excess * excess};
      }
      moments.add(sums);
    }
    moments.combine(setup_->ranks);
    const double mean = moments.total()[1] / moments.total()[0];
    const double variance = moments.total()[2] / moments.total()[0] - mean * mean;
    beta_ = std::min(std::sqrt(std::log(2.0) / std::max(variance, 1e-300)), 2.0);
    mean_energy_ = lowest + mean;
  }

  /// Each cell adds one row: its weights, their squares, and their products with the offsets from
  /// the last mean, once and twice.
  void update(SwarmContext& c, double lowest) {
    const Simd simd = setup_->settings.simd;
    RowSum sums;
    std::vector<RowSum*> all = {&sums};
    const std::size_t side = dim_ + 1;
    const std::size_t stride = round_up(side, kLaneGroup);
    sums.reset(side * side + 1);
    if (lowest == kInfinity) return c.combine(all);
    choose_beta(lowest);
    Vector row(side * side + 1);
    BlockBuffer products(side, side);
    Vector by_particle;
    Vector weighted;
    for (const Cell& cell : swarm_.cells) {
      const std::size_t count = cell.count();
      weigh_particles(simd, cell, beta_, lowest, numbers_);
      by_particle.resize(count * stride, 1.0);
      weighted.resize(side * count);
      std::copy_n(numbers_.begin(), count, weighted.begin());
      for (std::size_t k = 0; k < dim_; ++k) {
        const double* x = cell.positions().row(k);
        for (std::size_t i = 0; i < count; ++i) {
          weighted[(k + 1) * count + i] =
              numbers_[i] * (by_particle[i * stride + k + 1] = x[i] - mean_[k]);
        }
      }
      multiply(simd, {weighted.data(), count, 1}, {by_particle.data(), count, side, stride},
               products.view(), Skip::nothing);
      for (std::size_t k = 0; k < side; ++k)
        std::copy_n(products.view().row(k), side, &row[k * side]);
      row.back() = dot({numbers_.data(), count}, {numbers_.data(), count});
      sums.add(row);
    }
    c.combine(all);
    const ConstRow total = sums.total();
    const Vector shift = scaled(total.subspan(1, dim_), 1 / total[0]);
    for (std::size_t k = 0; k < dim_; ++k) {
      for (std::size_t l = k; l < dim_; ++l)
        covariance_[k][l] = total[(k + 1) * side + l + 1] / total[0] - shift[k] * shift[l];
    }
    add(mean_, 1.0, shift);
    // The mean remembers its errors by the share 1 / (1 + beta) in each step.
    worth_ = total[0] * total[0] / total.back() * std::pow(beta_ / (1 + beta_), 2);
  }

  void collect(ConstRow given) {
    const std::size_t width = 1 + dim_ + posterior_.record_size();
    for (std::size_t first = 0; first < given.size(); first += width) {
      collected_.log_posteriors.push_back(given[first]);
      collected_.points.append(given.subspan(first + 1, dim_));
      collected_.records.append(given.subspan(first + 1 + dim_, posterior_.record_size()));
    }
    const std::size_t count = given.size() / width;
    if (count > 0) effective_ += 1 / (1 / worth_ + 1 / static_cast<double>(count));
  }

  /// An error fades by the factor 1 + beta in each step.
  void review() {
    constexpr double kFading = 6;
    if (!is_spread()) return;
    settled_for_ = mean_energy_ < least_mean_energy_ - 0.1 ? 0.0 : settled_for_ + std::log1p(beta_);
    if (settled_for_ == 0.0) least_mean_energy_ = mean_energy_;
    if (draws_in_step_ == 0 && settled_for_ > kFading)
      draws_in_step_ = std::min(size_, static_cast<std::int64_t>(2 * worth_) + 1);
  }

  Posterior posterior_;
  const Setup* setup_;
  std::size_t dim_;
  std::int64_t size_;
  Swarm swarm_;
  std::int64_t step_ = -1;
  Vector mean_;
  /// Its upper triangle.
  Matrix covariance_;
  double beta_ = 0.0;
  /// How many independent draws a step's estimate of the mean is worth.
  double worth_ = 0.0;
  double mean_energy_ = kInfinity;
  double least_mean_energy_ = kInfinity;
  double settled_for_ = 0.0;
  /// 0 until the swarm has settled.
  std::int64_t draws_in_step_ = 0;
  DrawSet collected_;
  double effective_ = 0.0;

  AlignedVector<float> floats_;
  AlignedVector<double> numbers_;
};

}  // namespace

std::unique_ptr<Algorithm> make_cbs(const Setup& setup) {
  return std::make_unique<ConsensusSampler>(setup);
}

}  // namespace kbo
