#include "methods/kinetic/pipeline.hpp"

#include <algorithm>
#include <utility>

#include "methods/kinetic/consensus.hpp"
#include "simd/rows.hpp"

namespace kbo {

Pipeline::Pipeline(const Setup& setup)
    : setup_(&setup),
      followed_point_(setup.dim()),
      own_point_(setup.dim()),
      sum_(setup.settings.simd),
      reduction_(setup.ranks),
      row_(setup.dim() + 1) {}

void Pipeline::state(const Fields& fields) {
  fields("latest", latest_);
  fields("followed", followed_);
  if (fields.is_loading()) follow(followed_);
}

void Pipeline::follow(const Sums& sums) {
  followed_ = sums;
  if (!sums.sums.empty()) weighted_mean(sums.sums, setup_->domain, followed_point_);
}

void Pipeline::weigh(const Cell& cell, double alpha, double lowest) {
  weigh_particles(setup_->settings.simd, cell, alpha, lowest, weights_);
  weighted_sums(setup_->settings.simd, cell.shown(), weights_.data(), row_.data());
}

std::span<const double> Pipeline::consensus_for(const Cell& cell) {
  const Simd simd = setup_->settings.simd;
  const double lowest = kbo::lowest_energy({&cell, 1}, simd);
  if (!(lowest < followed_.lowest)) return followed_point_;
  weigh(cell, followed_.alpha, lowest);
  // The comparison also fails for the NaN that an infinite gap gives with an alpha of 0.
  const double exponent = followed_.alpha * (followed_.lowest - lowest);
  if (exponent < kNegligibleExponent) {
    const double weight = repeatable_exp(simd, -exponent);
    for (std::size_t k = 0; k < row_.size(); ++k) row_[k] += weight * followed_.sums[k];
  }
  weighted_mean(row_, setup_->domain, own_point_);
  return own_point_;
}

void Pipeline::start(StepAccount account, const Swarm& swarm, double alpha,
                     std::span<const double> origin) {
  const Simd simd = setup_->settings.simd;
  follow(latest_);
  latest_.alpha = alpha;
  account_ = std::move(account);

  double lowest = kInfinity;
  cell_energies_.clear();
  for (const Cell& cell : swarm.cells) {
    lowest = std::min(lowest, cell_energies_.emplace_back(kbo::lowest_energy({&cell, 1}, simd)));
  }
  sum_.reset(row_.size(), alpha);
  squared_distances_ = {};
  for (std::size_t place = 0; place < swarm.cells.size(); ++place) {
    const Cell& cell = swarm.cells[place];
    if (!origin.empty()) {
      squared_distances_.add(deviation_sums(simd, cell.positions(), origin.data(),
                                            setup_->domain.scale.data(), nullptr));
    }
    if (!sum_.may_count(cell_energies_[place], lowest)) continue;
    weigh(cell, alpha, cell_energies_[place]);
    sum_.add(cell_energies_[place], row_);
  }
  reduction_.start(*this, account_.most_bytes() + sum_.most_bytes() + sizeof(ExactSum));
}

void Pipeline::finish(std::span<double> consensus) {
  reduction_.finish();
  latest_.lowest = sum_.lowest_energy();
  latest_.sums.resize(row_.size());
  sum_.read(latest_.sums);
  weighted_mean(latest_.sums, setup_->domain, consensus);
  if (!has_old_consensus()) follow(latest_);
}

void Pipeline::write(std::string& bytes) const {
  ByteWriter out(bytes);
  account_.write(out);
  sum_.write(out);
  out.raw(&squared_distances_, sizeof(ExactSum));
}

void Pipeline::merge(std::string_view bytes) {
  ByteReader in(bytes);
  account_.merge(in);
  sum_.merge(in);
  ExactSum squared_distances;
  in.raw(&squared_distances, sizeof(ExactSum));
  squared_distances_.merge(squared_distances);
}

void Pipeline::assign(std::string_view bytes) {
  account_.agreement = {};
  sum_.reset(row_.size(), latest_.alpha);
  squared_distances_ = {};
  merge(bytes);
}

}  // namespace kbo
