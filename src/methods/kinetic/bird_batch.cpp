#include "methods/kinetic/bird_batch.hpp"

#include <algorithm>
#include <cstring>

#include "methods/kinetic/locality.hpp"
#include "simd/random.hpp"

namespace kbo {
namespace {

/// About this many random numbers are drawn for a cell at a time.
constexpr std::size_t kNoiseBatch = 640;
/// Coordinates moved at a time.
constexpr std::size_t kRowBatch = 64;

}  // namespace

PairBatch::PairBatch(const Setup& setup)
    : setup_(&setup),
      mover_(Rule(setup.settings), setup.domain, setup.settings.simd),
      partners_(kLaneGroup) {
  if (extends_rule(setup.settings)) extended_.emplace(setup.settings, setup.domain);
  for (std::size_t lane = 0; lane < kLaneGroup; ++lane) {
    partners_[lane] = static_cast<std::int64_t>(lane ^ 1);
  }
}

void PairBatch::start(std::span<const Cell> cells, std::int64_t step, std::size_t rounds,
                      const Schedule& schedule) {
  const std::size_t dim = setup_->domain.dim();
  if (pairing_.consensus == nullptr && !cells.empty()) {
    // Not before the swarm has been found to fit in memory.
    particles_ = Cell(0, 0, kLaneGroup, cells[0].shape());
    if (setup_->settings.locality) local_consensus_ = BlockBuffer(dim, kLaneGroup);
    consensus_ = BlockBuffer(dim, kLaneGroup);
    pairing_ = {particles_.positions(),
                particles_.energies(),
                partners_.data(),
                consensus_.view().data,
                true,
                true};
  }
  if (extended_) extended_->scale_noise(schedule.noise_scale());
  alpha_ = schedule.alpha();
  cells_ = cells;
  step_ = step;
  rounds_per_draw_ = std::clamp<std::size_t>(kNoiseBatch / (2 * dim), 1, rounds);
  choices_.clear();
  for (const Cell& cell : cells) {
    choices_.emplace_back(Stream{setup_->settings.seed, Purpose::pair_choice, step, cell.index()});
  }
}

void PairBatch::set_consensus(std::size_t cell, std::span<const double> point) {
  double* lanes = consensus_.view().data + 2 * cell;
  for (const double coordinate : point) {
    lanes[0] = lanes[1] = coordinate;
    lanes += kLaneGroup;
  }
}

void PairBatch::draw_pair(std::size_t cell) {
  Block own = cells_[cell].all_rows();
  // The energies follow the coordinates.
  if (!extended_) own.dim = pairing_.points.dim + 1;
  const std::size_t first = choices_[cell].below(own.count);
  std::size_t second = choices_[cell].below(own.count - 1);
  second += second >= first ? 1 : 0;

  const std::size_t lane = 2 * cell;
  origins_[lane] = first;
  origins_[lane + 1] = second;
  double* lanes = pairing_.points.data + lane;
#pragma GCC unroll 2
  for (std::size_t k = 0; k < own.dim; ++k) {
    const std::array pair = {own.row(k)[first], own.row(k)[second]};
    std::memcpy(lanes + k * kLaneGroup, pair.data(), sizeof pair);
  }
}

void PairBatch::put_back(std::size_t cell) const {
  const Block copies = particles_.all_rows();
  const Block own = cells_[cell].all_rows();
  for (const std::size_t lane : {2 * cell, 2 * cell + 1}) {
    for (std::size_t k = 0; k < own.dim; ++k) own.row(k)[origins_[lane]] = copies.row(k)[lane];
  }
}

void PairBatch::lay_out(NoiseSupply& noise, std::size_t cells, std::size_t round) const {
  const Settings& settings = setup_->settings;
  const std::size_t dim = setup_->domain.dim();
  const std::size_t size = round_up(2 * dim * rounds_per_draw_, kRandomGroup);
  const std::size_t place = round % rounds_per_draw_;
  if (place == 0) {
    noise.drawn.resize(std::max(noise.drawn.size(), cells * size));
    noise.rows.resize(dim * kLaneGroup);
    for (std::size_t cell = 0; cell < cells; ++cell) {
      fill_noise(settings.simd, settings.noise_distribution,
                 {settings.seed, noise.purpose, step_, cells_[cell].index()},
                 round / rounds_per_draw_ * size, {&noise.drawn[cell * size], size});
    }
  }
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const float* from = &noise.drawn[cell * size + 2 * dim * place];
    float* to = &noise.rows[2 * cell];
#pragma GCC unroll 4
    for (std::size_t k = 0; k < dim; ++k) {
      std::memcpy(to + k * kLaneGroup, from + 2 * k, 2 * sizeof(float));
    }
  }
}

void PairBatch::draw_and_move(std::size_t cells, std::size_t round) {
  const bool has_second_noise = mover_.rule().needs_second_noise();
  for (std::size_t cell = 0; cell < cells; ++cell) draw_pair(cell);
  lay_out(first_noise_, cells, round);
  if (has_second_noise) lay_out(second_noise_, cells, round);

  pairing_.points.count = 2 * cells;
  if (extended_) return move_by_extended_rule(cells);
  mover_.prepare(pairing_);
  const std::size_t dim = pairing_.points.dim;
  for (std::size_t row = 0; row < dim; row += kRowBatch) {
    mover_.move(pairing_,
                {row, std::min(kRowBatch, dim - row), &first_noise_.rows[row * kLaneGroup],
                 has_second_noise ? &second_noise_.rows[row * kLaneGroup] : nullptr});
  }
}

void PairBatch::move_by_extended_rule(std::size_t cells) {
  const Settings& settings = setup_->settings;
  const Block consensus = settings.locality ? local_consensus_.view() : consensus_.view();
  for (std::size_t cell = 0; settings.locality && cell < cells; ++cell) {
    const Neighbourhood near{cells_[cell], setup_->domain, alpha_, *settings.locality};
    for (const std::size_t lane : {2 * cell, 2 * cell + 1}) {
      for (std::size_t k = 0; k < consensus.dim; ++k) {
        consensus.row(k)[lane] = consensus_.view().row(k)[lane];
      }
    }
    localise(settings.simd, near, particles_.shown(), 2 * cell, 2, consensus);
  }
  extended_->prepare(particles_, partners_.data(), consensus.data, true);
  extended_->move({0, consensus.dim, first_noise_.rows.data(), second_noise_.rows.data()});
}

}  // namespace kbo
