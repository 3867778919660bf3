#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "methods/sample/ensemble_update.hpp"
#include "methods/sample/posterior_report.hpp"
#include "methods/sample/samplers.hpp"

namespace kbo {
namespace {

/// Emerick and Reynolds, "Ensemble smoother with multiple data assimilation" (2013). It works on
/// the standard normal numbers that map to the priors, so every member keeps within the bounds.
class Smoother final : public Algorithm {
 public:
  explicit Smoother(const Setup& setup) : posterior_(setup) {
    constexpr std::int64_t kUsualMembers = 200;
    constexpr std::int64_t kMostMembers = 2000;
    constexpr std::int64_t kUpdatesWithinBudget = 4;
    constexpr std::int64_t kUsualUpdates = 9;
    constexpr std::int64_t kMostUpdates = 12;
    const Likelihood& likelihood = posterior_.likelihood();
    if (!likelihood.is_fit() || !likelihood.knows_deviations()) {
      throw InputError(
          "the smoother needs a fit whose deviations are known; give --data with --errors, or "
          "--residuals");
    }
    if (setup.goal.constraints() > 0)
      throw InputError("the smoother keeps to bounds, but not to constraints; use --method auto");
    check_proper(*setup.problem, posterior_.marginals(), "the smoother");
    const Settings& s = setup.settings;
    const std::int64_t budget = s.max_evaluations.value_or(
        (kUsualUpdates + 1) * s.particles.value_or(std::max(kUsualMembers, setup.workers)));
    const std::int64_t members = s.particles.value_or(std::clamp<std::int64_t>(
        budget / ((s.max_evaluations ? kUpdatesWithinBudget : kUsualUpdates) + 1),
        kLeastSmootherBudget / 2, kMostMembers));
    if (budget < 2 * members || members < kLeastSmootherBudget / 2) {
      throw InputError(
          fmt::format("the smoother needs at least {} members and two evaluations of each; raise "
                      "--max-evaluations or change --particles",
                      kLeastSmootherBudget / 2));
    }
    members_ = static_cast<std::size_t>(members);
    updates_ = std::min(budget / members - 1, kMostUpdates);
  }

  Task<bool> step(Context& c) override {
    Draws draws(c.random(Purpose::noise));
    Matrix next = done_ < 0 ? standard_normals(posterior_.dim(), draws) : updated(draws);
    Matrix points(members_, posterior_.dim());
    const Box& walls = posterior_.setup().domain.walls;
    for (std::size_t k = 0; k < next.rows(); ++k) {
      for (std::size_t i = 0; i < members_; ++i) {
        const double share = std::erfc(-next[k][i] / std::sqrt(2.0)) / 2;
        points[i][k] =
            std::clamp(posterior_.marginals()[k].quantile(share), walls.lower[k], walls.upper[k]);
      }
    }
    const Results results = co_await c.evaluate(points, Need::residuals);
    take(results, next, points);
    if (++done_ == 0 && posterior_.setup().problem->pest) prior_ = ensemble_;
    co_return true;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    return done_ >= updates_ ? std::optional(StopReason::complete) : std::nullopt;
  }

  [[nodiscard]] std::string status() const override {
    return misfits_.empty() ? "drawing from the prior"
                            : fmt::format("update {} of {}, mean misfit {:.5g}", done_, updates_,
                                          misfits_.back());
  }

  void report(Outcome& outcome) const override {
    constexpr double kLargeMisfit = 3;
    const auto effective = static_cast<double>(ensemble_.size());
    report_posterior(posterior_,
                     {.draws = &ensemble_,
                      .effective = effective,
                      .is_approximate = true,
                      .is_complete = done_ >= updates_},
                     outcome);
    if (misfits_.empty()) return;
    outcome.report.figure("prior_misfit", misfits_.front(),
                          {.label = "mean misfit, prior", .format = "{:.5g}"});
    outcome.report.figure("posterior_misfit", misfits_.back(),
                          {.label = "mean misfit, posterior", .format = "{:.5g}"});
    outcome.report.list("misfit_history", misfits_, {.reach = Reach::file});
    if (prior_.size() > 0) report_draws(posterior_, prior_, "prior_samples", outcome.report);
    if (misfits_.back() <= kLargeMisfit * static_cast<double>(residuals_.columns()) + 10) return;
    outcome.warnings.push_back(
        {"poor-fit",
         fmt::format(
             "the members' mean sum of squares is {:.4g} for {} rows, so they do not fit the data "
             "within its deviations; make more updates, with more evaluations for the same "
             "--particles, or check the priors and the deviations",
             misfits_.back(), residuals_.columns())});
  }

  void state(const Fields& fields) override {
    fields("members", members_);
    fields("updates", updates_);
    fields("done", done_);
    fields("normals", normals_);
    fields("residuals", residuals_);
    fields("ensemble", ensemble_);
    fields("prior", prior_);
    fields("localisation", localisation_);
    fields("misfits", misfits_);
  }

 private:
  /// Each row has a mean of 0 and a variance of 1 exactly.
  [[nodiscard]] Matrix standard_normals(std::size_t rows, Draws& draws) const {
    Matrix numbers(rows, members_);
    for (std::size_t k = 0; k < rows; ++k) {
      for (double& z : numbers[k]) z = draws.normal();
      const double mean = mean_of(numbers[k]);
      const double deviation = std::sqrt(variance_of(numbers[k]));
      for (double& z : numbers[k]) z = (z - mean) / deviation;
    }
    return numbers;
  }

  /// The share of the data that the next update takes in. The shares grow geometrically, from one
  /// at which the prior's misfit would be about its deviations.
  [[nodiscard]] double share_of_update() const {
    const double misfit = std::max(misfits_[0] / static_cast<double>(residuals_.columns()), 1.0);
    const double growth = std::min(
        std::pow(misfit, 1.0 / static_cast<double>(std::max<std::int64_t>(updates_ - 1, 1))), 4.0);
    double sum = 0.0;
    for (std::int64_t i = 0; i < updates_; ++i) sum += std::pow(growth, i);
    return std::pow(growth, done_) / sum;
  }

  /// A member that has failed is drawn anew, from the normal distribution of the others.
  Matrix updated(Draws& draws) {
    const std::size_t alive = normals_.rows();
    Matrix parameters;
    Matrix residuals;
    Matrix noise;
    const Matrix numbers = standard_normals(residuals_.columns(), draws);
    for (std::size_t k = 0; k < normals_.columns(); ++k) parameters.append(normals_.column(k));
    for (std::size_t j = 0; j < residuals_.columns(); ++j) {
      residuals.append(scaled(residuals_.column(j), std::sqrt(share_of_update())));
      noise.append(numbers[j].first(alive));
    }
    if (done_ == 0) localisation_ = Localisation(parameters, residuals);
    kalman_update(posterior_.setup().settings.simd, localisation_, parameters, std::move(residuals),
                  noise);
    Matrix blends(members_ - alive, alive);
    for (std::size_t i = 0; i < blends.rows(); ++i) {
      for (double& weight : blends[i])
        weight = draws.normal() / std::sqrt(static_cast<double>(alive - 1));
      add(blends[i], 1 / static_cast<double>(alive) - mean_of(blends[i]), Vector(alive, 1.0));
    }
    Matrix all(parameters.rows(), members_);
    for (std::size_t k = 0; k < all.rows(); ++k) {
      std::ranges::copy(times(blends, parameters[k]),
                        std::ranges::copy(parameters[k], all[k].begin()).out);
    }
    return all;
  }

  /// Keeps the members that have values. One whose misfit is far beyond the others' would spoil the
  /// covariances, and counts as failed.
  void take(const Results& results, const Matrix& normals, const Matrix& points) {
    constexpr double kOutlying = 100;
    constexpr std::size_t kFewestAlive = 4;
    std::vector<Vector> rows(members_);
    Vector squares(members_, kInfinity);
    for (std::size_t i = 0; i < members_; ++i) {
      if (!results.score(i).has_value()) continue;
      rows[i] = posterior_.likelihood().residuals(results, i, {});
      squares[i] = dot(rows[i], rows[i]);
    }
    Vector finite = squares;
    std::erase_if(finite, [](double sum) { return !std::isfinite(sum); });
    if (finite.size() < kFewestAlive) {
      throw Error(
          fmt::format("only {} of the smoother's {} members have values; narrow the priors, or see "
                      "the cause with --on-failure abort",
                      finite.size(), members_));
    }
    std::ranges::sort(finite);
    const double worst = kOutlying * (finite[finite.size() * 3 / 4] +
                                      static_cast<double>(posterior_.setup().goal.residuals));
    std::erase_if(finite, [worst](double sum) { return sum > worst; });
    misfits_.push_back(mean_of(finite));
    normals_ = residuals_ = {};
    ensemble_ = {};
    for (std::size_t i = 0; i < members_; ++i) {
      if (!(squares[i] <= worst)) continue;
      normals_.append(normals.column(i));
      residuals_.append(rows[i]);
      ensemble_.points.append(points[i]);
      ensemble_.log_posteriors.push_back(-squares[i] / 2);
      ensemble_.records.append(posterior_.record(results, i));
    }
  }

  Posterior posterior_;
  std::size_t members_;
  std::int64_t updates_;
  /// The updates whose members have been evaluated; -1 before the prior's have.
  std::int64_t done_ = -1;
  /// These have a row for each member that has a value.
  Matrix normals_;
  Matrix residuals_;
  DrawSet ensemble_;
  /// For a PEST case, whose users expect it in a file too.
  DrawSet prior_;
  Localisation localisation_;
  /// The mean sum of squares of each ensemble.
  Vector misfits_;
};

}  // namespace

std::unique_ptr<Algorithm> make_smoother(const Setup& setup) {
  return std::make_unique<Smoother>(setup);
}

}  // namespace kbo
