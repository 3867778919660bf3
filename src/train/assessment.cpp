#include "train/assessment.hpp"

#include "support/infinity.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>

#include "parallel/fault.hpp"
#include "parallel/row_sum.hpp"
#include "storage/format.hpp"

namespace kbo {
namespace {

/// A RowSum of numbers that may not be finite. A total is +inf if any of its terms was not.
class FigureSum {
 public:
  explicit FigureSum(std::size_t figures) : row_(2 * figures) { sum_.reset(row_.size()); }

  void add(const Block& figures, std::size_t lane) {
    for (std::size_t i = 0; i < figures.dim; ++i) {
      const double value = figures.row(i)[lane];
      row_[2 * i] = std::isfinite(value) ? value : 0.0;
      row_[2 * i + 1] = std::isfinite(value) ? 0.0 : 1.0;
    }
    sum_.add(row_);
  }

  /// Collective: each total over `points` times its figure's terms.
  std::vector<double> means(const Assessment& assessment, std::int64_t points,
                            const Communicator& ranks) {
    sum_.combine(ranks);
    std::vector<double> result;
    for (std::size_t i = 0; i < assessment.figures.size(); ++i) {
      const double terms =
          static_cast<double>(assessment.figures[i].terms) * static_cast<double>(points);
      result.push_back(sum_.total()[2 * i + 1] > 0.0 ? kInfinity : sum_.total()[2 * i] / terms);
    }
    return result;
  }

 private:
  std::vector<double> row_;
  RowSum sum_;
};

struct Leader {
  double energy = kInfinity;
  std::int64_t particle = std::numeric_limits<std::int64_t>::max();

  void merge(const Leader& other) {
    if (std::tie(other.energy, other.particle) < std::tie(energy, particle)) *this = other;
  }
};

}  // namespace

Assessment assessment_of(const SumOfTerms& problem, std::size_t batch_size) {
  const auto add = [&problem, batch_size](std::size_t part, const Candidates& points,
                                          const Block& sums) {
    std::vector<std::size_t> batch(std::min(batch_size, problem.terms - part * batch_size));
    std::iota(batch.begin(), batch.end(), part * batch_size);
    std::vector<double> losses(points.count);
    problem.loss(batch, points, losses);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      sums.row(0)[lane] += losses[lane] * static_cast<double>(batch.size());
    }
  };
  return {{{"train_loss", problem.terms}}, (problem.terms - 1) / batch_size + 1, add};
}

std::vector<double> assess(const Assessment& assessment, std::span<const double> point,
                           const Communicator& ranks) {
  FigureSum sum(assessment.figures.size());
  together(ranks, [&] {
    BlockBuffer block(point.size(), 1);
    block.view().write_point(0, point.data());
    const RowRange own = share_of(assessment.parts, ranks.rank(), ranks.size());
    for (std::size_t part = own.first; part < own.first + own.count; ++part) {
      BlockBuffer figures(assessment.figures.size(), 1);
      assessment.add(part, candidates_of(block.view()), figures.view());
      sum.add(figures.view(), 0);
    }
  });
  return sum.means(assessment, 1, ranks);
}

std::vector<double> assess(const Assessment& assessment, const Swarm& swarm, std::span<double> best,
                           const Communicator& ranks) {
  const std::size_t count = assessment.figures.size();
  std::vector<BlockBuffer> figures;
  together(ranks, [&] {
    for (const Cell& cell : swarm.cells) figures.emplace_back(count, cell.count());
    for (std::size_t part = 0; part < assessment.parts; ++part) {
      for (std::size_t i = 0; i < figures.size(); ++i) {
        assessment.add(part, candidates_of(swarm.cells[i].positions()), figures[i].view());
      }
    }
  });

  FigureSum all(count);
  Leader leader;
  for (std::size_t i = 0; i < figures.size(); ++i) {
    const Cell& cell = swarm.cells[i];
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      all.add(figures[i].view(), lane);
      const double loss =
          figures[i].view().row(0)[lane] / static_cast<double>(assessment.figures[0].terms);
      cell.energies()[lane] = loss;
      if (!std::isfinite(loss)) cell.energies()[lane] = kInfinity;
      leader.merge(
          {cell.energies()[lane], cell.first_particle() + static_cast<std::int64_t>(lane)});
    }
  }
  leader = ranks.merged(leader);

  FigureSum own(count);
  const std::int64_t index = swarm.layout.cell_of(leader.particle);
  const int owner = swarm.layout.owner(index);
  if (owner == ranks.rank()) {
    const auto i = static_cast<std::size_t>(index - swarm.cells.front().index());
    const auto lane = static_cast<std::size_t>(leader.particle - swarm.cells[i].first_particle());
    own.add(figures[i].view(), lane);
    swarm.cells[i].positions().read_point(lane, best.data());
  }
  ranks.broadcast_bytes(std::as_writable_bytes(best), owner);
  std::vector<double> result = all.means(assessment, swarm.particles(), ranks);
  for (const double figure : own.means(assessment, 1, ranks)) result.push_back(figure);
  return result;
}

}  // namespace kbo
