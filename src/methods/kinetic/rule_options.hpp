#pragma once

#include "support/options.hpp"

namespace kbo {

/// Philox counters hold 32 bits of cell.
inline constexpr double kMostParticles = 8e9;
/// Far beyond any useful rate, and small enough that one move cannot overflow.
inline constexpr double kHighestRate = 1e4;

/// The options of the paper's interaction rule and particle reduction, which Settings and
/// TrainingSettings hold under the same names.
template <class AnySettings>
void declare_rule_options(Options& options, AnySettings& s) {
  constexpr Range kRates = between(0, kHighestRate);
  options.number("epsilon", s.epsilon, positive(kHighestRate), "the time step");
  options.number("lambda1", s.lambda1, kRates, "drift toward the pair's weighted best");
  options.number("lambda2", s.lambda2, kRates, "drift toward the consensus point");
  options.number("sigma1", s.sigma1, kRates, "noise of the pair term");
  options.number("sigma2", s.sigma2, kRates, "noise of the consensus term");
  options.number("alpha", s.alpha, at_least(0), "the consensus weighs particles by exp(-alpha f)");
  options.number("beta", s.beta, at_least(0), "a pair weighs its two by exp(-beta f)");
  options.choice("noise", s.noise, {"anisotropic", "isotropic"},
                 "scale noise by each coordinate's distance, or by the whole distance");
  options.choice("noise-distribution", s.noise_distribution, {"normal", "uniform", "sign"},
                 "each has mean 0 and variance 1");
  options.number("reduction", s.reduction, between(0, 1),
                 "mu: drop particles as the variance falls; 0 keeps them all");
  options.number("reduction-every", s.reduction_every, at_least(1), "steps between reductions");
  options.number("min-particles", s.min_particles, between(2, kMostParticles),
                 "reduction keeps at least this many");
}

}  // namespace kbo
