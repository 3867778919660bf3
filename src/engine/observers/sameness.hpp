#pragma once

#include <cstdint>
#include <optional>

#include "engine/evaluator.hpp"
#include "kbo/warning.hpp"

namespace kbo {

/// Notices a simulator that gives the same outputs wherever it is asked. Most likely its point
/// never reaches it, and it reads an old input file.
class Sameness {
 public:
  void note(const Passage& passage);
  /// `successes` is the number of evaluations that gave outputs.
  [[nodiscard]] std::optional<Warning> warning(std::int64_t successes) const;

  void state(const Fields& fields);

 private:
  /// A hash of the first outputs; 0 before there are any.
  std::uint64_t first_ = 0;
  bool has_varied_ = false;
};

}  // namespace kbo
