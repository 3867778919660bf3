#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "kbo/settings.hpp"
#include "simd/block.hpp"

// Operations on several runs abreast. Their points share a Block, in which particle p of run r has
// lane p * kRunsAbreast + r, so a sum or a minimum over one run's particles never crosses a vector.
// Each run gets the bits that rows.hpp and random.hpp would give it alone.
namespace kbo {

inline constexpr std::size_t kRunsAbreast = 8;

template <class T>
struct alignas(64) PerRun : std::array<T, kRunsAbreast> {};

/// Each run's lowest energy, and the first particle that has it.
struct Lowest {
  PerRun<double> energy;
  PerRun<std::int64_t> particle;
  /// 0, or NaN if one of the run's values was not a finite number.
  PerRun<double> fault;
};

/// Multiplies the values of `particles` particles by `sign`, and takes them into `lowest` under the
/// numbers from `first` on.
void screen_abreast(Simd simd, double* values, std::size_t particles, std::int64_t first,
                    double sign, Lowest& lowest);

/// exponential_weights() and weighted_sums() in one. `sums` has the runs side by side in each of
/// its dim + 1 parts, and `weights` is room for a row.
void weighted_sums_abreast(Simd simd, const Block& points, const double* energies, double alpha,
                           const PerRun<double>& lowest, double* weights, double* sums);

/// Gives each lane of row k the number that its run has in `numbers[k]`.
void spread_abreast(Simd simd, const PerRun<double>* numbers, const Block& rows);

/// weighted_mean() of such sums, between the walls `lower` and `upper`.
void weighted_means_abreast(Simd simd, std::span<const double> sums, const double* lower,
                            const double* upper, PerRun<double>* means);

/// As choose_partners(), but gives lanes. The padding is left as it is.
void choose_partners_abreast(Simd simd, const std::uint32_t* words, std::size_t particles,
                             std::int64_t* partners);

}  // namespace kbo
