#include "methods/sample/importance.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "methods/estimate/summary_table.hpp"

namespace kbo {
namespace {

/// The fit is to the posterior to the power 1 - kFlattening / sqrt(dimension).
constexpr double kFlattening = 0.7;
/// The scouts' weight beside the fit's 1, after a round that was efficient or not.
constexpr double kFewScouts = 0.08;
constexpr double kManyScouts = 0.4;
constexpr double kLargestWeight = 0.01;
/// Long tails get more draws, up to so many times those wanted.
constexpr double kLargestQuantileError = 3.5;
constexpr double kMostExtra = 3;

/// The weights to the highest power, up to 1, that leaves so many effective points.
Vector flattened(const Vector& logarithms, double effective) {
  Vector weights;
  for (double power = 1.0; power > 1e-12; power *= 0.85) {
    weights = scaled(logarithms, power);
    normalise_logarithms(weights);
    if (effective_size(weights) >= effective) break;
  }
  return weights;
}

}  // namespace

ImportanceSampler::ImportanceSampler(const Posterior& posterior)
    : posterior_(&posterior), modes_{&posterior}, fitted_{&posterior} {}

void ImportanceSampler::start(const Mixture& modes) {
  modes_ = modes;
  std::erase_if(modes_.bells, [](const Bell& bell) { return bell.weight < 1e-5; });
  // Laplace's approximation may be far off, so every mode gets enough draws to show its weight.
  fitted_ = modes_;
  for (Bell& bell : fitted_.bells) bell.weight += 0.3 * std::pow(bell.weight, 0.25);
  for (Bell& bell : modes_.bells) bell.weight = std::pow(bell.weight, 0.25);
  fitted_.normalise();
  modes_.normalise();
}

Mixture ImportanceSampler::cover() const {
  Mixture wide{posterior_, {}, posterior_->is_proper() ? 0.3 : 0.0};
  for (const Mixture* each : {&fitted_, &modes_}) {
    for (const Bell& bell : each->bells)
      wide.add_bell(bell.weight, bell.mean(), bell.covariance(), 4.0);
  }
  wide.normalise();
  return wide;
}

double ImportanceSampler::tries() const {
  double sum = 0.0;
  for (const Round& round : rounds_) sum += round.tries;
  return sum;
}

std::size_t ImportanceSampler::round_size() const {
  const double least = 120 + 15 * static_cast<double>(posterior_->dim());
  const double spent = tries();
  const double efficiency = rounds_.empty() ? 1.0 : std::max(rounds_.back().efficiency, 1e-3);
  const double missing =
      (static_cast<double>(posterior_->setup().settings.samples) - result_.effective) / efficiency;
  // A round grows only as far as earlier ones have proved themselves, since it may turn out not to
  // count.
  const double proved = std::max(result_.effective, 0.08 * spent);
  const double size =
      std::max(least, std::min(missing > 0.0 ? 1.05 * missing : 0.15 * spent, proved));
  return round_up(static_cast<std::size_t>(size),
                  static_cast<std::size_t>(posterior_->setup().workers));
}

void ImportanceSampler::refit(Draws& draws) {
  constexpr std::size_t kMostPoints = 1500;
  const auto dim = static_cast<double>(posterior_->dim());
  // A flatter posterior has more of its weight in the tails, so the fit reaches further into them.
  Vector logarithms = pooled_logarithms_;
  add(logarithms, -kFlattening / std::sqrt(dim), pool_.log_posteriors);
  const Vector all =
      flattened(logarithms, std::min(20 + 4 * dim, static_cast<double>(pool_.size()) / 3));
  Vector counts(all.size());
  for (const std::size_t i : resample(all, kMostPoints, draws)) counts[i] += 1.0 / kMostPoints;
  Matrix points;
  Vector weights;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    if (counts[i] == 0.0) continue;
    points.append(pool_.points[i]);
    weights.push_back(counts[i]);
  }
  if (posterior_->is_proper()) fitted_.prior_weight = std::max(fitted_.prior_weight, 0.01);
  fitted_ = fit_mixture(std::move(fitted_), points, weights, effective_size(weights), draws);
}

Mixture ImportanceSampler::scouts() const {
  constexpr std::size_t kScouts = 12;
  Mixture found{posterior_};
  const std::vector<std::size_t> order = rising_order(pooled_logarithms_);
  for (std::size_t rank = 0;
       rank < std::min<std::size_t>(order.size(), 10 * kScouts) && found.bells.size() < kScouts;
       ++rank) {
    const std::size_t i = order[order.size() - 1 - rank];
    const ConstRow point = pool_.points[i];
    if (std::ranges::any_of(found.bells,
                            [point](const Bell& other) { return other.distance(point) < 1.0; }))
      continue;
    const Bell& home = fitted_.home_of(point);
    // A scout is at least as large as the room that its point stands for.
    const double log_room = pooled_logarithms_[i] - pool_.log_posteriors[i] - std::log(tries());
    const double growth = std::max(
        std::exp(2 * (log_room - home.log_volume()) / static_cast<double>(point.size())), 1.0);
    found.add_bell(1.0, point, home.covariance(), std::min(growth, 1e12));
  }
  found.normalise();
  return found;
}

Task<> ImportanceSampler::step(Context& c) {
  constexpr double kGoodEnough = 0.6;
  constexpr double kMostTriesForEach = 200;
  Draws draws(c.random(Purpose::proposal));
  const bool is_good = rounds_.empty() || rounds_.back().efficiency > kGoodEnough;
  if (!is_good && pool_.size() > 2) refit(draws);
  Round round{{posterior_, {}, posterior_->is_proper() ? 0.02 : 0.0}, 0.0, pool_.size()};
  round.proposal.add(fitted_, 1.0);
  round.proposal.add(modes_, 0.03);
  if (pool_.size() > 0) round.proposal.add(scouts(), is_good ? kFewScouts : kManyScouts);
  round.proposal.normalise();

  const auto size = static_cast<std::size_t>(
      std::clamp<std::int64_t>(c.evaluations_left(), 1, static_cast<std::int64_t>(round_size())));
  Matrix points;
  for (; points.rows() < size && round.tries < kMostTriesForEach * static_cast<double>(size);
       round.tries += 1) {
    const Vector point = round.proposal.draw(draws);
    if (posterior_->log_prior(point) > -kInfinity) points.append(point);
  }
  // Every step must ask for a point, or its random numbers would come again.
  if (points.rows() == 0) co_await c.evaluate(ConstRow(modes_.bells[0].mean()));
  const DrawSet evaluated = co_await posterior_->evaluate(c, std::move(points));
  for (std::size_t i = 0; i < evaluated.size(); ++i) {
    if (evaluated.log_posteriors[i] > -kInfinity) pool_.append(evaluated, i);
  }
  rounds_.push_back(std::move(round));
  weigh();
  history_.push_back(result_.effective);
}

void ImportanceSampler::weigh() {
  const std::size_t size = pool_.size();
  if (size == 0) return;
  const double tries = this->tries();
  for (Round& round : rounds_) {
    for (std::size_t i = round.log_densities.size(); i < size; ++i)
      round.log_densities.push_back(round.proposal.log_density(pool_.points[i]));
  }
  pooled_logarithms_ = pool_.log_posteriors;
  Vector parts(rounds_.size());
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t r = 0; r < parts.size(); ++r)
      parts[r] = rounds_[r].log_densities[i] + std::log(rounds_[r].tries / tries);
    pooled_logarithms_[i] -= normalise_logarithms(parts);
  }
  Vector pooled = pooled_logarithms_;
  const double log_evidence = normalise_logarithms(pooled) - std::log(tries);

  // The efficiency is one over the posterior mean of the normalised weight.
  double expected = 0.0;
  result_.weights.resize(size);
  for (std::size_t r = 0; r < rounds_.size(); ++r) {
    Round& round = rounds_[r];
    double mean = 0.0;
    for (std::size_t i = 0; i < size; ++i)
      mean +=
          pooled[i] * std::exp(std::min(
                          pool_.log_posteriors[i] - log_evidence - round.log_densities[i], 600.0));
    round.efficiency = std::min(1 / mean, 1.0);
    expected += round.tries * round.efficiency;
    for (std::size_t i = round.first; i < (r + 1 < rounds_.size() ? rounds_[r + 1].first : size);
         ++i) {
      result_.weights[i] =
          std::log(round.efficiency) + pool_.log_posteriors[i] - round.log_densities[i];
    }
  }
  result_.log_evidence = normalise_logarithms(result_.weights) - std::log(expected);
  result_.effective = std::min(expected, effective_size(result_.weights));
  // The efficiencies that weigh the rounds are estimates too, which adds a little.
  result_.log_evidence_error = std::sqrt(1 / result_.effective - 0.7 / tries);
}

bool ImportanceSampler::is_done() const {
  constexpr std::size_t kFewestRounds = 4;
  // Fewer would not show a missing tail.
  const auto wanted =
      static_cast<double>(std::max<std::int64_t>(posterior_->setup().settings.samples, 200));
  const std::size_t count = history_.size();
  if (count < kFewestRounds || result_.effective < wanted) return false;
  // The check: the latest scouts have found nothing that lowered the count, and no point stands
  // out.
  if (history_[count - 1] <= history_[count - 2] || history_[count - 2] <= history_[count - 3])
    return false;
  if (std::ranges::max(result_.weights) >= kLargestWeight) return false;
  // With n draws of a normal distribution, quantile_error() is 2.6 / sqrt(n).
  return quantile_error() < kLargestQuantileError / std::sqrt(wanted) ||
         result_.effective > kMostExtra * wanted;
}

/// The largest standard error of a coordinate's 5% or 95% quantile, in quarters of the distance
/// between the two. A long tail needs more draws than a short one.
double ImportanceSampler::quantile_error() const {
  const Vector& weights = result_.weights;
  double largest = 0.0;
  for (std::size_t k = 0; k < posterior_->dim(); ++k) {
    if (posterior_->marginals()[k].is_discrete()) continue;
    const Vector x = pool_.points.column(k);
    const WeightedQuantiles quantile(x, weights);
    for (const double level : {0.05, 0.95}) {
      const double limit = quantile(level);
      double variance = 0.0;
      for (std::size_t i = 0; i < x.size(); ++i)
        variance += std::pow(weights[i] * ((x[i] <= limit ? 1 : 0) - level), 2);
      const double reach = 2 * std::sqrt(variance);
      largest = std::max(largest, (quantile(level + reach) - quantile(level - reach)) /
                                      (quantile(0.95) - quantile(0.05)));
    }
  }
  return largest;
}

bool ImportanceSampler::is_hopeless() const {
  constexpr std::size_t kPatience = 30;
  constexpr std::size_t kMostRounds = 80;
  const std::size_t count = rounds_.size();
  if (count < kPatience) return false;
  const double evaluated = static_cast<double>(pool_.size() - rounds_[count - 5].first);
  return count >= kMostRounds ||
         (history_[count - 1] - history_[count - 6] < 0.02 * evaluated + 1 &&
          history_[count - 1] < 0.02 * static_cast<double>(pool_.size()) + 1);
}

void ImportanceSampler::state(const Fields& fields) {
  fields("modes", modes_);
  fields("fitted", fitted_);
  fields("pool", pool_);
  fields("history", history_);
  if (fields.is_loading()) rounds_.assign(history_.size(), Round{{posterior_}});
  for (std::size_t r = 0; r < rounds_.size(); ++r) {
    const Fields own = fields.group("rounds/" + std::to_string(r));
    own("proposal", rounds_[r].proposal);
    own("tries", rounds_[r].tries);
    own("first", rounds_[r].first);
  }
  if (fields.is_loading()) weigh();
}

}  // namespace kbo
