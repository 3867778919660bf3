#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "evaluation/workers.hpp"
#include "simulator/child.hpp"
#include "simulator/folder.hpp"
#include "simulator/inspection.hpp"
#include "simulator/simulator.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// What the slots of one rank share.
struct PoolState {
  PoolState(std::shared_ptr<const Simulator> program, const SlotRange& place);

  std::shared_ptr<const Simulator> simulator;
  SlotRange range;
  Shell shell;
  /// How many more folders of failed evaluations may stay.
  std::size_t room_for_failures;
  bool has_reported_no_answer = false;
  bool has_reported_unreadable = false;
  bool has_reported_doubt = false;
  /// Those that the run has not yet heard.
  std::vector<Warning> warnings;
  /// Null unless the evaluations are inspected.
  std::map<Key, Inspection>* inspections = nullptr;
};

/// Takes one task at a time through its attempts, each with its process and its folder.
class Slot {
 public:
  Slot(PoolState& pool, std::size_t number);

  void start(Key key, std::span<const double> point);
  [[nodiscard]] bool is_busy() const { return state_ != State::free; }

  /// Null while it has no process.
  [[nodiscard]] Child* child() const { return child_.get(); }
  /// How long it may go without advance() if its child's pipes are quiet.
  [[nodiscard]] double patience() const;
  /// Returns the reply once the task is done.
  std::optional<Reply> advance();

  /// Ends its task early, with a reply that has no outputs.
  void give_up();
  /// Kills its process and forgets its task.
  void clear();

 private:
  enum class State : std::uint8_t {
    free,
    running,
    ending,   ///< The answer is known, and the process has been told to end.
    holding,  ///< The process has gone, and the answer waits.
  };

  void enter(State state, double seconds);
  void attempt();
  void launch();
  [[nodiscard]] std::optional<Answer> listen();
  void dismiss_child();
  std::optional<Reply> conclude();
  /// Returns a remark on where the folder is.
  std::string settle_folder(bool has_failed);
  void finish_inspection();
  void report(const std::string& whereabouts);

  PoolState* pool_;
  const Simulator* simulator_;
  std::size_t number_;
  std::unique_ptr<Protocol> protocol_;
  /// Before the child, which must go first.
  std::optional<Folder> folder_;
  std::unique_ptr<Child> child_;

  State state_ = State::free;
  Stopwatch in_state_;
  double state_limit_ = 0.0;
  ProgramCall task_;
  bool is_given_up_ = false;
  Attempts attempts_;
  Answer answer_;
  double answer_seconds_ = 0.0;
  Transcript transcript_;
  /// While the first of the inspected evaluations runs.
  std::optional<FolderWatch> folder_watch_;
  /// The folder is that evaluation's.
  bool must_keep_folder_ = false;
};

}  // namespace kbo
