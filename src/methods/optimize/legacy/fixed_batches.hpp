#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "methods/optimize/legacy/round.hpp"

namespace kbo::portfolio {

/// Callers who set `particles` size their buffers by it. This cuts a round's batch into pieces of
/// that size, fills the last with random points, and puts the answers together again.
class FixedBatches {
 public:
  /// `whole` must be the same until collect() has returned it.
  PointBatch next_piece(const PointBatch& whole, std::size_t size, const Box& box,
                        const Stream& stream);
  /// The whole batch, if this was its last piece.
  std::optional<PointBatch> collect(const PointBatch& piece);

  void state(const Fields& fields);

 private:
  PointBatch whole_;
  Population piece_;
  std::size_t collected_ = 0;
  /// Rows of the whole batch: energies, violations, constraints and residuals.
  AlignedVector<double> answers_;
};

}  // namespace kbo::portfolio
