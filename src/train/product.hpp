#pragma once

#include <cstddef>

#include "kbo/settings.hpp"
#include "simd/block.hpp"

namespace kbo {

/// A matrix in the order in which multiply() reads it: groups of rows, each column by column.
class PackedMatrix {
 public:
  static constexpr std::size_t kRowGroup = 8;

  /// Copies the matrix whose entry (row, k) is source[row * row_step + k * depth_step]. The source
  /// has finite numbers for the rows up to a whole group.
  void pack(const float* source, std::size_t rows, std::size_t depth, std::size_t row_step,
            std::size_t depth_step);

  /// With the padding.
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t depth() const { return depth_; }
  /// Entry (row, k + 1) is kRowGroup places further on.
  [[nodiscard]] const float* at(std::size_t row, std::size_t k) const {
    return numbers_.data() + (row / kRowGroup * depth_ + k) * kRowGroup + row % kRowGroup;
  }

 private:
  std::size_t rows_ = 0;
  std::size_t depth_ = 0;
  AlignedVector<float> numbers_;
};

/// A matrix for each of kLaneGroup particles. Entry (k, column) of all of them is the aligned group
/// of lanes at data + (column * depth + k) * stride, as in a Block.
struct LaneMatrices {
  const double* data = nullptr;
  std::size_t columns = 0;
  std::size_t stride = 0;
};

/// Sets out[column][row][lane] to the sum over k of left(row, k) * right(k, column) of that lane,
/// in single precision. Each sum runs through k in order, so neither the vector width nor the
/// neighbours in the other lanes can change it.
void multiply(Simd simd, const PackedMatrix& left, const LaneMatrices& right,
              AlignedVector<float>& out);

}  // namespace kbo
