#include "methods/explore/sensitivity.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/explore/chaos.hpp"

namespace kbo {
namespace {

/// Intervals reach this many standard errors, more than 1.96 because squares have long tails.
constexpr double kErrorsWide = 2.5;
constexpr std::size_t kFewestPoints = 12;
constexpr std::size_t kFewestBlocks = 4;

SobolIndex clamped(double value, double low, double high) {
  return {std::clamp(value, 0.0, 1.0), std::clamp(low, 0.0, 1.0), std::clamp(high, 0.0, 1.0)};
}

Vector responses_in(const Survey& survey, std::span<const std::size_t> rows, std::size_t response) {
  Vector values;
  for (const std::size_t row : rows) values.push_back(survey.responses[row][response]);
  return values;
}

/// `misses` are the squared errors at points that a model has not seen, over the variance.
///
/// What the model misses may belong to any variable or to none, which widens each interval by that
/// share. It also acts as noise on the coefficients.
Sensitivity indices_of(const ChaosModel& model, std::span<const OrthonormalPolynomials> polynomials,
                       std::span<const Marginal> marginals, ConstRow misses, std::size_t points) {
  const std::size_t dim = marginals.size();
  Sensitivity result{.is_from_chaos = true, .unexplained = std::min(mean_of(misses), 1.0)};
  const double most = std::min(
      result.unexplained +
          kErrorsWide * std::sqrt(variance_of(misses) / static_cast<double>(misses.size())),
      1.0);
  const double variance = std::max(dot(model.coefficients, model.coefficients), 1e-300);
  Vector first(dim);
  Vector total(dim);
  const Vector shares = main_effect_shares();
  for (std::size_t k = 0; k < dim; ++k)
    result.main_effects.append(Vector(shares.size(), model.mean));
  for (std::size_t j = 0; j < model.terms.size(); ++j) {
    const double share = model.coefficients[j] * model.coefficients[j] / variance;
    for (const ChaosFactor factor : model.terms[j]) total[factor.variable] += share;
    if (model.terms[j].size() > 1) continue;
    const auto [k, degree] = model.terms[j][0];
    first[k] += share;
    for (std::size_t i = 0; i < shares.size(); ++i) {
      result.main_effects[k][i] +=
          model.coefficients[j] * polynomials[k].at(marginals[k].quantile(shares[i]))[degree - 1];
    }
  }
  const auto with_interval = [&](double share) {
    // The polynomials are orthonormal only as far as their quadrature is exact.
    constexpr double kQuadratureError = 1e-3;
    const double freedom = static_cast<double>(points - model.terms.size());
    const double spread = std::max(share * (1 - share), 0.0);
    const double error =
        kErrorsWide * 2 * std::sqrt(spread * most / freedom) + kQuadratureError * spread;
    return clamped(share, share * (1 - most) - error, share * (1 - most) + most + error);
  };
  for (std::size_t k = 0; k < dim; ++k) {
    result.first.push_back(with_interval(first[k]));
    result.total.push_back(with_interval(total[k]));
  }
  return result;
}

/// Cross-validates the whole fit, with its choice of terms, on up to five folds.
std::vector<Sensitivity> chaos_indices(const Survey& survey, std::span<const Marginal> marginals) {
  constexpr std::size_t kFolds = 5;
  constexpr std::size_t kEnoughTests = 300;
  constexpr std::size_t kMostPoints = 10'000;
  const std::size_t count = survey.responses.columns();
  std::vector<Sensitivity> all(count);
  std::vector<std::size_t> rows = survey.fair_rows();
  std::erase_if(rows, [&](std::size_t row) { return !survey.has_values(row); });
  if (rows.size() < kFewestPoints) return all;
  rows.resize(std::min(rows.size(), kMostPoints));
  std::vector<OrthonormalPolynomials> polynomials;
  for (const Marginal& each : marginals)
    polynomials.emplace_back(each, marginals.size() > 200 ? 4 : 20);

  std::vector<ChaosModel> models(count);
  std::vector<Vector> misses(count);
  std::size_t folds = 0;
  for (; folds < kFolds && misses[0].size() < kEnoughTests; ++folds) {
    std::vector<std::size_t> seen = rows;
    const auto begin = seen.end() - static_cast<std::ptrdiff_t>((folds + 1) * rows.size() / kFolds);
    const auto end = seen.end() - static_cast<std::ptrdiff_t>(folds * rows.size() / kFolds);
    const std::vector<std::size_t> unseen(begin, end);
    seen.erase(begin, end);
    const ChaosBasis training(polynomials, survey.points, seen);
    const ChaosBasis test(polynomials, survey.points, unseen);
    for (std::size_t r = 0; r < count; ++r) {
      models[r] = fit_chaos(training, responses_in(survey, seen, r));
      for (const double miss : minus(models[r].predict(test), responses_in(survey, unseen, r))) {
        misses[r].push_back(miss * miss);
      }
    }
  }
  // With so many points that one fold is enough, the last fifth would add little.
  const ChaosBasis whole(polynomials, survey.points, folds > 1 ? rows : std::vector<std::size_t>());
  for (std::size_t r = 0; r < count; ++r) {
    const Vector values = responses_in(survey, rows, r);
    if (folds > 1) models[r] = fit_chaos(whole, values);
    if (const double variance = variance_of(values); variance > 0.0) scale(misses[r], 1 / variance);
    all[r] = indices_of(models[r], polynomials, marginals, misses[r],
                        rows.size() * (kFolds - 1) / kFolds);
  }
  return all;
}

/// The ratio of two means, with an interval by the delta method.
SobolIndex ratio_of(Vector parts, ConstRow wholes) {
  const auto count = static_cast<double>(parts.size());
  const double whole = mean_of(wholes);
  if (!(whole > 0.0)) return {};
  const double ratio = mean_of(parts) / whole;
  add(parts, -ratio, wholes);
  // Where few blocks show any effect, as with a jump, one more of them would matter.
  const double reach =
      kErrorsWide * (1 + 2 / count) * std::sqrt(variance_of(parts) / count) / whole;
  return clamped(ratio, ratio - reach, ratio + reach + 3 / count);
}

/// Jansen's estimator of the total indices, and that of Saltelli and others (2010) for the first.
Sensitivity pick_and_freeze(const Survey& survey, std::size_t response) {
  Vector fair = responses_in(survey, survey.fair_rows(), response);
  std::erase_if(fair, [](double value) { return std::isnan(value); });
  const double mean = mean_of(fair);
  Sensitivity result;
  for (std::size_t k = 0; k < survey.points.columns(); ++k) {
    Vector firsts;
    Vector totals;
    Vector variances;
    for (std::size_t row = survey.singles; row < survey.size(); row += survey.block_size()) {
      const double a = survey.responses[row][response] - mean;
      const double b = survey.responses[row + 1][response] - mean;
      const double crossed = survey.responses[row + 2 + k][response] - mean;
      if (std::isnan(a + b + crossed)) continue;
      firsts.push_back(b * (crossed - a));
      totals.push_back((crossed - a) * (crossed - a) / 2);
      variances.push_back((a * a + b * b) / 2);
    }
    if (totals.size() < kFewestBlocks) return {};
    result.total.push_back(ratio_of(totals, variances));
    SobolIndex& first = result.first.emplace_back(ratio_of(firsts, variances));
    first.value = std::min(first.value, result.total.back().value);
    first.low = std::min(first.low, first.value);
  }
  return result;
}

}  // namespace

double Sensitivity::width() const {
  double widest = total.empty() ? kInfinity : 0.0;
  for (const SobolIndex& index : total) widest = std::max(widest, index.high - index.low);
  return widest;
}

bool Sensitivity::has_settled() const {
  constexpr double kWidest = 0.2;
  constexpr double kLevel = 0.08;
  std::vector<SobolIndex> ranked = total;
  std::ranges::stable_sort(ranked, {}, &SobolIndex::value);
  const auto is_in_doubt = [](const SobolIndex& lower, const SobolIndex& upper) {
    return lower.high > upper.low &&
           std::max(lower.high - lower.low, upper.high - upper.low) > kLevel;
  };
  return width() <= kWidest && std::ranges::adjacent_find(ranked, is_in_doubt) == ranked.end();
}

Vector main_effect_shares() {
  constexpr std::size_t kLevels = 41;
  Vector shares(kLevels);
  for (std::size_t i = 0; i < kLevels; ++i) shares[i] = (static_cast<double>(i) + 0.5) / kLevels;
  return shares;
}

std::vector<Sensitivity> sobol_indices(const Survey& survey, std::span<const Marginal> marginals) {
  std::vector<Sensitivity> all = survey.design == Design::saltelli
                                     ? std::vector<Sensitivity>(survey.responses.columns())
                                     : chaos_indices(survey, marginals);
  for (std::size_t r = 0; r < all.size() && survey.blocks() > 0; ++r) {
    Sensitivity plain = pick_and_freeze(survey, r);
    if (!(plain.width() < all[r].width())) continue;
    plain.unexplained = all[r].unexplained;
    plain.main_effects = std::move(all[r].main_effects);
    all[r] = std::move(plain);
  }
  return all;
}

ElementaryEffects elementary_effects(const Survey& survey, std::span<const Marginal> marginals,
                                     std::size_t response) {
  std::vector<Vector> effects(marginals.size());
  for (std::size_t row = 1; row < survey.size(); ++row) {
    const double change = survey.responses[row][response] - survey.responses[row - 1][response];
    if (row % survey.block_size() == 0 || std::isnan(change)) continue;
    const ConstRow before = survey.points[row - 1];
    const ConstRow after = survey.points[row];
    const auto k =
        static_cast<std::size_t>(std::ranges::mismatch(before, after).in1 - before.begin());
    if (k == before.size()) continue;
    effects[k].push_back(change / (marginals[k].cdf(after[k]) - marginals[k].cdf(before[k])));
  }
  ElementaryEffects result;
  for (Vector& each : effects) {
    result.sigma.push_back(each.size() < 2 ? kNoFigure : std::sqrt(variance_of(each)));
    for (double& effect : each) effect = std::abs(effect);
    result.mu_star.push_back(each.empty() ? kNoFigure : mean_of(each));
  }
  return result;
}

}  // namespace kbo
