#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "problem/objective.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// Evaluations made after the search have keys from here on, which still fit in 32 bits.
inline constexpr Key kEpilogueKeys = 1'000'000'000;

/// Finished evaluations, a row of numbers each: the columns below, the point, and the outputs.
class Records {
 public:
  /// Journals hold these rows, so the order never changes.
  enum Column : std::size_t { key, status, worker, start, seconds, value, violation, kColumns };
  enum class Status { ok, failed, timeout };

  Records() = default;
  Records(std::size_t dim, std::size_t outputs) : dim_(dim), outputs_(outputs) {}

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

  /// Sorts by key, and drops repetitions of a key with the same point.
  void put_in_order();
  /// For records in order: the outputs stored for this key and point; null if there are none.
  [[nodiscard]] const double* find(Key wanted, const Block& points, std::size_t lane) const;

  /// Collective: all get the root's.
  void broadcast(const Communicator& ranks) { ranks.broadcast_list(numbers_); }

  void state(const Fields& fields) { fields("rows", numbers_); }

 private:
  std::size_t dim_ = 0;
  std::size_t outputs_ = 0;
  std::vector<double> numbers_;
};

}  // namespace kbo
