#include "methods/kinetic/consensus_value.hpp"

#include <optional>

#include "engine/outcome.hpp"

namespace kbo {
namespace {

class ConsensusValue final : public Algorithm {
 public:
  explicit ConsensusValue(const Setup& setup) : sign_(setup.settings.maximize ? -1.0 : 1.0) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t /*budget*/) const override { return 1; }

  Task<bool> step(Context& c) override {
    if (c.evaluations_left() == 0) co_return false;
    const Vector point = c.outcome_so_far().consensus_point;
    const Results results = co_await c.evaluate(point);
    if (results.score(0).has_value()) value_ = sign_ * results.energies[0];
    co_return false;
  }

  void report(Outcome& outcome) const override { outcome.consensus_value = value_; }

 private:
  double sign_;
  std::optional<double> value_;
};

}  // namespace

std::unique_ptr<Algorithm> make_consensus_value(const Setup& setup) {
  return std::make_unique<ConsensusValue>(setup);
}

}  // namespace kbo
