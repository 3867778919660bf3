#pragma once

#include <functional>
#include <vector>

#include "engine/executors/executor.hpp"
#include "engine/executors/inline.hpp"
#include "engine/executors/sharing.hpp"
#include "parallel/communicator.hpp"

namespace kbo {

/// An objective in this process, on ranks that move in step. Each rank evaluates a slice of shared
/// work, and its own other work at once, unless the objective is so slow that it pays to even out
/// the ranks' loads. wait() is collective.
class InProcessExecutor final : public Executor {
 public:
  /// `objective` and `fault` must outlive this. Exceptions wait in `fault`, and their points fail.
  InProcessExecutor(Objective& objective, std::size_t dim, const Settings& settings,
                    Communicator ranks, Fault& fault);

  void submit(Work& work) override;
  void wait() override;
  void end_step() override;
  Timing take_timing() override { return inline_.take_timing(); }
  void learn(const Timing& all) override;
  Inline* at_once(bool is_shared) override {
    const bool is_immediate = !takes_all_ && (is_shared ? ranks_.size() == 1 : !sharing_.is_on());
    return is_immediate ? &with_ledger() : nullptr;
  }
  [[nodiscard]] bool can_pause_mid_step() const override { return false; }
  [[nodiscard]] FailureCauses failure_causes() const override { return inline_.failure_causes(); }

 private:
  /// A point that waits for its outputs, wherever both are stored.
  struct Waiting {
    double* point;
    double* outputs;
    /// From one number to the next, in both.
    std::size_t stride;
    Key key;
  };

  Inline& with_ledger() {
    inline_.keep_ledger(ledger());
    return inline_;
  }
  /// Takes the oldest works that have as many rows as the first, and returns that number.
  std::size_t take_backlog();
  void evaluate(std::span<const Waiting> points, std::size_t rows);
  void divide_shared(std::size_t rows);
  /// Returns whether any rank had points.
  bool even_out(std::size_t rows);

  Inline inline_;
  std::size_t dim_;
  Communicator ranks_;
  Fault* fault_;
  SharingRule sharing_;
  bool takes_all_;
  std::size_t block_size_;
  std::vector<Work*> backlog_;
  std::vector<Waiting> waiting_;
  AlignedVector<double> block_;
  std::vector<Key> keys_;
};

}  // namespace kbo
