#pragma once

#include <memory>
#include <optional>
#include <string>

#include "parallel/communicator.hpp"

namespace kbo {

struct Letter {
  int sender = 0;
  std::string bytes;
};

/// Messages of any length between ranks that never wait for each other. Those between two ranks
/// arrive in order.
class Mailbox {
 public:
  /// Every letter must have been received by the time that the next mailbox of `ranks` is used.
  explicit Mailbox(const Communicator& ranks);
  ~Mailbox();
  Mailbox(const Mailbox&) = delete;
  Mailbox& operator=(const Mailbox&) = delete;

  void send(int rank, std::string bytes);
  std::optional<Letter> receive();
  /// Whether all that was sent has left. Until then, keep calling this or receive().
  bool is_flushed();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace kbo
