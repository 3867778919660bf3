#include "methods/optimize/legacy/fixed_batches.hpp"

#include <algorithm>

namespace kbo::portfolio {

PointBatch FixedBatches::next_piece(const PointBatch& whole, std::size_t size, const Box& box,
                                    const Stream& stream) {
  whole_ = whole;
  const Block& points = whole.points;
  if (points.count == size) return whole;
  if (piece_.count() != size) piece_ = Population(points.dim, size);
  PointBatch piece = piece_.batch();
  piece.wants_residuals = whole.wants_residuals;
  collected_ = std::min(collected_, points.count);
  const std::size_t count = std::min(size, points.count - collected_);
  if (count < size) draw_uniformly(piece.points, box, stream);
  for (std::size_t k = 0; k < points.dim; ++k) {
    std::copy_n(points.row(k) + collected_, count, piece.points.row(k));
  }
  return piece;
}

std::optional<PointBatch> FixedBatches::collect(const PointBatch& piece) {
  const Block& points = whole_.points;
  if (points.count == piece.points.count) return piece;
  const std::size_t count = std::min(piece.points.count, points.count - collected_);
  answers_.resize((2 + piece.constraints.dim + piece.residuals.dim) * points.stride, kInfinity);
  double* next = answers_.data();
  const auto append = [&](const double* rows, std::size_t row_count, std::size_t stride) {
    const Block kept{next, row_count, points.count, points.stride};
    for (std::size_t i = 0; i < row_count; ++i, next += points.stride) {
      std::copy_n(rows + i * stride, count, next + collected_);
    }
    return kept;
  };
  PointBatch whole = whole_;
  const double* energies = append(piece.energies, 1, 0).data;
  if (piece.violations != nullptr) whole.violations = append(piece.violations, 1, 0).data;
  whole.constraints =
      append(piece.constraints.data, piece.constraints.dim, piece.constraints.stride);
  whole.residuals = append(piece.residuals.data, piece.residuals.dim, piece.residuals.stride);
  collected_ += count;
  if (collected_ < points.count) return std::nullopt;
  collected_ = 0;
  std::fill(std::copy_n(energies, points.count, whole.energies), whole.energies + points.stride,
            kInfinity);
  return whole;
}

void FixedBatches::state(const Fields& fields) {
  fields("collected", collected_);
  if (collected_ > 0) fields("answers", answers_);
}

}  // namespace kbo::portfolio
