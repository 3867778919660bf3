#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "kbo/training_types.hpp"
#include "parallel/swarm.hpp"
#include "simd/block.hpp"

namespace kbo {

inline Candidates candidates_of(const Block& block) {
  return {block.data, block.dim, block.count, block.stride};
}

/// The figures by which points are judged after each epoch. Each is a mean over terms, which come
/// in parts so that ranks can share the work.
struct Assessment {
  struct Figure {
    std::string name;
    std::size_t terms;
  };

  /// The first is the training loss.
  std::vector<Figure> figures;
  std::size_t parts = 0;
  /// Adds one part's terms to `sums`, which has a row for each figure and a lane for each point.
  std::function<void(std::size_t part, const Candidates& points, const Block& sums)> add;
};

/// The loss over all terms, and nothing else. `problem` must outlive the result.
Assessment assessment_of(const SumOfTerms& problem, std::size_t batch_size);

/// Collective: the figures of one point.
std::vector<double> assess(const Assessment& assessment, std::span<const double> point,
                           const Communicator& ranks);

/// Collective: the figures averaged over a swarm, and then those of the particle with the lowest
/// training loss, which goes to `best`. The losses become the particles' energies.
std::vector<double> assess(const Assessment& assessment, const Swarm& swarm, std::span<double> best,
                           const Communicator& ranks);

}  // namespace kbo
