#include "methods/sample/ensemble_update.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "linalg/cholesky.hpp"

namespace kbo {
namespace {

/// Each row less its mean, over the root of one less than the members. Products of two are
/// covariances.
Matrix anomalies_of(Matrix rows) {
  const double factor = 1 / std::sqrt(static_cast<double>(rows.columns() - 1));
  for (std::size_t i = 0; i < rows.rows(); ++i) {
    const double mean = mean_of(rows[i]);
    for (double& entry : rows[i]) entry = (entry - mean) * factor;
  }
  return rows;
}

struct Link {
  double strength;
  std::size_t place;
};

/// The parameters that explain an observation, or none if they leave most of it unexplained. Once
/// the strongest are taken out, weaker ones stand out from chance in turn.
std::vector<Link> links_of(const Matrix& parameters, ConstRow observation) {
  constexpr double kMostUnexplained = 0.1;
  constexpr int kMostPasses = 4;
  const auto members = static_cast<double>(observation.size());
  // The square of the largest correlation that chance gives among so many parameters, and a little
  // more.
  const double chance =
      -std::expm1(-2.2 * std::log(static_cast<double>(parameters.rows())) / members);
  std::vector<Link> links;
  Vector rest(observation.begin(), observation.end());
  const double whole = dot(rest, rest);
  for (int pass = 0;
       pass < kMostPasses && dot(rest, rest) > 1e-3 * whole && 4 * links.size() < rest.size();
       ++pass) {
    const std::size_t before = links.size();
    const double left = dot(rest, rest);
    for (std::size_t k = 0; k < parameters.rows(); ++k) {
      const double square = std::pow(dot(parameters[k], rest), 2);
      if (square > chance * left && std::ranges::count(links, k, &Link::place) == 0)
        links.push_back({square / whole, k});
    }
    if (links.size() == before) break;
    for (int sweep = 0; sweep < 3; ++sweep) {
      for (const Link& link : links)
        add(rest, -dot(parameters[link.place], rest), parameters[link.place]);
    }
  }
  // Even a link that is pure chance would have explained its share.
  const double by_chance = std::pow(1 - chance, static_cast<double>(links.size()));
  return dot(rest, rest) <= kMostUnexplained * by_chance * whole ? links : std::vector<Link>();
}

/// With S the anomalies and D the gaps of some observations, a row of anomalies x changes by
/// x S'(SS' + I)^-1 D, which is also x (S'S + I)^-1 S'D. This takes whichever inverse is smaller.
class GlobalUpdate {
 public:
  GlobalUpdate(Simd simd, const Matrix& spreads, const Matrix& gaps,
               std::span<const std::size_t> rows) {
    const std::size_t members = spreads.columns();
    Matrix gram = Matrix::identity(std::min(rows.size(), members));
    // With a row for each member.
    Matrix sides(members, gram.rows());
    for (std::size_t a = 0; a < rows.size(); ++a) {
      const ConstRow spread = spreads[rows[a]];
      if (rows.size() < members) {
        observed_.append(spread);
        for (std::size_t b = 0; b <= a; ++b) gram[b][a] += dot(observed_[b], spread);
        for (std::size_t i = 0; i < members; ++i) sides[i][a] = gaps[rows[a]][i];
        continue;
      }
      for (std::size_t i = 0; i < members; ++i) {
        add(gram[i], spread[i], spread);
        add(sides[i], gaps[rows[a]][i], spread);
      }
    }
    const CholeskyFactor factor(simd, gram);
    for (std::size_t i = 0; i < members; ++i) factor.solve(sides[i]);
    solved_ = std::move(sides);
  }

  [[nodiscard]] Vector change(ConstRow anomalies) const {
    return observed_.rows() > 0 ? times(solved_, times(observed_, anomalies))
                                : times(solved_, anomalies);
  }

 private:
  Matrix observed_;
  Matrix solved_;
};

}  // namespace

Localisation::Localisation(const Matrix& parameters, const Matrix& residuals) {
  constexpr std::size_t kMostForParameter = 40;
  Matrix units = anomalies_of(parameters);
  for (std::size_t k = 0; k < units.rows(); ++k) scale(units[k], 1 / norm(units[k]));
  const Matrix spreads = anomalies_of(residuals);
  const bool is_needed = 4 * parameters.rows() > parameters.columns();
  std::vector<std::vector<Link>> by_parameter(parameters.rows());
  for (std::size_t j = 0; j < spreads.rows(); ++j) {
    const std::vector<Link> links = is_needed ? links_of(units, spreads[j]) : std::vector<Link>();
    if (links.empty()) global.push_back(j);
    for (const Link& link : links) {
      std::vector<Link>& own = by_parameter[link.place];
      own.push_back({link.strength, j});
      if (own.size() > kMostForParameter)
        own.erase(std::ranges::min_element(own, {}, &Link::strength));
    }
  }
  for (const std::vector<Link>& own : by_parameter) {
    std::ranges::transform(own, std::back_inserter(local), &Link::place);
    ends.push_back(local.size());
  }
}

void Localisation::state(const Fields& fields) {
  fields("global", global);
  fields("local", local);
  fields("ends", ends);
}

void kalman_update(Simd simd, const Localisation& localisation, Matrix& parameters,
                   Matrix residuals, const Matrix& noise) {
  Matrix changes = anomalies_of(parameters);
  Matrix spreads = anomalies_of(residuals);
  const auto gaps_of = [&] {
    Matrix gaps = noise;
    for (std::size_t j = 0; j < gaps.rows(); ++j) add(gaps[j], -1.0, residuals[j]);
    return gaps;
  };
  if (!localisation.global.empty()) {
    const GlobalUpdate update(simd, spreads, gaps_of(), localisation.global);
    for (std::size_t k = 0; k < parameters.rows(); ++k)
      add(parameters[k], 1.0, update.change(changes[k]));
    if (localisation.global.size() == residuals.rows()) return;
    for (std::size_t j = 0; j < residuals.rows(); ++j)
      add(residuals[j], 1.0, update.change(spreads[j]));
    changes = anomalies_of(parameters);
    spreads = anomalies_of(residuals);
  }
  const Matrix gaps = gaps_of();
  for (std::size_t k = 0; k < parameters.rows(); ++k) {
    const auto rows = std::span(localisation.local)
                          .first(localisation.ends[k])
                          .subspan(k == 0 ? 0 : localisation.ends[k - 1]);
    Matrix covariance = Matrix::identity(rows.size());
    Vector gains;
    for (std::size_t a = 0; a < rows.size(); ++a) {
      gains.push_back(dot(changes[k], spreads[rows[a]]));
      for (std::size_t b = a; b < rows.size(); ++b)
        covariance[a][b] += dot(spreads[rows[a]], spreads[rows[b]]);
    }
    if (!rows.empty()) CholeskyFactor(simd, covariance).solve(gains);
    for (std::size_t a = 0; a < rows.size(); ++a) add(parameters[k], gains[a], gaps[rows[a]]);
  }
}

}  // namespace kbo
