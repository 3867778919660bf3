#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "methods/optimize/correlations.hpp"
#include "methods/optimize/population.hpp"
#include "methods/optimize/starts.hpp"

namespace kbo {

/// The refinements of plain CMA-ES.
struct CmaOptions {
  bool correlations = true;
  bool diagonal_decoding = true;
  bool active_update = true;
  bool mirroring = true;
  /// For workers, to whom generations cost time and their size does not. A large population knows
  /// its update so well that it can go further than the selected points did, in its mean, its step
  /// size and its shape.
  bool haste = false;
};

/// Active CMA-ES with diagonal decoding (Akimoto and Hansen, "Diagonal acceleration for covariance
/// matrix adaptation evolution strategies", 2020). A point is
///
///     into_walls(mean + widths * y),   y = U'z,   z ~ N(0, I),   C = U'U
///
/// where `widths` is the paper's sigma D. This is the distribution and its update; cma_es.cpp
/// decides where it starts and when it ends.
class Cma {
 public:
  /// In half-widths between the walls. A wider distribution spans a minimum and its mirror image
  /// beyond a wall, and gets stuck on the wall between them.
  static constexpr double kWidest = 0.35;

  /// `setup` must outlive the distribution.
  Cma(const Setup& setup, std::size_t lambda, const Extent& extent, CmaOptions options = {});

  /// Draws a generation into `points`, which has lambda lanes.
  void sample(const Stream& stream, const Block& points);
  /// Learns from the latest sample, given some or all of its lanes from best to worst. The
  /// logarithm of the step size grows by at least `least_growth`.
  void update(const Results& results, std::span<const std::uint32_t> order,
              double least_growth = -kInfinity);

  [[nodiscard]] std::size_t lambda() const { return lambda_; }
  /// Coordinate k of the mean, within the walls.
  [[nodiscard]] double centre(std::size_t k) const;
  [[nodiscard]] std::span<const double> widths() const { return widths_; }
  /// The upper triangular matrix whose transpose turns an offset from the mean into z.
  [[nodiscard]] std::vector<double> whitening(std::size_t row_stride) const;
  /// Whether all real coordinates have come down to their rounding errors.
  [[nodiscard]] bool has_collapsed() const;

  void state(const Fields& fields);

 private:
  /// How fast the widths or the correlations learn.
  struct Rates {
    double c1;
    double cmu;
    /// The worse half's total weight, beside the better half's 1.
    double negative_share;
  };

  /// Sums of the positive weights, of their squares, and of the negative weights.
  struct Mass {
    double positive = 0.0;
    double squared = 0.0;
    double negative = 0.0;
  };

  void set_rates();
  void start_correlations();
  void draw_noise(const Stream& stream);
  /// Calls `visit(first row, first lane, z, y)` for pieces of the sample that stay in cache.
  template <class Visitor>
  void for_each_piece(bool is_fresh, Visitor visit);
  Mass weigh(std::span<const std::uint32_t> order, std::size_t usable);
  void add_moments();
  /// Moves the mean and the paths, and returns the logarithm of the factor for all widths.
  double update_paths(const Mass& mass);
  [[nodiscard]] double selected_growth(const Mass& mass) const;
  void learn_widths();
  void learn_correlations();
  void scale_widths(double factor, double most);

  const Setup& setup_;
  CmaOptions options_;
  std::size_t dim_;
  std::size_t lambda_;
  bool is_mirrored_;
  std::vector<double> weights_;
  double mueff_ = 0.0;
  /// How much further an update goes, or 0.
  double haste_ = 0.0;
  double cs_ = 0.0;
  double cc_ = 0.0;
  double damps_ = 0.0;
  Rates width_rates_{};
  Rates correlation_rates_{};
  std::int64_t factorise_every_ = 1;

  std::int64_t generation_ = 0;
  /// Before the boundary transformation.
  std::vector<double> mean_;
  std::vector<double> widths_;
  /// The evolution paths of z and of y.
  std::vector<double> ps_;
  std::vector<double> pc_;
  std::optional<Correlations> correlations_;

  /// z, as one block after another of up to kTileLanes points; and each point's |z|^2.
  AlignedVector<float> noise_;
  AlignedVector<double> squares_;
  AlignedVector<double> z_;
  AlignedVector<double> y_;
  AlignedVector<double> scratch_;
  AlignedVector<double> mean_weights_;
  AlignedVector<double> width_weights_;
  AlignedVector<double> correlation_weights_;
  /// The weighted sums of z, of y, and of y * C^-1 y in each coordinate.
  std::vector<double> z_sum_;
  std::vector<double> y_sum_;
  std::vector<double> stretch_;
  std::vector<double> partial_;
};

}  // namespace kbo
