#include "methods/kinetic/interaction.hpp"

#include <algorithm>

#include "simd/random.hpp"

namespace kbo {

void Interaction::expect(std::span<const Cell> cells) {
  if (cells.empty()) return;
  words_.expect(cells.front().index(), cells.back().index() + 1);
  short_noise_.expect(cells.front().index(), cells.back().index() + 1);
}

const std::int64_t* Interaction::draw_partners(const Cell& cell, std::int64_t step) {
  const std::uint32_t* words = words_.take(
      {seed_, Purpose::partner, step, cell.index()}, round_up(cell.stride(), kRandomGroup),
      [&](const StreamSeries& series, auto out) { fill_words(simd_, series, out); });
  partners_.resize(cell.stride());
  choose_partners(simd_, words, cell.count(), partners_);
  return partners_.data();
}

void Interaction::apply(const Cell& cell, std::span<const double> consensus, std::int64_t step) {
  const Pairing pairing{cell.positions(), cell.energies(), draw_partners(cell, step),
                        consensus.data()};
  mover_.prepare(pairing);
  with_noise(cell, step, mover_.rule().needs_second_noise(),
             [&](const NoiseRows& noise) { mover_.move(pairing, noise); });
}

NoiseRows Interaction::draw_noise(const Cell& cell, std::int64_t step, std::size_t first_row,
                                  std::size_t rows, bool has_second) {
  const std::size_t size = round_up(rows * cell.stride(), kRandomGroup);
  if (rows == cell.shape().dim && !has_second && short_noise_.serves(size)) {
    const auto fill = [&](const StreamSeries& series, std::span<float> out) {
      fill_noise(simd_, mover_.rule().distribution, series, out);
    };
    return {0, rows, short_noise_.take({seed_, Purpose::noise, step, cell.index()}, size, fill)};
  }
  const auto draw = [&](Purpose purpose, AlignedVector<float>& noise) {
    noise.resize(std::max(noise.size(), size));
    fill_noise(simd_, mover_.rule().distribution, {seed_, purpose, step, cell.index()},
               first_row * cell.stride(), {noise.data(), size});
  };
  draw(Purpose::noise, first_noise_);
  if (has_second) draw(Purpose::second_noise, second_noise_);
  return {first_row, rows, first_noise_.data(), second_noise_.data()};
}

}  // namespace kbo
