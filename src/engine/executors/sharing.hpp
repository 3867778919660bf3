#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

// How the points of a slow objective are spread over the ranks.
namespace kbo {

/// Points that one rank evaluates for another.
struct Loan {
  int rank;
  std::size_t count;
};

/// One rank's part in evening out the work. It either gives or takes.
struct SharingPlan {
  /// How many of its own points it evaluates itself; it gives away those after them, in order.
  std::size_t kept = 0;
  std::vector<Loan> given;
  std::vector<Loan> taken;
};

/// `held` has each rank's number of points. Afterwards no two ranks differ by more than one, and
/// only the points above a rank's share have moved.
SharingPlan plan_sharing(std::span<const std::size_t> held, int rank);

/// Decides from timings whether sharing is worth its messages. Ranks that see the same timings
/// decide alike, and the decision never changes a result.
class SharingRule {
 public:
  /// It starts switched on if `is_possible`: a wrong guess costs a cheap objective microseconds,
  /// and a slow one a whole step.
  SharingRule(bool is_possible, std::size_t dim);

  [[nodiscard]] bool is_possible() const { return is_possible_; }
  [[nodiscard]] bool is_on() const { return is_on_; }

  /// Takes a step's mean time for an evaluation.
  void note(double seconds);

 private:
  bool is_possible_;
  bool is_on_;
  double break_even_;
  int slow_steps_ = 0;
};

}  // namespace kbo
