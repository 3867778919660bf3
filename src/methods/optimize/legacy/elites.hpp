#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "problem/domain.hpp"
#include "problem/score.hpp"
#include "storage/fields.hpp"

namespace kbo::portfolio {

/// The best results of rounds that have ended, at most one from a basin, and best first.
class Elites {
 public:
  struct Elite {
    Score score;
    std::vector<double> point;
    /// Names the member that found its basin first.
    std::int64_t finder = 0;
  };

  void offer(Elite elite, const Domain& domain);
  [[nodiscard]] std::span<const Elite> all() const { return elites_; }
  /// These fall with the rank, and add up to 1.
  [[nodiscard]] double weight(std::size_t rank) const;
  /// The weights of a member's elites, added up.
  [[nodiscard]] double credit(std::int64_t finder) const;

  void state(const Fields& fields, std::size_t dim);

 private:
  std::vector<Elite> elites_;
};

}  // namespace kbo::portfolio
