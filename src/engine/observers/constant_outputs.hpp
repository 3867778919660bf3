#pragma once

#include <cstdint>
#include <optional>

#include "engine/observers/result_observer.hpp"

namespace kbo {

/// Notices a simulator that gives the same outputs wherever it is asked. Most likely its point
/// never reaches it, and it reads an old input file.
class ConstantOutputsWatch final : public ResultObserver {
 public:
  void note(const PendingBatch& batch) override;
  void state(const Fields& fields) override;
  [[nodiscard]] std::optional<Warning> warning() const override;

 private:
  /// A hash of the first outputs; 0 before there are any.
  std::uint64_t first_ = 0;
  std::int64_t successes_ = 0;
  bool has_varied_ = false;
};

}  // namespace kbo
