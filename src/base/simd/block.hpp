#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace kbo {

/// Rows are padded to a multiple of this many lanes: one AVX-512 vector of floats.
inline constexpr std::size_t kLaneGroup = 16;

constexpr std::size_t round_up(std::size_t value, std::size_t multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheLineAllocator() = default;
  template <class U>
  explicit CacheLineAllocator(const CacheLineAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kAlignment));
  }
  void deallocate(T* pointer, std::size_t /*count*/) { ::operator delete(pointer, kAlignment); }
  bool operator==(const CacheLineAllocator&) const = default;
};

template <class T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

/// A view of `count` points stored coordinate by coordinate, with the points across the lanes.
/// Sums over coordinates then run in one order whatever the vector width.
///
/// `data` is aligned and `stride` is a multiple of kLaneGroup. Kernels also compute on the padding
/// lanes, which must hold finite numbers.
struct Block {
  double* data = nullptr;
  std::size_t dim = 0;
  std::size_t count = 0;
  std::size_t stride = 0;

  [[nodiscard]] double* row(std::size_t coordinate) const { return data + coordinate * stride; }

  void read_point(std::size_t lane, double* point) const {
    for (std::size_t k = 0; k < dim; ++k) point[k] = row(k)[lane];
  }
  void write_point(std::size_t lane, const double* point) const {
    for (std::size_t k = 0; k < dim; ++k) row(k)[lane] = point[k];
  }
};

/// One row with the lanes of `points`.
inline Block row_beside(const Block& points, double* row) {
  return {row, 1, points.count, points.stride};
}

/// A Block that owns its numbers, which start at zero.
class BlockBuffer {
 public:
  BlockBuffer() = default;
  BlockBuffer(std::size_t dim, std::size_t count)
      : dim_(dim), count_(count), data_(dim * round_up(count, kLaneGroup)) {}

  [[nodiscard]] Block view() { return {data_.data(), dim_, count_, round_up(count_, kLaneGroup)}; }

 private:
  std::size_t dim_ = 0;
  std::size_t count_ = 0;
  AlignedVector<double> data_;
};

/// Asks for a later row than `row`. The processor sees no pattern where lanes are read at random.
inline void prefetch_ahead(const Block& block, std::size_t row) {
  constexpr std::size_t kRowsAhead = 6;
  constexpr std::size_t kNumbersInLine = 8;
  if (row + kRowsAhead >= block.dim) return;
  const double* ahead = block.row(row + kRowsAhead);
  for (std::size_t i = 0; i < block.count; i += kNumbersInLine) __builtin_prefetch(ahead + i);
}

}  // namespace kbo
