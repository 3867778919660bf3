#include "parallel/mailbox.hpp"

#include <deque>
#include <utility>

#include "parallel/native.hpp"

namespace kbo {
namespace {

/// Apart from the tags of a Transfer.
constexpr int kLetterTag = 77;

}  // namespace

struct Mailbox::State {
  struct Outgoing {
    std::string bytes;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  Communicator ranks;
  std::deque<Outgoing> outgoing{};
};

Mailbox::Mailbox(const Communicator& ranks) : state_(std::make_unique<State>(State{ranks})) {}

Mailbox::~Mailbox() = default;

void Mailbox::send(int rank, std::string bytes) {
  State::Outgoing& letter = state_->outgoing.emplace_back(State::Outgoing{std::move(bytes)});
  check_mpi(MPI_Isend(letter.bytes.data(), static_cast<int>(letter.bytes.size()), MPI_BYTE, rank,
                      kLetterTag, state_->ranks.handle()->comm, &letter.request),
            "MPI_Isend");
  is_flushed();
}

bool Mailbox::is_flushed() {
  auto& outgoing = state_->outgoing;
  for (int is_done = 1; is_done != 0 && !outgoing.empty();) {
    check_mpi(MPI_Test(&outgoing.front().request, &is_done, MPI_STATUS_IGNORE), "MPI_Test");
    if (is_done != 0) outgoing.pop_front();
  }
  return outgoing.empty();
}

std::optional<Letter> Mailbox::receive() {
  if (state_->ranks.size() == 1) return std::nullopt;
  MPI_Comm comm = state_->ranks.handle()->comm;
  MPI_Status status;
  int has_letter = 0;
  // A probe that finds nothing is what takes in new messages, so only the next one sees them.
  for (int look = 0; look < 2 && has_letter == 0; ++look) {
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, kLetterTag, comm, &has_letter, &status), "MPI_Iprobe");
  }
  if (has_letter == 0) return std::nullopt;
  int size = 0;
  MPI_Get_count(&status, MPI_BYTE, &size);
  Letter letter{status.MPI_SOURCE, std::string(static_cast<std::size_t>(size), '\0')};
  check_mpi(MPI_Recv(letter.bytes.data(), size, MPI_BYTE, letter.sender, kLetterTag, comm,
                     MPI_STATUS_IGNORE),
            "MPI_Recv");
  return letter;
}

}  // namespace kbo
