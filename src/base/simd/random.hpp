#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "kbo/settings.hpp"
#include "simd/abreast.hpp"
#include "simd/stream.hpp"

namespace kbo {

/// Bulk fills come in groups of this many numbers: eight Philox blocks. A group holds words 0 and
/// 1 of each block and then words 2 and 3 of each, which every vector width can store directly.
inline constexpr std::size_t kRandomGroup = 32;

/// Fills `out` with the stream's words from position `first` on. `out` is aligned, and both its
/// size and `first` are multiples of kRandomGroup.
void fill_words(Simd simd, const Stream& stream, std::size_t first, std::span<std::uint32_t> out);

/// Like fill_words, for numbers with mean 0 and variance 1. Normals come from Box-Muller in single
/// precision, and reach 6.66 standard deviations.
void fill_noise(Simd simd, NoiseDistribution distribution, const Stream& stream, std::size_t first,
                std::span<float> out);

/// The first `length` numbers of one stream after another: from `stream` through the cells up to
/// `end_cell`, and then from `first_cell` in each later step. Short streams are much faster to draw
/// together. `length` is a multiple of kRandomGroup.
struct StreamSeries {
  Stream stream;
  std::int64_t first_cell = 0;
  std::int64_t end_cell = 0;
  std::size_t length = 0;

  void advance() {
    if (++stream.cell < end_cell) return;
    stream.cell = first_cell;
    stream.step += 1;
  }
};

void fill_words(Simd simd, const StreamSeries& series, std::span<std::uint32_t> out);
void fill_noise(Simd simd, NoiseDistribution distribution, const StreamSeries& series,
                std::span<float> out);

/// The same stream of several runs, each with its own seed and step.
struct StreamsAbreast {
  PerRun<std::uint64_t> seeds{};
  PerRun<std::int64_t> steps{};
  Purpose purpose = Purpose::start;
  std::int64_t cell = 0;
};

/// Number j of run r goes to out[j * kRunsAbreast + r]. Each run gets whole groups.
void fill_words(Simd simd, const StreamsAbreast& streams, std::span<std::uint32_t> out);
void fill_noise(Simd simd, NoiseDistribution distribution, const StreamsAbreast& streams,
                std::span<float> out);

/// For each of the first `count` lanes, one of the others, uniformly; later lanes and a lone one
/// get themselves. `words` and `partners` are aligned and have the padded length.
void choose_partners(Simd simd, const std::uint32_t* words, std::size_t count,
                     std::span<std::int64_t> partners);

}  // namespace kbo
