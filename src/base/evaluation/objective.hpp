#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "simd/block.hpp"

namespace kbo {

/// A point's number in its run. It does not depend on ranks or timing, so it names the point's
/// folder, seeds its noise and orders the ledger.
using Key = std::int64_t;

/// The keys of a block's lanes: consecutive from `first`, unless they are listed.
struct Keys {
  Key first = 0;
  const Key* listed = nullptr;

  Key operator[](std::size_t lane) const {
    return listed != nullptr ? listed[lane] : first + static_cast<Key>(lane);
  }
};

/// Why an evaluation gave no value.
struct Failure {
  std::string cause = "the value was not a finite number";
  /// The objective gave no answer at all, as after a crash or a timeout.
  bool is_crash = false;
  bool is_timeout = false;
};

/// A function that is evaluated on the caller's thread. For child processes, see workers.hpp.
class Objective {
 public:
  Objective() = default;
  virtual ~Objective() = default;
  Objective(const Objective&) = delete;
  Objective& operator=(const Objective&) = delete;

  /// Fills the rows of `outputs`, which has the lanes of `points`: first the named outputs, then
  /// any residuals (see Outputs). The points are legal values of the variables, and stay as they
  /// are. NaN or an infinity marks a failed evaluation; an exception ends the run.
  virtual void evaluate(const Block& points, const Block& outputs, Keys keys) = 0;

  /// About a point of the latest call whose evaluation failed.
  [[nodiscard]] virtual Failure failure(std::size_t /*lane*/) const { return {}; }

  // These describe the kind of objective, and are the same on all ranks.

  /// Whether to time it, and to spread its points over all ranks if that pays.
  [[nodiscard]] virtual bool may_be_slow() const { return false; }
  /// Whether it may give the crash mark of crash_mark.hpp as an output.
  [[nodiscard]] virtual bool may_crash() const { return false; }
  /// Whether a call runs a user's code, which can count it.
  [[nodiscard]] virtual bool is_users_code() const { return false; }
  /// Whether it wants all the points that are ready in one call, rather than a cell at a time.
  [[nodiscard]] virtual bool wants_all_points() const { return false; }
};

/// The first `count` outputs at one point, outside any run.
inline std::vector<double> outputs_at(Objective& objective, std::span<const double> point,
                                      std::size_t count) {
  BlockBuffer points(point.size(), 1);
  BlockBuffer rows(count, 1);
  points.view().write_point(0, point.data());
  objective.evaluate(points.view(), rows.view(), {});
  std::vector<double> outputs(count);
  rows.view().read_point(0, outputs.data());
  return outputs;
}

}  // namespace kbo
