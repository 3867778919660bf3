#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "parallel/communicator.hpp"

// Messages that travel while their ranks compute. MPI libraries move them on only when they are
// called, so their owner asks now and then whether they have arrived.
namespace kbo {

/// Point-to-point messages under way. Those between two ranks with one tag match in order. Their
/// bytes must stay in place until is_done() or wait() says that all have ended.
class Transfer {
 public:
  enum class Tag { numbers, reduction };

  Transfer(Communicator ranks, Tag tag);
  /// Gives up what is still under way, which only an exception on this rank leaves behind.
  ~Transfer();
  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;

  void send(int rank, std::span<const std::byte> bytes);
  /// The message may be shorter than `bytes`, if those are under 1 GB.
  void receive(int rank, std::span<std::byte> bytes);

  bool is_done();
  void wait();

 private:
  struct Requests;

  Communicator ranks_;
  int tag_;
  /// Null until there is a message.
  std::unique_ptr<Requests> requests_;
};

/// What a TreeReduction joins over the ranks.
class Reducible {
 public:
  Reducible() = default;
  virtual ~Reducible() = default;
  Reducible(const Reducible&) = delete;
  Reducible& operator=(const Reducible&) = delete;

  virtual void write(std::string& bytes) const = 0;
  /// Each takes what write() gave on another rank, followed by bytes of no meaning. The result is
  /// independent of the rank count only if merging is exactly associative and commutative.
  virtual void merge(std::string_view bytes) = 0;
  virtual void assign(std::string_view bytes) = 0;
};

/// An allreduce in the background: up a tree of ranks and down again. Each subtree is a run of
/// ranks, so most messages stay within a node. Unlike MPI_Iallreduce it takes records whose length
/// varies, and it is the same algorithm under every MPI library and in the simulator.
class TreeReduction {
 public:
  explicit TreeReduction(const Communicator& ranks);

  /// All ranks start in the same order. `record` must stay in place until finish(), and never
  /// writes more than `most_bytes`.
  void start(Reducible& record, std::size_t most_bytes);
  /// Passes on what has arrived, without waiting. Returns whether this rank has the result.
  bool poll();
  /// Waits until the record holds the result.
  void finish();

 private:
  void take_message();
  void go_on();

  std::vector<int> children_;
  int parent_ = -1;

  /// Null once it holds the result.
  Reducible* record_ = nullptr;
  /// The children are heard in turn, and then the parent.
  std::size_t heard_ = 0;
  std::string arrived_;
  std::string upward_;
  std::string downward_;
  Transfer incoming_;
  Transfer outgoing_;
};

}  // namespace kbo
