#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "simd/block.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// The outputs of the points that a run has asked for, so that none is evaluated twice. Points get
/// their slots in the order of asking, which no executor changes. Once it is full it takes no more.
class Memo {
 public:
  /// A point is known by 128 bits of hash.
  struct Print {
    std::int64_t low;
    std::int64_t high;
  };

  explicit Memo(std::size_t outputs);

  [[nodiscard]] Print print_of(const Block& points, std::size_t lane);
  [[nodiscard]] std::optional<std::size_t> find(const Print& print) const;
  /// For a point that it does not have. The outputs start as NaN.
  std::optional<std::size_t> add(const Print& print);

  [[nodiscard]] double* outputs(std::size_t slot) { return outputs_.data() + slot * width_; }
  [[nodiscard]] std::size_t size() const { return prints_.size() / 2; }

  /// The first `slots` belong to steps that have ended. Only those are saved.
  void commit(std::size_t slots) { committed_ = slots; }
  [[nodiscard]] std::size_t committed() const { return committed_; }
  void state(const Fields& fields);

 private:
  void enter(std::size_t slot);
  void rebuild_table();

  std::size_t width_;
  std::size_t capacity_;
  std::size_t committed_ = 0;
  std::vector<std::int64_t> prints_;
  std::vector<double> outputs_;
  /// Open addressing: a slot + 1, or 0.
  std::vector<std::uint32_t> table_;
  std::vector<double> point_;
};

}  // namespace kbo
