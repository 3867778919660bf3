#pragma once

#include <cstdint>
#include <vector>

#include "formula/program.hpp"

namespace kbo {

/// The part of a program that depends on the point alone, for a machine with one accumulator.
///
/// A cell has so few points that they fit in the vector registers. So arithmetic, sines and cosines
/// keep their result there for the next instruction, and store it only if a later one reads it. The
/// results are those of run_instructions(), bit for bit.
class AccumulatorCode {
 public:
  /// The most points in the accumulator.
  static constexpr std::size_t kPoints = 32;

  /// What becomes of the accumulator, v.
  enum class Action : std::uint8_t {
    load,            ///< a
    product,         ///< a b
    plus,            ///< v + a
    minus,           ///< v - a
    taken_from,      ///< a - v
    times,           ///< v a
    square,          ///< v v
    plus_product,    ///< v + a b
    minus_product,   ///< v - a b
    from_product,    ///< a b - v
    sin,             ///< sin v
    cos,             ///< cos v
    store,           ///< v goes to a.
    by_instruction,  ///< It is lost, and the instruction with a's index runs in memory.
  };

  struct Step {
    Action action;
    Place a{};
    Place b{};
  };

  explicit AccumulatorCode(const Program& program);

  /// The frame has one line, whose rows are padded to kLaneGroup.
  void run(Simd simd, const Frame& frame) const;

  [[nodiscard]] const std::vector<Step>& steps() const { return steps_; }
  [[nodiscard]] const Instruction& instruction(std::size_t i) const { return instructions_[i]; }
  /// kPoints copies of each.
  [[nodiscard]] const double* constants() const { return constants_.data(); }

 private:
  void drop_unread_stores(const Program& program);

  std::vector<Instruction> instructions_;
  std::vector<Step> steps_;
  AlignedVector<double> constants_;
};

}  // namespace kbo
