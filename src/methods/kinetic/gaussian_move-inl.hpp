// The usual move, with anisotropic Gaussian noise: x' = drifted + sqrt(variance) normal.
//
// A double-precision square root would take as long as the rest of the step, and single precision
// lacks the range. So a variance is split into m 4^q with m in [1/2, 2): the root of m is taken in
// single precision, to a relative 3e-7, and 2^q is a bit shift.
//
// Included once per instruction set, after <hwy/highway.h>.
#if defined(KBO_GAUSSIAN_MOVE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef KBO_GAUSSIAN_MOVE_INL
#undef KBO_GAUSSIAN_MOVE_INL
#else
#define KBO_GAUSSIAN_MOVE_INL
#endif

#include <array>
#include <bit>

#include "methods/kinetic/rule.hpp"
#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {

using DoublePair = std::array<Doubles, 2>;

inline constexpr double kMissingPower = 0x1p512;

/// 2^q / kMissingPower.
HWY_INLINE Doubles power_of_root(Doubles variance) {
  const auto halved = hn::ShiftRight<1>(hn::BitCast(u64, variance));
  return hn::BitCast(f64, halved & hn::Set(u64, 0x3FF0000000000000));
}

/// sqrt(m).
HWY_INLINE Floats rest_of_root(const DoublePair& variance) {
  const Words high_words =
      hn::ConcatOdd(u32, hn::BitCast(u32, variance[1]), hn::BitCast(u32, variance[0]));
  const Words m =
      hn::OrAnd(hn::Set(u32, 0x3F000004), hn::ShiftLeft<3>(high_words), hn::Set(u32, 0x00FFFFFF));
  return hn::Sqrt(hn::BitCast(f32, m));
}

/// Reflection is a pass of its own, which needs to see how far a particle went.
inline const Box& walls_of_move(const Domain& domain) {
  return domain.boundary == Boundary::reflect ? domain.outer_walls : domain.walls;
}

#if HWY_TARGET != HWY_AVX3

/// Moves a tile of rows in passes. One long chain for each vector would fill the processor's queues
/// with work that waits for a square root. With Pairs, partners are neighbours. With PerLane, each
/// lane has its own consensus. A Stride of 0 means any.
template <bool Pairs, bool PerLane, std::size_t Stride>
class Passes {
 public:
  HWY_INLINE Passes(const Rule& rule, const Domain& domain, const Pairing& pairing,
                    const double* factors, double* spare)
      : consensus_drift_(splat(rule.consensus_drift)),
        scale_(splat(kMissingPower * rule.consensus_noise)),
        stride_(pairing.points.stride),
        count_(pairing.points.count),
        positions_(pairing.points.data),
        consensus_(pairing.consensus),
        lower_(walls_of_move(domain).lower.data()),
        upper_(walls_of_move(domain).upper.data()),
        factors_(factors),
        places_(spare),
        old_(places_ + stride()),
        variances_(old_ + tile_rows() * stride()),
        noise_(reinterpret_cast<float*>(variances_ + tile_rows() * stride())) {
    if constexpr (Pairs) return;
    const auto one = hn::Set(i64, 1);
    const auto next_row = hn::Set(i64, static_cast<std::int64_t>(stride() - 1));
    const std::int64_t* partners = pairing.partners;
    for_each<kLanes>([&](std::size_t lane) KBO_INLINE {
      const auto partner = hn::Load(i64, partners + lane);
      const auto place = partner + hn::IfThenElseZero(hn::TestBit(partner, one), next_row);
      hn::Store(hn::BitCast(f64, place), f64, places_ + lane);
    });
  }

  [[nodiscard]] HWY_INLINE std::size_t tile_rows() const { return Mover::tile_rows(stride()); }

  /// Moves at most tile_rows() rows, from row `k` on.
  HWY_INLINE void move(std::size_t k, std::size_t rows, const float* normals) const {
    const std::size_t paired = rows - rows % 2;
    if constexpr (!Pairs) {
      for (std::size_t r = 0; r < paired; r += 2) interleave<2>(k, r);
      if (paired < rows) interleave<1>(k, paired);
    }
    for (std::size_t r = 0; r < paired; r += 2) add_drift<2>(k, r);
    if (paired < rows) add_drift<1>(k, paired);
    for (std::size_t r = 0; r < rows; ++r) take_roots(k, r, normals);
    for (std::size_t r = 0; r < rows; ++r) add_noise(k, r);
  }

 private:
  [[nodiscard]] HWY_INLINE std::size_t stride() const { return Stride != 0 ? Stride : stride_; }

  /// Calls action(lane) for each `Step` lanes that hold a point.
  template <std::size_t Step, class Action>
  HWY_INLINE void for_each(Action action) const {
    // A row's points reach into its last group of lanes.
#pragma GCC unroll 4
    for (std::size_t first = 0; first < (Stride != 0 ? Stride : count_); first += kLeastLanes) {
      if (Stride != 0 && first > Stride - kLaneGroup && first >= count_) break;
#pragma GCC unroll 4
      for (std::size_t lane = 0; lane < kLeastLanes; lane += Step) action(first + lane);
    }
  }

  /// Keeps the old positions with a particle's two coordinates side by side, so that one load gets
  /// both: the even lanes in one row, and the odd ones in the next.
  template <std::size_t Rows>
  HWY_INLINE void interleave(std::size_t k, std::size_t r) const {
    const double* x = positions_ + (k + r) * stride();
    double* old = old_ + r * stride();
    for_each<kLanes>([&](std::size_t lane) KBO_INLINE {
      const Doubles first = hn::Load(f64, x + lane);
      const Doubles second = hn::Load(f64, x + (Rows - 1) * stride() + lane);
      hn::Store(hn::InterleaveLower(f64, first, second), f64, old + lane);
      hn::Store(hn::InterleaveUpper(f64, first, second), f64, old + stride() + lane);
    });
  }

  /// Both coordinates of the partners of a vector.
  [[nodiscard]] HWY_INLINE DoublePair partners_at(const double* old, std::size_t lane) const {
    const auto both = [&](std::size_t i) KBO_INLINE {
      return hn::Load(hn::Full128<double>(), old + std::bit_cast<std::size_t>(places_[lane + i]));
    };
#if HWY_TARGET == HWY_AVX2
    const Doubles even = hn::Combine(f64, both(2), both(0));
    const Doubles odd = hn::Combine(f64, both(3), both(1));
#else
    const Doubles even = both(0);
    const Doubles odd = both(1);
#endif
    return {hn::InterleaveLower(f64, even, odd), hn::InterleaveUpper(f64, even, odd)};
  }

  template <std::size_t Rows>
  HWY_INLINE void add_drift(std::size_t k, std::size_t r) const {
    double* x = positions_ + (k + r) * stride();
    double* variances = variances_ + r * stride();
    const double* consensus = consensus_ + (k + r) * (PerLane ? stride() : 1);
    const auto shared = each<Rows>([&](std::size_t i) KBO_INLINE { return splat(consensus[i]); });
    for_each<kLanes>([&](std::size_t lane) KBO_INLINE {
      DoublePair partner;
      if constexpr (!Pairs) partner = partners_at(old_ + r * stride(), lane);
      const Doubles pair_drift = hn::Load(f64, factors_ + Mover::kPairDrift * stride() + lane);
      const Doubles pair_noise = hn::Load(f64, factors_ + Mover::kPairNoise * stride() + lane);
#pragma GCC unroll 2
      for (std::size_t i = 0; i < Rows; ++i) {
        const std::size_t at = i * stride() + lane;
        const Doubles own = hn::Load(f64, x + at);
        const Doubles to_partner = (Pairs ? hn::Shuffle01(own) : partner[i]) - own;
        const Doubles to_consensus = (PerLane ? hn::Load(f64, consensus + at) : shared[i]) - own;
        const Doubles pair_term = pair_noise * to_partner;
        const Doubles pulled = hn::MulAdd(consensus_drift_, to_consensus, own);
        hn::Store(hn::MulAdd(pair_drift, to_partner, pulled), f64, x + at);
        hn::Store(hn::MulAdd(pair_term, pair_term, to_consensus * to_consensus), f64,
                  variances + at);
      }
    });
  }

  HWY_INLINE void take_roots(std::size_t k, std::size_t r, const float* normals) const {
    // This pass has time to spare, in which it fetches the next tile.
    const auto ahead = std::bit_cast<std::uintptr_t>(positions_) +
                       (k + r + tile_rows()) * stride() * sizeof(double);
    for_each<2 * kLanes>([&](std::size_t lane) KBO_INLINE {
      if constexpr (!Pairs) __builtin_prefetch(std::bit_cast<void*>(ahead + lane * sizeof(double)));
      const std::size_t at = r * stride() + lane;
      const Floats root =
          rest_of_root({hn::Load(f64, variances_ + at), hn::Load(f64, variances_ + at + kLanes)});
      hn::Store(root * hn::Load(f32, normals + at), f32, noise_ + at);
    });
  }

  HWY_INLINE void add_noise(std::size_t k, std::size_t r) const {
    double* x = positions_ + (k + r) * stride();
    const Doubles lower = splat(lower_[k + r]);
    const Doubles upper = splat(upper_[k + r]);
    for_each<kLanes>([&](std::size_t lane) KBO_INLINE {
      const std::size_t at = r * stride() + lane;
      const Doubles noise =
          load_as_doubles(noise_ + at) * power_of_root(hn::Load(f64, variances_ + at));
      const Doubles moved = hn::MulAdd(noise, scale_, hn::Load(f64, x + lane));
      hn::Store(hn::Min(hn::Max(moved, lower), upper), f64, x + lane);
    });
  }

  Doubles consensus_drift_;
  Doubles scale_;
  std::size_t stride_;
  std::size_t count_;
  double* positions_;
  const double* consensus_;
  const double* lower_;
  const double* upper_;
  const double* factors_;
  /// Where each lane's partner is in a pair of rows of `old_`, as the bits of an integer.
  double* places_;
  double* old_;
  double* variances_;
  float* noise_;
};

template <bool Pairs, bool PerLane, std::size_t Stride>
void move_in_passes(const Rule& rule, const Domain& domain, const Pairing& pairing,
                    const NoiseRows& noise, const double* factors,
                    double* spare) {  // NOLINT(readability-non-const-parameter): Passes writes it.
  const Passes<Pairs, PerLane, Stride> passes(rule, domain, pairing, factors, spare);
  for (std::size_t r = 0; r < noise.rows; r += passes.tile_rows()) {
    passes.move(noise.first_row + r, HWY_MIN(passes.tile_rows(), noise.rows - r),
                noise.first + r * pairing.points.stride);
  }
}

#endif

}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
