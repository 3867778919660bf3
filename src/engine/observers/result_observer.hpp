#pragma once

#include <optional>

#include "kbo/warning.hpp"
#include "storage/fields.hpp"

namespace kbo {

struct Outcome;
struct PendingBatch;

/// Sees the search's results in the order of asking, before the method does. Its state is saved
/// with the method's, so whatever it concludes is the same on any machine and across a resume.
class ResultObserver {
 public:
  ResultObserver() = default;
  virtual ~ResultObserver() = default;
  ResultObserver(const ResultObserver&) = delete;
  ResultObserver& operator=(const ResultObserver&) = delete;

  virtual void note(const PendingBatch& batch) = 0;
  /// All observers share one group of fields.
  virtual void state(const Fields& fields) = 0;
  /// What the results so far give reason to say.
  [[nodiscard]] virtual std::optional<Warning> warning() const { return std::nullopt; }
  /// Adds its figures and tables to the result.
  virtual void report(Outcome& /*outcome*/) const {}
};

}  // namespace kbo
