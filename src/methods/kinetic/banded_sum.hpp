#pragma once

#include <array>
#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "parallel/exact_sum.hpp"
#include "storage/bytes.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// e^x for x from -256 to 256, with the same bits on every processor.
double repeatable_exp(Simd simd, double x);

/// The sum of rows with weights exp(-alpha energy), for ranks that do not yet know the lowest
/// energy. It saves them the reduction that would find it.
///
/// The energies are cut into bands at fixed places, each so wide that a weight becomes negligible
/// across it. The lowest band and the one above it each have an exact sum, weighed against the
/// band's own edge, and higher bands are dropped. So no term depends on the order of merging.
class BandedSum {
 public:
  explicit BandedSum(Simd simd) : simd_(simd) {}

  /// Starts a new sum of rows of this length. All ranks give the same arguments.
  void reset(std::size_t length, double alpha);

  /// False only if a row of this energy is sure to be dropped beside one of `lowest`.
  [[nodiscard]] bool may_count(double energy, double lowest) const {
    return !(energy - lowest > 4 * width_);
  }
  /// Rows of infinite energy count, with equal weights, only if there are no others.
  void add(double energy, std::span<const double> row);

  [[nodiscard]] std::size_t most_bytes() const { return 64 + 2 * length_ * sizeof(ExactSum); }
  void write(ByteWriter& out) const;
  void merge(ByteReader& in);

  [[nodiscard]] double lowest_energy() const { return lowest_; }
  /// The sum, with the weight of the lowest energy as 1. There must be a row.
  void read(std::span<double> total) const;

 private:
  struct Band {
    /// The edge that is nearer to zero.
    double edge = 0.0;
    /// Padded, or empty if the band has no row.
    std::vector<ExactSum> sums;
  };

  [[nodiscard]] double weight_at(double gap) const;
  /// Null if the band is too high.
  ExactSum* sums_at(double edge);

  Simd simd_;
  std::size_t length_ = 0;
  double alpha_ = 0.0;
  /// A power of two, so that edges are exact.
  double width_ = kInfinity;
  double lowest_ = kInfinity;
  std::array<Band, 2> bands_;
  AlignedVector<double> row_;
};

}  // namespace kbo
