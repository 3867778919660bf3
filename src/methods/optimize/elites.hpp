#pragma once

#include <cstddef>
#include <vector>

#include "methods/optimize/starts.hpp"
#include "problem/score.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// The best results of restarts that have ended, at most one from a basin, and best first.
class Elites {
 public:
  void offer(Score score, const Vector& point, const Domain& domain);
  [[nodiscard]] std::size_t size() const { return elites_.size(); }

  /// At their weighted mean, and about as wide as they are apart. Where good minima lie in one big
  /// valley, the best is likely to be among them (Boese, Kahng and Muddu, "A new adaptive
  /// multi-start technique for combinatorial global optimizations", 1994).
  [[nodiscard]] Extent extent(const Domain& domain) const;

  void state(const Fields& fields, std::size_t dim);

 private:
  struct Elite {
    Score score;
    Vector point;
  };

  std::vector<Elite> elites_;
};

}  // namespace kbo
