#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kbo/fit_statistics.hpp"
#include "kbo/named_array.hpp"
#include "kbo/observer.hpp"
#include "kbo/settings.hpp"
#include "kbo/statement.hpp"
#include "kbo/summary.hpp"
#include "kbo/warning.hpp"

namespace kbo {
struct Outcome;
struct Problem;
struct RunSpec;
}  // namespace kbo

// What the compiled library offers the public headers; not for direct use. Eigen's alignment
// follows the compiler's flags, so only plain numbers cross here, and the library itself holds no
// Eigen code.
namespace kbo::detail {

/// `count` points that start `spacing` numbers apart, each on a cache line. Eigen orders a sum by
/// its operand's alignment, which therefore must not depend on a point's place.
struct PointRows {
  const double* data = nullptr;
  std::size_t dim = 0;
  std::size_t count = 0;
  std::size_t spacing = 0;
  /// One for each point, if the callback wants them.
  const std::uint32_t* seeds = nullptr;
};

struct Callback {
  /// Gives Statement::outputs() values for each point, point after point.
  std::function<void(const PointRows& points, double* values)> evaluate;
  bool is_batch = false;
  bool wants_seeds = false;
};

struct PlainMinimum {
  double value = 0.0;
  std::vector<double> point{};
  std::map<std::string, double> parameters{};
  std::map<std::string, std::string> words{};
};

struct PlainResult {
  Summary summary;
  std::vector<double> best_point;
  std::vector<double> consensus_point;
  /// Why it could not be stored; empty if it was, or need not be.
  std::string storage_failure;
  /// As in Result.
  std::map<std::string, double> parameters{};
  std::map<std::string, std::string> words{};
  std::map<std::string, double> outputs{};
  double violation = 0.0;
  std::vector<Warning> warnings{};
  std::optional<FitStatistics> fit{};
  std::map<std::string, double> standard_errors{};
  std::optional<double> best_value_error{};
  std::vector<PlainMinimum> minima{};
  std::map<std::string, NamedArray> report{};
};

/// Throws InputError for an objective that gave these numbers at this point.
[[noreturn]] void refuse_outputs(std::span<const double> point, std::span<const double> given,
                                 std::size_t wanted);

/// Without a communicator it never calls MPI.
PlainResult minimize(const Callback& objective, const Statement& statement,
                     const Settings& settings, std::optional<MPI_Comm> comm,
                     const Observer& observer);

/// A run that waits for its values; see AskTell.
class AskTellSession {
 public:
  AskTellSession(const Statement& statement, const Settings& settings);
  ~AskTellSession();
  explicit AskTellSession(std::string_view saved);
  AskTellSession(const AskTellSession& other);
  AskTellSession& operator=(const AskTellSession& other);
  AskTellSession(AskTellSession&& other) noexcept;
  AskTellSession& operator=(AskTellSession&& other) noexcept;

  [[nodiscard]] bool is_over() const;
  [[nodiscard]] PointRows question() const;
  /// The numbers that answer() takes for each point.
  [[nodiscard]] std::size_t outputs() const;
  void answer(std::span<const double> values);
  [[nodiscard]] PlainResult result() const;
  [[nodiscard]] std::string save() const;

  // For the Python package, which has all of the program's options and reports.
  explicit AskTellSession(const RunSpec& spec);
  [[nodiscard]] Outcome outcome() const;
  [[nodiscard]] const Problem& problem() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace kbo::detail
