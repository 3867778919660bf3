#include "methods/sample/posterior.hpp"

#include <algorithm>
#include <cmath>

#include "kbo/error.hpp"

namespace kbo {

void DrawSet::append(const DrawSet& from, std::size_t row) {
  points.append(from.points[row]);
  log_posteriors.push_back(from.log_posteriors[row]);
  records.append(from.records[row]);
}

void DrawSet::replace(std::size_t place, const DrawSet& from, std::size_t row) {
  std::ranges::copy(from.points[row], points[place].begin());
  log_posteriors[place] = from.log_posteriors[row];
  std::ranges::copy(from.records[row], records[place].begin());
}

void DrawSet::state(const Fields& fields) {
  fields("points", points);
  fields("log_posteriors", log_posteriors);
  fields("records", records);
}

Posterior::Posterior(const Setup& setup)
    : setup_(&setup),
      likelihood_(*setup.problem),
      marginals_(marginals_of(*setup.problem)),
      is_proper_(std::ranges::all_of(marginals_, &Marginal::is_proper)),
      support_(setup.domain.walls) {
  constexpr std::size_t kMostKeptRows = 400;
  if (setup.goal.equalities > 0) {
    throw InputError(
        "no draw would meet an equality; solve it for one variable, or allow a range with two "
        "inequalities");
  }
  for (std::size_t k = 0; k < dim(); ++k) {
    support_.lower[k] = std::max(support_.lower[k], marginals_[k].lower());
    support_.upper[k] = std::min(support_.upper[k], marginals_[k].upper());
    if (!marginals_[k].is_flat()) shaped_.push_back(k);
    if (marginals_[k].is_flat()) log_flat_ += marginals_[k].log_density(marginals_[k].lower());
  }
  const std::size_t rows = setup.problem->data ? setup.problem->data->rows() : 0;
  const std::size_t kept = std::min(rows, kMostKeptRows);
  for (std::size_t i = 0; i < kept; ++i) kept_rows_.push_back(i * rows / kept);
}

double Posterior::prior_width(std::size_t k) const {
  const Marginal& marginal = marginals_[k];
  return marginal.is_proper() ? (marginal.quantile(0.84) - marginal.quantile(0.16)) / 2 : kInfinity;
}

double Posterior::log_prior(ConstRow point) const {
  for (std::size_t k = 0; k < point.size(); ++k) {
    if (!(point[k] >= support_.lower[k] && point[k] <= support_.upper[k])) return -kInfinity;
  }
  double sum = log_flat_;
  for (const std::size_t k : shaped_) sum += marginals_[k].log_density(point[k]);
  return sum;
}

Vector Posterior::draw_from_prior(Draws& draws) const {
  Vector point(dim());
  for (std::size_t k = 0; k < dim(); ++k) point[k] = marginals_[k].quantile(draws.uniform());
  return point;
}

double Posterior::log_posterior(const Results& results, std::size_t lane) const {
  if (!results.score(lane).is_feasible()) return -kInfinity;
  double sum = log_flat_ + likelihood_.logarithm(results, lane);
  for (const std::size_t k : shaped_) sum += marginals_[k].log_density(results.points.row(k)[lane]);
  return std::isfinite(sum) ? sum : -kInfinity;
}

std::size_t Posterior::record_size() const {
  return setup_->problem->output_names.size() + likelihood_.counts().size() + kept_rows_.size();
}

Vector Posterior::record(const Results& results, std::size_t lane) const {
  Vector numbers;
  if (results.score(lane).has_value()) {
    for (std::size_t j = 0; j < setup_->problem->output_names.size(); ++j)
      numbers.push_back(results.outputs.row(j)[lane]);
    std::ranges::copy(likelihood_.sums(results, lane), std::back_inserter(numbers));
    for (const std::size_t row : kept_rows_) numbers.push_back(results.misfits.row(row)[lane]);
  }
  numbers.resize(record_size());
  return numbers;
}

Task<DrawSet> Posterior::evaluate(Context& c, Matrix points) const {
  constexpr std::size_t kMostResidualsAtOnce = 10'000'000;
  const std::size_t most = std::max(static_cast<std::size_t>(setup_->workers),
                                    kMostResidualsAtOnce / (setup_->goal.residuals + 1));
  DrawSet draws{{}, Vector(points.rows(), -kInfinity), Matrix(points.rows(), record_size())};
  for (std::size_t next = 0; next < points.rows();) {
    std::vector<std::size_t> rows;
    Matrix batch;
    for (; next < points.rows() && rows.size() < most; ++next) {
      if (log_prior(points[next]) == -kInfinity) continue;
      rows.push_back(next);
      batch.append(points[next]);
    }
    if (rows.empty()) break;
    const Results results = co_await c.evaluate(batch, likelihood_.need());
    for (std::size_t lane = 0; lane < rows.size(); ++lane) {
      draws.log_posteriors[rows[lane]] = log_posterior(results, lane);
      std::ranges::copy(record(results, lane), draws.records[rows[lane]].begin());
    }
  }
  draws.points = std::move(points);
  co_return draws;
}

double normalise_logarithms(Vector& weights) {
  constexpr double kNegligible = 36;
  const double largest = std::ranges::max(weights);
  double sum = 0.0;
  for (double& weight : weights) {
    weight = largest == -kInfinity            ? 1.0
             : weight < largest - kNegligible ? 0.0
                                              : std::exp(weight - largest);
    sum += weight;
  }
  scale(weights, 1 / sum);
  return largest + std::log(sum);
}

std::vector<std::size_t> resample(ConstRow weights, std::size_t count, Draws& draws) {
  std::vector<std::size_t> chosen;
  const double offset = draws.uniform();
  double reached = 0.0;
  std::size_t last = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    reached += weights[i] * static_cast<double>(count);
    if (weights[i] > 0.0) last = i;
    while (chosen.size() < count && static_cast<double>(chosen.size()) + offset < reached)
      chosen.push_back(i);
  }
  chosen.resize(count, last);
  draws.choose(chosen, count);
  return chosen;
}

}  // namespace kbo
