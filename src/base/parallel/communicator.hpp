#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace kbo {

/// What one rank has sent through a communicator.
struct Traffic {
  std::int64_t collectives = 0;
  std::int64_t collective_bytes = 0;
  std::int64_t messages = 0;
  std::int64_t message_bytes = 0;
};

/// Numbers on their way to or from another rank.
struct Message {
  int rank;
  std::span<double> numbers;
};

/// A group of ranks. Copies share one MPI communicator, and MPI's error codes become exceptions.
/// Every method but the accessors and `transfer` is collective.
class Communicator {
 public:
  struct Handle;

  /// This process alone. It never calls MPI, which need not be initialised.
  Communicator() = default;
  /// See native.hpp.
  explicit Communicator(std::shared_ptr<Handle> handle);

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_root() const { return rank_ == 0; }
  [[nodiscard]] Traffic traffic() const;
  /// Null for a process alone.
  [[nodiscard]] Handle* handle() const { return handle_.get(); }

  /// One MPI_Allreduce that joins each item with its peers on the other ranks by
  /// `T::merge(const T&)`. The result is independent of the rank count only if that is exactly
  /// associative and commutative.
  template <class T>
  void merge(std::span<T> items) const {
    static_assert(std::is_trivially_copyable_v<T>);
    if (size_ == 1) return;
    merge_bytes(items.data(), items.size(), sizeof(T), [](const void* in, void* out, int count) {
      for (int i = 0; i < count; ++i) static_cast<T*>(out)[i].merge(static_cast<const T*>(in)[i]);
    });
  }
  template <class T>
  [[nodiscard]] T merged(T item) const {
    merge(std::span<T>(&item, 1));
    return item;
  }

  [[nodiscard]] std::int64_t sum(std::int64_t value) const;
  /// The sum over the lower ranks.
  [[nodiscard]] std::int64_t sum_before(std::int64_t value) const;
  [[nodiscard]] double minimum(double value) const;
  [[nodiscard]] double maximum(double value) const { return -minimum(-value); }
  [[nodiscard]] bool any(bool value) const { return sum(value ? 1 : 0) > 0; }
  /// The numbers of all ranks, one rank after another.
  [[nodiscard]] std::vector<double> gather(std::vector<double> own) const;
  void barrier() const;

  void broadcast_bytes(std::span<std::byte> bytes, int root = 0) const;
  template <class T>
  [[nodiscard]] T broadcast(T value, int root = 0) const {
    static_assert(std::is_trivially_copyable_v<T>);
    broadcast_bytes(std::as_writable_bytes(std::span<T>(&value, 1)), root);
    return value;
  }
  [[nodiscard]] std::string broadcast(std::string text, int root = 0) const;

  template <class T>
  void broadcast_list(std::vector<T>& items) const {
    items.resize(broadcast(items.size()));
    broadcast_bytes(std::as_writable_bytes(std::span(items)));
  }

  /// Sends and receives point-to-point, and returns when all are done. Messages between two ranks
  /// match in order.
  void transfer(std::span<const Message> sends, std::span<const Message> receives) const;

  /// The ranks that give the same colour.
  [[nodiscard]] Communicator split(int colour) const;
  /// The ranks on this machine.
  [[nodiscard]] Communicator node() const;

  using MergeFunction = void (*)(const void* in, void* out, int count);

 private:
  void merge_bytes(void* items, std::size_t count, std::size_t item_bytes,
                   MergeFunction function) const;

  std::shared_ptr<Handle> handle_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace kbo
