#pragma once

#include <cstddef>
#include <span>

#include "kbo/settings.hpp"
#include "simd/block.hpp"
#include "simd/stream.hpp"

namespace kbo {

inline constexpr std::size_t kPairsInCell = kLaneGroup / 2;

/// Fills a block of kLaneGroup lanes with mirrored pairs: coordinate k of lanes 2j and 2j + 1 is
/// centre[k] plus and minus widths[k] times a random number of variance 1. That number is uniform
/// on 256 levels, which serves as well as a normal one at a tenth of the cost.
void place_mirrored(Simd simd, const Stream& stream, std::span<const double> centre,
                    std::span<const double> widths, const Block& points);

}  // namespace kbo
