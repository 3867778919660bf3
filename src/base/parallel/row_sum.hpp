#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "parallel/exact_sum.hpp"

namespace kbo {

/// The sum of rows of numbers from all ranks, the same however they are spread over the ranks.
/// Each cell adds one row of its own partial sums.
class RowSum {
 public:
  /// Starts a new sum. All ranks give the same length.
  void reset(std::size_t length);
  void add(std::span<const double> row);

  /// Collective: completes several sums with one MPI_Allreduce.
  static void combine(const Communicator& ranks, std::span<RowSum* const> sums);
  void combine(const Communicator& ranks);

  /// Valid after combine().
  [[nodiscard]] std::span<const double> total() const { return total_; }

 private:
  [[nodiscard]] Block waiting() {
    return {rows_.data(), waiting_, total_.size(), round_up(total_.size(), kLaneGroup)};
  }
  void add_waiting_rows();

  std::vector<double> total_;
  /// Rows are added several at a time. A lone one, as is usual with a large alpha, is its own sum.
  AlignedVector<double> rows_;
  std::size_t waiting_ = 0;
  std::vector<ExactSum> exact_;
};

}  // namespace kbo
