#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "evaluation/objective.hpp"
#include "parallel/communicator.hpp"

namespace kbo {

/// Finished evaluations, a row of numbers each: the columns below, the point, and the outputs.
class Records {
 public:
  /// Journals hold these rows, so the order never changes.
  enum Column : std::size_t { key, status, worker, start, seconds, value, violation, kColumns };
  enum class Status { ok, failed, timeout };

  Records() = default;
  Records(std::size_t dim, std::size_t outputs, std::vector<double> rows = {})
      : dim_(dim), outputs_(outputs), numbers_(std::move(rows)) {}

  [[nodiscard]] std::size_t dim() const { return dim_; }
  [[nodiscard]] std::size_t outputs() const { return outputs_; }
  [[nodiscard]] std::size_t width() const { return kColumns + dim_ + outputs_; }
  [[nodiscard]] std::size_t size() const { return numbers_.size() / width(); }

  [[nodiscard]] std::span<const double> row(std::size_t i) const {
    return std::span(numbers_).subspan(i * width(), width());
  }
  [[nodiscard]] std::span<double> row(std::size_t i) {
    return std::span(numbers_).subspan(i * width(), width());
  }
  [[nodiscard]] Key key_of(std::size_t i) const { return static_cast<Key>(row(i)[key]); }
  [[nodiscard]] std::span<const double> point(std::size_t i) const {
    return row(i).subspan(kColumns, dim_);
  }
  [[nodiscard]] std::span<const double> outputs(std::size_t i) const {
    return row(i).last(outputs_);
  }

  /// Appends a row of zeros, and returns it.
  std::span<double> add();
  /// Appends a lane of these blocks, of which `outputs` may have further rows.
  void add(Key lane_key, const Block& points, const Block& outputs, std::size_t lane);
  void append(const Records& other);
  void reserve(std::size_t rows) { numbers_.reserve(rows * width()); }
  void clear() { numbers_.clear(); }

  /// Collective: all get those of one rank.
  void broadcast(const Communicator& ranks, int root = 0) {
    numbers_.resize(ranks.broadcast(numbers_.size(), root));
    ranks.broadcast_bytes(std::as_writable_bytes(std::span(numbers_)), root);
  }

 private:
  std::size_t dim_ = 0;
  std::size_t outputs_ = 0;
  std::vector<double> numbers_;
};

}  // namespace kbo
