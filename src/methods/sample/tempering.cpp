#include "methods/sample/tempering.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/sample/samplers.hpp"

namespace kbo {
namespace {

double correlation_of(Vector a, Vector b) {
  for (Vector* each : {&a, &b}) add(*each, -mean_of(*each), Vector(a.size(), 1.0));
  const double lengths = norm(a) * norm(b);
  return lengths > 0.0 ? dot(a, b) / lengths : 0.0;
}

/// Draws that correlate so with their predecessors count as this share of independent ones.
double share_of_independent(double correlation) {
  return std::max((1 - correlation) / (1 + correlation), 0.02);
}

}  // namespace

Tempering::Tempering(const Setup& setup)
    : posterior_(setup),
      size_(round_up(
          static_cast<std::size_t>(std::max<std::int64_t>(
              setup.settings.particles.value_or(std::max<std::int64_t>(1000, 2 * setup.workers)),
              16)),
          2)),
      reference_{&posterior_, {}, 1.0},
      halves_{Mixture{&posterior_}, Mixture{&posterior_}} {}

void Tempering::start_from(const Mixture& reference) {
  reference_.bells = reference.bells;
  reference_.prior_weight = reference.prior_weight;
}

double Tempering::log_ratio(const DrawSet& draws, std::size_t i) const {
  if (draws.log_posteriors[i] == -kInfinity) return -kInfinity;
  return draws.log_posteriors[i] - reference_.log_density(draws.points[i]);
}

/// Draws from the reference until half of the particles have some probability.
Task<> Tempering::begin(Context& c) {
  constexpr std::size_t kMostRounds = 50;
  DrawSet found;
  double tries = 0.0;
  for (std::size_t round = 0; round < kMostRounds && found.size() < size_ / 2; ++round) {
    Draws draws(
        {posterior_.setup().settings.seed, Purpose::start, static_cast<std::int64_t>(round) + 1});
    Matrix points;
    for (; points.rows() < size_; tries += 1) points.append(reference_.draw(draws));
    const DrawSet evaluated = co_await posterior_.evaluate(c, std::move(points));
    for (std::size_t i = 0; i < size_; ++i) {
      if (evaluated.log_posteriors[i] > -kInfinity) found.append(evaluated, i);
    }
  }
  const auto count = static_cast<double>(found.size());
  log_evidence_ = std::log(count / tries);
  evidence_variance_ = 1 / count - 1 / tries;
  particles_ = std::move(found);
  has_begun_ = true;
}

/// Raises beta as far as leaves most of the particles effective, and resamples. Copies of a
/// particle stay side by side, and so in the same half.
void Tempering::heat(Draws& draws) {
  constexpr double kKeptShare = 0.6;
  const auto count = static_cast<double>(particles_.size());
  Vector ratios(particles_.size());
  for (std::size_t i = 0; i < ratios.size(); ++i) ratios[i] = log_ratio(particles_, i);
  Vector weights;
  double rise = 1 - beta_;
  double log_sum = 0.0;
  for (;; rise *= 0.9) {
    weights = scaled(ratios, rise);
    log_sum = normalise_logarithms(weights);
    if (effective_size(weights) >= kKeptShare * count || rise < 1e-300) break;
  }
  log_evidence_ += log_sum - std::log(count);
  evidence_variance_ +=
      (1 / effective_size(weights) - 1 / count) / share_of_independent(correlation_);
  beta_ = rise == 1 - beta_ ? 1.0 : beta_ + rise;
  std::vector<std::size_t> chosen = resample(weights, size_, draws);
  std::ranges::sort(chosen);
  DrawSet next;
  for (const std::size_t i : chosen) next.append(particles_, i);
  particles_ = std::move(next);
}

void Tempering::fit_halves(Draws& draws) {
  const std::size_t half = size_ / 2;
  const Vector weights(half, 1.0 / static_cast<double>(half));
  for (std::size_t side = 0; side < 2; ++side) {
    Matrix points;
    for (std::size_t i = 0; i < half; ++i) points.append(particles_.points[side * half + i]);
    Mixture& mixture = halves_.at(side);
    if (mixture.bells.empty()) {
      Vector variances(posterior_.dim());
      for (std::size_t k = 0; k < variances.size(); ++k)
        variances[k] = variance_of(points.column(k));
      mixture.add_bell(1.0, combine(points, weights), Matrix::diagonal(variances));
    }
    mixture =
        fit_mixture(std::move(mixture), points, weights, static_cast<double>(half) / 2, draws);
  }
}

/// One Metropolis-Hastings step of every particle.
Task<> Tempering::sweep(Context& c) {
  constexpr double kBestAcceptance = 0.25;
  const std::size_t half = size_ / 2;
  Draws draws(c.random(Purpose::proposal));
  const double mixture_share = std::clamp(5 * mixture_acceptance_, 0.1, 0.85);
  Matrix points;
  Vector corrections(size_);
  std::vector<bool> is_from_mixture(size_);
  for (std::size_t i = 0; i < size_; ++i) {
    const std::size_t other = i < half ? 1 : 0;
    is_from_mixture[i] = draws.uniform() < mixture_share;
    if (is_from_mixture[i]) {
      const Mixture& mixture = halves_.at(other);
      points.append(mixture.draw(draws));
      corrections[i] = mixture.log_density(particles_.points[i]) - mixture.log_density(points[i]);
      continue;
    }
    // A whole difference now and then carries a particle from one mode to another.
    const double factor = draws.uniform() < 0.1 ? 1.0 : stride_ * std::exp(draws.normal());
    points.append(particles_.points[i]);
    add(points[i], factor, particles_.points[other * half + draws.below(half)]);
    add(points[i], -factor, particles_.points[other * half + draws.below(half)]);
  }
  const DrawSet proposed = co_await posterior_.evaluate(c, std::move(points));
  std::array<double, 2> tried{1.0, 1.0};
  std::array<double, 2> accepted{kBestAcceptance, 0.0};
  const auto tempered = [&](const DrawSet& set, std::size_t i) {
    return beta_ == 1.0 ? set.log_posteriors[i]
                        : set.log_posteriors[i] - (1 - beta_) * log_ratio(set, i);
  };
  for (std::size_t i = 0; i < size_; ++i) {
    const std::size_t kind = is_from_mixture[i] ? 1 : 0;
    tried.at(kind) += 1;
    if (proposed.log_posteriors[i] == -kInfinity) continue;
    if (!(std::log(draws.uniform()) <
          tempered(proposed, i) - tempered(particles_, i) + corrections[i]))
      continue;
    accepted.at(kind) += 1;
    particles_.replace(i, proposed, i);
  }
  stride_ = std::clamp(stride_ * std::exp(accepted[0] / tried[0] - kBestAcceptance), 1e-6, 1.0);
  mixture_acceptance_ = accepted[1] / tried[1];
}

Task<double> Tempering::move(Context& c) {
  constexpr double kEnough = 0.2;
  const std::size_t most = 30 + 5 * posterior_.dim();
  const Matrix before = particles_.points;
  const Vector levels = particles_.log_posteriors;
  double correlation = 1.0;
  for (std::size_t count = 0; count < most && correlation > kEnough; ++count) {
    co_await sweep(c);
    correlation = std::max(correlation_of(levels, particles_.log_posteriors), 0.0);
    for (std::size_t k = 0; k < posterior_.dim(); ++k) {
      correlation =
          std::max(correlation, correlation_of(before.column(k), particles_.points.column(k)));
    }
  }
  co_return correlation;
}

Task<bool> Tempering::step(Context& c) {
  if (!has_begun_) {
    co_await begin(c);
    co_return true;
  }
  Draws draws(c.random(Purpose::resampling));
  if (beta_ < 1.0) heat(draws);
  fit_halves(draws);
  correlation_ = co_await move(c);
  if (beta_ < 1.0) co_return true;
  for (std::size_t i = 0; i < size_; ++i) collected_.append(particles_, i);
  effective_ += static_cast<double>(size_) * share_of_independent(correlation_);
  co_return true;
}

std::optional<StopReason> Tempering::reason_to_stop() const {
  constexpr double kMostDrawsForEach = 10;
  const auto wanted = static_cast<double>(posterior_.setup().settings.samples);
  const bool is_done =
      effective_ >= wanted || static_cast<double>(collected_.size()) >= kMostDrawsForEach * wanted;
  return is_done || (has_begun_ && particles_.size() == 0) ? std::optional(StopReason::complete)
                                                           : std::nullopt;
}

std::string Tempering::status() const {
  return beta_ < 1.0 ? fmt::format("tempering at {:.2g} of 1", beta_) : samples_status(effective_);
}

void Tempering::report(Outcome& outcome) const {
  constexpr double kPoorMixing = 0.6;
  // Resampling adds about as much variance again as the weights show.
  report_posterior(posterior_,
                   {.draws = &collected_,
                    .effective = effective_,
                    .log_evidence = log_evidence_,
                    .log_evidence_error = std::sqrt(2 * evidence_variance_),
                    .is_complete = reason_to_stop().has_value()},
                   outcome);
  if (collected_.size() == 0 || correlation_ < kPoorMixing) return;
  outcome.warnings.push_back(
      {"poor-mixing",
       fmt::format(
           "after many moves the particles still correlate by {:.2f} with where they began, so "
           "the posterior may be wrong; compare another --seed, or use --method smc with more "
           "--particles",
           correlation_)});
}

void Tempering::state(const Fields& fields) {
  fields("reference", reference_);
  fields("first_half", halves_[0]);
  fields("second_half", halves_[1]);
  fields("particles", particles_);
  fields("beta", beta_);
  fields("log_evidence", log_evidence_);
  fields("evidence_variance", evidence_variance_);
  fields("stride", stride_);
  fields("mixture_acceptance", mixture_acceptance_);
  fields("correlation", correlation_);
  fields("has_begun", has_begun_);
  fields("collected", collected_);
  fields("effective", effective_);
}

std::unique_ptr<Algorithm> make_smc(const Setup& setup) {
  check_proper(*setup.problem, marginals_of(*setup.problem), "smc");
  return std::make_unique<Tempering>(setup);
}

}  // namespace kbo
