#include "methods/optimize/cma.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include "methods/optimize/kernels.hpp"
#include "simd/random.hpp"
#include "simd/rows.hpp"

namespace kbo {
namespace {

/// A sample is worked through in pieces of this many points and, without correlations, rows.
constexpr std::size_t kTileLanes = 32;
constexpr std::size_t kPieceRows = 64;

/// Up to this size, a population comes in mirrored pairs (Brockhoff and others, "Mirrored sampling
/// and sequential selection for evolution strategies", 2010).
constexpr std::size_t kLargestSmallPopulation = 32;
static_assert(kLargestSmallPopulation <= kTileLanes);

/// The effective number of weights with this sign.
double effective_number(const std::vector<double>& weights, double sign) {
  double squares = 0.0;
  for (const double weight : weights) squares += weight * sign > 0.0 ? weight * weight : 0.0;
  return squares > 0.0 ? 1.0 / squares : 1.0;
}

}  // namespace

Cma::Cma(const Setup& setup, std::size_t lambda, const Extent& extent, CmaOptions options)
    : setup_(setup),
      options_(options),
      dim_(setup.dim()),
      lambda_(lambda),
      is_mirrored_(options.mirroring && lambda <= kLargestSmallPopulation),
      weights_(rank_weights(lambda)),
      mean_(extent.centre),
      widths_(extent.widths),
      ps_(dim_),
      pc_(dim_),
      noise_(round_up(dim_ * round_up(lambda, kLaneGroup), kRandomGroup)),
      squares_(round_up(lambda, kLaneGroup)),
      mean_weights_(squares_.size()),
      width_weights_(squares_.size()),
      correlation_weights_(squares_.size()),
      z_sum_(dim_),
      y_sum_(dim_),
      stretch_(dim_),
      partial_(kLargestCorrelatedDim + 1) {
  for (std::size_t k = 0; k < dim_; ++k)
    mean_[k] = BoundTransform(setup.domain, k).onto_line(mean_[k]);
  set_rates();
}

// Akimoto and Hansen's defaults, but for the named factors, which are tuned on the suites of
// docs/comparison.md.
void Cma::set_rates() {
  constexpr double kCorrelationBoost = 1.5;
  constexpr double kMostWidthRate = 0.1;
  constexpr double kMostCorrelationRate = 0.6;
  // A large population measures its path well enough to act on it sooner.
  constexpr double kLargePopulationDamping = 0.65;
  // With haste.
  constexpr double kDimOfUnitHaste = 8;
  constexpr double kBoostPerHaste = 0.3;
  constexpr double kMostHastyCorrelationRate = 0.9;
  constexpr double kWorstNegativeStretch = 4;

  const auto d = static_cast<double>(dim_);
  const auto lambda = static_cast<double>(lambda_);
  mueff_ = effective_number(weights_, 1.0);
  // The share of the mean's step that is signal, and not the noise of a finite sample.
  const double signal = mueff_ / (mueff_ + d);
  haste_ = options_.haste ? std::sqrt(d / kDimOfUnitHaste) * signal * signal : 0.0;
  const double negative_mueff = effective_number(weights_, -1.0);
  const auto rates_for = [&](double unknowns, double boost, double most) {
    const double c1 = boost / (2 * (unknowns / d + 1) * std::pow(d + 1, 0.75) + mueff_ / 2);
    const double cmu =
        std::min((mueff_ + 1 / mueff_ - 2 + lambda / (2 * lambda + 10)) * c1, 1 - c1);
    const double negative_share = std::min(1 + c1 / cmu, 1 + 2 * negative_mueff / (mueff_ + 2));
    const double capped = std::min(1.0, most / (c1 + cmu));
    return Rates{capped * c1, capped * cmu, options_.active_update ? negative_share : 0.0};
  };
  width_rates_ = rates_for(d, 1.0, kMostWidthRate);
  correlation_rates_ = rates_for(d * (d + 1) / 2, kCorrelationBoost * (1 + kBoostPerHaste * haste_),
                                 options_.haste ? kMostHastyCorrelationRate : kMostCorrelationRate);
  // Larger negative weights could leave the matrix indefinite. That takes a worse half that lies
  // all on one line, which a large population never does.
  const double stretch =
      options_.haste && lambda_ > kLargestSmallPopulation ? std::min(d, kWorstNegativeStretch) : d;
  const double total = correlation_rates_.c1 + correlation_rates_.cmu;
  correlation_rates_.negative_share =
      std::min(correlation_rates_.negative_share, (1 - total) / (stretch * correlation_rates_.cmu));
  factorise_every_ = std::max<std::int64_t>(1, static_cast<std::int64_t>(0.5 / (d * total)));

  cs_ = (mueff_ + 2) / (d + mueff_ + 5);
  damps_ = (lambda_ > kLargestSmallPopulation ? kLargePopulationDamping : 1.0) *
           (1 + cs_ + 2 * std::max(0.0, std::sqrt((mueff_ - 1) / (d + 1)) - 1));
  cc_ = std::sqrt(mueff_ * (correlations_ ? correlation_rates_ : width_rates_).c1) / 2;
}

void Cma::start_correlations() {
  correlations_.emplace(dim_, setup_.settings.simd);
  set_rates();
}

void Cma::draw_noise(const Stream& stream) {
  const Simd simd = setup_.settings.simd;
  const std::size_t stride = squares_.size();
  if (!is_mirrored_) return fill_noise(simd, NoiseDistribution::normal, stream, 0, noise_);
  // Only one of each pair is drawn, and the rows are then spread out from the last one down.
  const std::size_t pairs = lambda_ / 2;
  const std::size_t drawn = lambda_ - pairs;
  fill_noise(simd, NoiseDistribution::normal, stream, 0,
             std::span(noise_).first(round_up(dim_ * drawn, kRandomGroup)));
  constexpr std::size_t kMostDrawn = kLargestSmallPopulation / 2;
  std::array<float, kMostDrawn> own{};
  std::array<float, kMostDrawn> row{};
  for (std::size_t k = dim_; k-- > 0;) {
    // Whole vectors are quicker to copy, and any finite number will do in the padding.
    std::memcpy(own.data(), &noise_[k * drawn], sizeof(own));
    for (std::size_t lane = 0; lane < kMostDrawn; ++lane) row[lane] = -own[lane];
    float* target = &noise_[k * stride];
    std::memcpy(target, own.data(), sizeof(own));
    if (stride > kMostDrawn) {
      std::memcpy(target + drawn, row.data(), sizeof(own));
    } else {
      std::memcpy(target + drawn, row.data(), sizeof(own) / 2);
    }
  }
}

template <class Visitor>
void Cma::for_each_piece(bool is_fresh, Visitor visit) {
  const Simd simd = setup_.settings.simd;
  const std::size_t most_rows = correlations_ ? dim_ : std::min(dim_, kPieceRows);
  const bool is_cached = !is_fresh && most_rows == dim_ && lambda_ <= kTileLanes;
  const std::size_t room = most_rows * std::min(kTileLanes, squares_.size());
  for (auto* numbers : {&z_, &y_, &scratch_}) numbers->resize(room);
  for (std::size_t lane = 0; lane < lambda_; lane += kTileLanes) {
    const std::size_t count = std::min(kTileLanes, lambda_ - lane);
    const std::size_t stride = round_up(count, kLaneGroup);
    for (std::size_t first = 0; first < dim_; first += most_rows) {
      const Block z{z_.data(), std::min(most_rows, dim_ - first), count, stride};
      const Block y{correlations_ ? y_.data() : z.data, z.dim, count, stride};
      if (!is_cached) {
        widen_noise(simd, &noise_[lane * dim_ + first * stride], z,
                    is_fresh ? &squares_[lane] : nullptr);
        if (correlations_) correlations_->colour(z, y);
      }
      visit(first, lane, z, y);
    }
  }
}

void Cma::sample(const Stream& stream, const Block& points) {
  draw_noise(stream);
  std::ranges::fill(squares_, 0.0);
  for_each_piece(
      true, [&](std::size_t first, std::size_t lane, const Block& /*z*/, const Block& y) {
        place_offsets(setup_.settings.simd, setup_.domain, first, mean_.data(), widths_.data(), y,
                      {points.data + lane, dim_, y.count, points.stride});
      });
}

void Cma::update(const Results& results, std::span<const std::uint32_t> order,
                 double least_growth) {
  // On a plateau the ranks say nothing, and only a wider distribution can find its edge.
  constexpr double kPlateauGrowth = 0.3;
  constexpr double kMostGrowth = 1.0;
  // Correlations take some dim^2 generations to learn, so it first tries to do without them.
  constexpr std::size_t kSquaredDimsPerSeparableGeneration = 8;
  constexpr std::size_t kUsualPopulation = 16;

  if (order.size() != weights_.size()) {
    weights_ = rank_weights(order.size());
    set_rates();
  }
  generation_ += 1;
  const bool is_flat = results.score(order[order.size() / 2]) == results.score(order[0]);
  // A failed evaluation attracts nothing.
  std::size_t usable = order.size();
  while (usable > 0 && results.score(order[usable - 1]) == Score{}) --usable;
  double growth = is_flat ? kPlateauGrowth : 0.0;
  const Mass mass = weigh(order, usable);
  if (mass.positive > 0.0) {
    if (correlations_) {
      const Rates& rates = correlation_rates_;
      const double net_weight = mass.positive + mass.negative * rates.negative_share;
      correlations_->decay(1 - rates.c1 - rates.cmu * net_weight);
    }
    add_moments();
    growth += update_paths(mass);
    if (options_.haste) growth += haste_ * selected_growth(mass);
    if (options_.diagonal_decoding) learn_widths();
    if (correlations_) learn_correlations();
  }
  scale_widths(std::exp(std::clamp(growth, least_growth, kMostGrowth)),
               is_flat ? 2 * kWidest : kWidest);
  const std::size_t pace =
      options_.haste
          ? std::max<std::size_t>(1, lambda_ * lambda_ / (kUsualPopulation * kUsualPopulation))
          : 1;
  if (!correlations_ && options_.correlations && dim_ > 1 && dim_ <= kLargestCorrelatedDim &&
      pace * static_cast<std::size_t>(generation_) >=
          dim_ * dim_ / kSquaredDimsPerSeparableGeneration) {
    start_correlations();
  }
}

Cma::Mass Cma::weigh(std::span<const std::uint32_t> order, std::size_t usable) {
  constexpr double kLeastSquaredLength = 1e-30;
  Mass mass;
  if (order.size() < lambda_) {
    for (auto* weights : {&mean_weights_, &width_weights_, &correlation_weights_}) {
      std::ranges::fill(*weights, 0.0);
    }
  }
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    const std::size_t lane = order[rank];
    const double weight = weights_[rank];
    if (weight < 0.0) {
      // The active update (Jastrebski and Arnold, 2006). Long steps rank low for their length
      // alone, so only their direction counts against them.
      const double scaled =
          weight * static_cast<double>(dim_) / std::max(squares_[lane], kLeastSquaredLength);
      mean_weights_[lane] = 0.0;
      width_weights_[lane] = scaled * width_rates_.negative_share;
      correlation_weights_[lane] = scaled * correlation_rates_.negative_share;
      mass.negative += weight;
    } else {
      const double used = rank < usable ? weight : 0.0;
      mean_weights_[lane] = width_weights_[lane] = correlation_weights_[lane] = used;
      mass.positive += used;
      mass.squared += used * used;
    }
  }
  // The two steps of a pair cancel, which must not pass for a sign that the step size is too large.
  const std::size_t pairs = is_mirrored_ ? lambda_ / 2 : 0;
  for (std::size_t lane = 0; lane < pairs; ++lane) {
    mass.squared -= mean_weights_[lane] * mean_weights_[lane + lambda_ - pairs];
  }
  return mass;
}

void Cma::add_moments() {
  const Simd simd = setup_.settings.simd;
  for (auto* sums : {&z_sum_, &y_sum_, &stretch_}) std::ranges::fill(*sums, 0.0);
  for_each_piece(false, [&](std::size_t first, std::size_t lane, const Block& z, const Block& y) {
    const auto add_up = [&](const Block& rows, const auto& weights, std::vector<double>& sums) {
      weighted_sums(simd, rows, &weights[lane], partial_.data());
      for (std::size_t k = 0; k < rows.dim; ++k) sums[first + k] += partial_[k];
    };
    const Block stretches{scratch_.data(), z.dim, z.count, z.stride};
    add_up(z, mean_weights_, z_sum_);
    if (correlations_) {
      add_up(y, mean_weights_, y_sum_);
      correlations_->solve(z, stretches);
      correlations_->add_outer_products(correlation_rates_.cmu, y, &correlation_weights_[lane]);
    }
    multiply_entries(simd, y, correlations_ ? stretches : z, stretches);
    add_up(stretches, width_weights_, stretch_);
  });
}

// Cumulative step-size adaptation (Hansen and Ostermeier, 2001).
double Cma::update_paths(const Mass& mass) {
  constexpr double kLeastSquaredMass = 1e-9;
  constexpr double kStridePerHaste = 0.6;
  // Under random ranks, this gives each coordinate of a path variance 1.
  const auto gain_for = [&](double rate) {
    return std::sqrt(rate * (2 - rate) / std::max(mass.squared, kLeastSquaredMass));
  };
  const double z_gain = gain_for(cs_);
  double squares = 0.0;
  for (std::size_t k = 0; k < dim_; ++k) {
    ps_[k] = (1 - cs_) * ps_[k] + z_gain * z_sum_[k];
    squares += ps_[k] * ps_[k];
  }
  const auto d = static_cast<double>(dim_);
  const double filled = 1 - std::pow(1 - cs_, 2 * static_cast<double>(generation_));
  // h_sigma: while the step size is far too small, steps tell of that and not of the shape.
  const bool is_growing = squares > filled * d * (2 + 4 / (d + 1));
  const double y_gain = is_growing ? 0.0 : gain_for(cc_);
  const double share = (1 + kStridePerHaste * haste_) / mass.positive;
  const std::vector<double>& step = correlations_ ? y_sum_ : z_sum_;
  for (std::size_t k = 0; k < dim_; ++k) {
    pc_[k] = (1 - cc_) * pc_[k] + y_gain * step[k];
    mean_[k] += widths_[k] * (share * step[k]);
  }
  const double chi = std::sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d));
  return cs_ / damps_ * (std::sqrt(squares) / chi - std::sqrt(filled));
}

// Self-adaptation, as in Beyer and Sendhoff, "Covariance matrix adaptation revisited: the CMSA
// evolution strategy" (2008): the step size follows the length of the steps that were selected.
// Unlike a path's length, that does not grow with the population.
double Cma::selected_growth(const Mass& mass) const {
  double squares = 0.0;
  for (std::size_t lane = 0; lane < lambda_; ++lane)
    squares += mean_weights_[lane] * squares_[lane];
  return std::log(squares / (mass.positive * static_cast<double>(dim_))) / 2;
}

// Diagonal decoding. Only the widths' ratios are learnt here; their common size follows the path.
void Cma::learn_widths() {
  constexpr double kMostChange = 0.5;
  const double c1 = correlations_ ? 0.0 : width_rates_.c1;
  const double neutral =
      std::accumulate(stretch_.begin(), stretch_.end(), 0.0) / static_cast<double>(dim_);
  const double* precisions = correlations_ ? correlations_->precisions().data() : nullptr;
  for (std::size_t k = 0; k < dim_; ++k) {
    double change = width_rates_.cmu * (stretch_[k] - neutral) + c1 * (pc_[k] * pc_[k] - 1);
    // A natural gradient: stretching a coordinate that is tied to others changes the shape more.
    change = precisions != nullptr ? change / (1 + precisions[k]) : change / 2;
    change = std::clamp(change, -kMostChange, kMostChange);
    const double factor = 1 + change * (1 + change / 2);
    widths_[k] *= factor;
    pc_[k] /= factor;
  }
}

// The rank-one update; add_moments() has made the rank-mu update.
void Cma::learn_correlations() {
  correlations_->add_outer_product(correlation_rates_.c1, pc_);
  if (generation_ % factorise_every_ != 0) return;
  const std::span<const double> deviations = correlations_->factorise();
  for (std::size_t k = 0; k < deviations.size(); ++k) {
    widths_[k] *= deviations[k];
    pc_[k] /= deviations[k];
  }
}

void Cma::scale_widths(double factor, double most) {
  const Box& walls = setup_.domain.walls;
  for (std::size_t k = 0; k < dim_; ++k) {
    widths_[k] = std::min(widths_[k] * factor, most / 2 * (walls.upper[k] - walls.lower[k]));
  }
  // A floor under a discrete coordinate's width keeps its neighbours within reach (Marty, Hansen,
  // Auger, Semet and Heron, "LB+IC-CMA-ES", 2024).
  constexpr double kHighestFloor = 0.2;
  const double floor = std::min(mueff_ / static_cast<double>(dim_), kHighestFloor);
  for (std::size_t k = 0; k < setup_.kinds.size(); ++k) {
    if (is_discrete(setup_, k)) widths_[k] = std::max(widths_[k], floor);
  }
}

double Cma::centre(std::size_t k) const {
  return BoundTransform(setup_.domain, k).into_walls(mean_[k]);
}

std::vector<double> Cma::whitening(std::size_t row_stride) const {
  std::vector<double> matrix(dim_ * row_stride);
  for (std::size_t k = 0; k < dim_; ++k) {
    matrix[k * row_stride + k] = 1 / widths_[k];
    for (std::size_t i = k; i < dim_ && correlations_; ++i) {
      matrix[k * row_stride + i] = correlations_->inverse_row(k)[i] / widths_[k];
    }
  }
  return matrix;
}

bool Cma::has_collapsed() const {
  constexpr double kRoundingError = 2e-16;
  // Near zero it could shrink for ever. A vast box, though, only means "unbounded".
  constexpr double kFinestShareOfBox = 1e-22;
  constexpr double kCoarsestAtZero = 1e-15;
  bool has_real = false;
  for (std::size_t k = 0; k < dim_; ++k) {
    if (is_discrete(setup_, k)) continue;
    has_real = true;
    const double finest =
        std::min(kFinestShareOfBox * setup_.domain.half_width[k], kCoarsestAtZero);
    if (widths_[k] > kRoundingError * std::abs(mean_[k]) + finest) return false;
  }
  return has_real;
}

void Cma::state(const Fields& fields) {
  fields("generation", generation_);
  sized_field(fields, "mean", mean_);
  sized_field(fields, "widths", widths_);
  sized_field(fields, "ps", ps_);
  sized_field(fields, "pc", pc_);
  if (fields.is_loading() && fields.has("correlations/triangle")) start_correlations();
  if (correlations_) fields("correlations", *correlations_);
}

}  // namespace kbo
