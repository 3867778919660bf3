#include "methods/explore/chaos.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "support/infinity.hpp"

namespace kbo {
namespace {

/// One fit. The chosen terms' columns are Q R, where Q is orthonormal.
class ChaosFit {
 public:
  ChaosFit(const ChaosBasis& basis, ConstRow responses)
      : basis_(&basis),
        size_(static_cast<double>(basis.size())),
        mean_(mean_of(responses)),
        residual_(responses.begin(), responses.end()) {
    for (double& entry : residual_) entry -= mean_;
    enough_ = kLeastError * dot(residual_, residual_);
    q_.append(Vector(basis.size(), 1 / std::sqrt(size_)));
    offer_first_terms();
  }

  ChaosModel run() {
    // Candidates that looked poor are measured again only when the others have run out.
    for (bool is_thorough = true; has_room();) {
      const bool has_grown = choose_among(shortlist(is_thorough));
      if (!has_grown && is_thorough) break;
      is_thorough = !has_grown;
    }
    return solved();
  }

 private:
  /// The unexplained share of the variance at which no index would change visibly.
  static constexpr double kLeastError = 2e-5;
  static constexpr std::size_t kMostTerms = 160;
  static constexpr std::size_t kShortlist = 40;
  static constexpr std::size_t kWatched = 300;
  /// So many of the first terms try a partner among all variables, and not only those that matter.
  static constexpr std::size_t kLeadingTerms = 8;
  static constexpr double kUnmeasured = kInfinity;
  static constexpr double kRetired = -1.0;

  /// A candidate, less its parts along Q.
  struct Column {
    const ChaosTerm* term;
    Vector values;
    Vector parts{};
  };

  [[nodiscard]] bool has_room() const {
    return terms_.size() < std::min(kMostTerms, basis_->size() / 2) &&
           dot(residual_, residual_) > enough_;
  }

  void offer(ChaosTerm term) {
    std::erase_if(term, [](ChaosFactor factor) { return factor.degree == 0; });
    const auto exists = [&](ChaosFactor f) { return f.degree <= basis_->degree(f.variable); };
    if (term.empty() || !std::ranges::all_of(term, exists)) return;
    std::ranges::sort(term);
    gains_.try_emplace(std::move(term), kUnmeasured);
  }

  /// Interactions are offered from the start, since some have no main effect to grow from.
  void offer_first_terms() {
    constexpr std::uint32_t kMostForPairs = 128;
    constexpr std::uint32_t kMostForTriples = 12;
    const auto dim = static_cast<std::uint32_t>(basis_->dim());
    const std::uint32_t degrees = dim <= kMostForTriples ? 10 : 4;
    for (std::uint32_t i = 0; i < dim; ++i) {
      for (std::uint32_t degree = 1; degree <= degrees; ++degree) offer({{i, degree}});
      for (std::uint32_t j = 0; j < i && dim <= kMostForPairs; ++j) {
        offer({{i, 1}, {j, 1}});
        if (dim > kMostForTriples) continue;
        offer({{i, 1}, {j, 2}});
        offer({{i, 2}, {j, 1}});
        offer({{i, 2}, {j, 2}});
        for (std::uint32_t k = 0; k < j; ++k) offer({{i, 1}, {j, 1}, {k, 1}});
      }
    }
  }

  /// Degrees change by up to 2, since a symmetric effect has only every other.
  void offer_neighbours(const ChaosTerm& term) {
    for (std::size_t i = 0; i < term.size(); ++i) {
      matters_[term[i].variable] = true;
      const std::uint32_t degree = term[i].degree;
      for (std::uint32_t other = std::max(degree, 2U) - 2; other <= degree + 2; ++other) {
        ChaosTerm next = term;
        next[i].degree = other;
        offer(std::move(next));
      }
    }
    for (std::uint32_t k = 0; k < basis_->dim(); ++k) {
      if (!matters_[k] && terms_.size() > kLeadingTerms) continue;
      if (std::ranges::count(term, k, &ChaosFactor::variable) > 0) continue;
      for (const std::uint32_t degree : {1U, 2U}) {
        ChaosTerm next = term;
        next.push_back({k, degree});
        offer(std::move(next));
      }
    }
  }

  /// The candidates that correlate best with the residual.
  std::vector<Column> shortlist(bool is_thorough) {
    std::vector<std::pair<const ChaosTerm, double>*> ranked;
    for (auto& entry : gains_) {
      if (entry.second != kRetired) ranked.push_back(&entry);
    }
    const auto rank = [&] {
      std::ranges::stable_sort(ranked, {}, [](auto* entry) { return -entry->second; });
    };
    rank();
    const auto fresh =
        std::ranges::count_if(ranked, [](auto* entry) { return entry->second == kUnmeasured; });
    if (!is_thorough)
      ranked.resize(std::min(ranked.size(), static_cast<std::size_t>(fresh) + kWatched));
    Vector values(basis_->size());
    for (auto* entry : ranked) {
      basis_->fill(entry->first, values);
      const double squares = dot(values, values);
      const double overlap = dot(values, residual_);
      // Otherwise most of the term's variance lies where there are no points.
      const bool is_seen = squares > 0.4 * size_ && squares < 3 * size_;
      entry->second = is_seen ? overlap * overlap / squares : kRetired;
    }
    rank();
    std::vector<Column> columns;
    for (auto* entry : ranked) {
      if (columns.size() == kShortlist || entry->second == kRetired) break;
      Column& column = columns.emplace_back(Column{&entry->first, values});
      basis_->fill(entry->first, column.values);
      for (std::size_t i = 0; i < q_.rows(); ++i) take_out(column, q_[i]);
    }
    return columns;
  }

  static void take_out(Column& column, ConstRow unit) {
    column.parts.push_back(dot(column.values, unit));
    add(column.values, -column.parts.back(), unit);
  }

  /// Returns whether it has chosen any. It leaves weak terms until the strong ones' neighbours have
  /// had their chance.
  bool choose_among(std::vector<Column> columns) {
    // The largest of n squared normal numbers is about 2 ln n.
    const double chance = 1.7 * std::log(static_cast<double>(gains_.size()) + 3);
    const auto gain_of = [&](const Column& column) {
      const double squares = dot(column.values, column.values);
      const double overlap = dot(column.values, residual_);
      return squares > 0.15 * size_ ? overlap * overlap / squares : 0.0;
    };
    double first_gain = 0.0;
    while (!columns.empty() && has_room()) {
      Vector gains(columns.size());
      std::ranges::transform(columns, gains.begin(), gain_of);
      const auto best = std::ranges::max_element(gains);
      const double noise = dot(residual_, residual_) / (size_ - static_cast<double>(q_.rows()));
      if (!(*best > std::min(chance, size_ / 4) * noise) || *best < 0.1 * first_gain) break;
      first_gain = std::max(first_gain, *best);
      const auto chosen = columns.begin() + (best - gains.begin());
      accept(std::move(*chosen));
      columns.erase(chosen);
      for (Column& column : columns) take_out(column, q_[q_.rows() - 1]);
    }
    return first_gain > 0.0;
  }

  void accept(Column column) {
    column.parts.push_back(norm(column.values));
    scale(column.values, 1 / column.parts.back());
    q_.append(column.values);
    r_.push_back(std::move(column.parts));
    overlaps_.push_back(dot(column.values, residual_));
    add(residual_, -overlaps_.back(), column.values);
    gains_[*column.term] = kRetired;
    offer_neighbours(terms_.emplace_back(*column.term));
  }

  [[nodiscard]] ChaosModel solved() const {
    ChaosModel model{mean_, terms_, overlaps_};
    for (std::size_t j = terms_.size(); j-- > 0;) {
      const double coefficient = model.coefficients[j] /= r_[j].back();
      add(Row(model.coefficients).first(j), -coefficient, ConstRow(r_[j]).subspan(1));
      model.mean -= coefficient * r_[j][0] / std::sqrt(size_);
    }
    return model;
  }

  const ChaosBasis* basis_;
  double size_;
  double mean_;
  Vector residual_;
  double enough_ = 0.0;
  /// Each candidate, and by how much it would have lowered the squares when it was last measured.
  std::map<ChaosTerm, double> gains_;
  std::vector<bool> matters_ = std::vector<bool>(basis_->dim());
  std::vector<ChaosTerm> terms_;
  /// The first row of Q is constant. R has a column for each term.
  Matrix q_;
  std::vector<Vector> r_;
  Vector overlaps_;
};

}  // namespace

OrthonormalPolynomials::OrthonormalPolynomials(const Marginal& marginal, std::size_t highest_degree)
    : marginal_(&marginal) {
  // The nodes crowd at the ends, where high degrees have their weight.
  constexpr std::size_t kNodes = 2000;
  const auto share_at = [](double place) {
    const double t = place / kNodes;
    return t * t * t * (10 + t * (6 * t - 15));
  };
  Vector nodes(kNodes);
  // Each polynomial's values, times the roots of the nodes' weights.
  Vector current(kNodes);
  Vector previous(kNodes);
  for (std::size_t i = 0; i < kNodes; ++i) {
    const auto place = static_cast<double>(i);
    nodes[i] = abscissa(marginal.quantile(share_at(place + 0.5)));
    current[i] = std::sqrt(std::max(share_at(place + 1) - share_at(place), 0.0));
  }
  while (centres_.size() < highest_degree) {
    Vector next(kNodes);
    for (std::size_t i = 0; i < kNodes; ++i) next[i] = (nodes[i] - nodes[kNodes / 2]) * current[i];
    const double before = norm(next);
    const double centre = dot(next, current);
    add(next, -centre, current);
    add(next, norms_.empty() ? 0.0 : -norms_.back(), previous);
    const double length = norm(next);
    if (!(length > 1e-6 * before)) break;
    centres_.push_back(nodes[kNodes / 2] + centre);
    norms_.push_back(length);
    previous = std::exchange(current, scaled(next, 1 / length));
  }
}

double OrthonormalPolynomials::abscissa(double coordinate) const {
  if (marginal_->is_lognormal()) return std::log(std::max(coordinate, 1e-300));
  if (!marginal_->is_discrete()) return coordinate;
  return std::clamp(std::round(coordinate), marginal_->lower() + 0.5, marginal_->upper() - 0.5);
}

Vector OrthonormalPolynomials::at(double coordinate) const {
  const double x = abscissa(coordinate);
  Vector values(degree());
  double previous = 0.0;
  double current = 1.0;
  for (std::size_t n = 0; n < degree(); ++n) {
    values[n] =
        ((x - centres_[n]) * current - (n == 0 ? 0.0 : norms_[n - 1]) * previous) / norms_[n];
    previous = std::exchange(current, values[n]);
  }
  return values;
}

ChaosBasis::ChaosBasis(std::span<const OrthonormalPolynomials> polynomials, const Matrix& points,
                       std::span<const std::size_t> rows)
    : size_(rows.size()) {
  for (std::size_t k = 0; k < polynomials.size(); ++k) {
    Matrix& table = tables_.emplace_back(polynomials[k].degree(), size_);
    for (std::size_t i = 0; i < size_; ++i) {
      const Vector values = polynomials[k].at(points[rows[i]][k]);
      for (std::size_t n = 0; n < values.size(); ++n) table[n][i] = values[n];
    }
  }
}

void ChaosBasis::fill(const ChaosTerm& term, Row values) const {
  std::ranges::copy(tables_[term[0].variable][term[0].degree - 1], values.begin());
  for (const ChaosFactor factor : std::span(term).subspan(1)) {
    const ConstRow row = tables_[factor.variable][factor.degree - 1];
    for (std::size_t i = 0; i < size_; ++i) values[i] *= row[i];
  }
}

Vector ChaosModel::predict(const ChaosBasis& basis) const {
  Vector sum(basis.size(), mean);
  Vector values(basis.size());
  for (std::size_t j = 0; j < terms.size(); ++j) {
    basis.fill(terms[j], values);
    add(sum, coefficients[j], values);
  }
  return sum;
}

ChaosModel fit_chaos(const ChaosBasis& basis, ConstRow responses) {
  return ChaosFit(basis, responses).run();
}

}  // namespace kbo
