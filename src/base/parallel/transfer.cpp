#include "parallel/transfer.hpp"

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <utility>

#include "parallel/native.hpp"

namespace kbo {
namespace {

/// MPI counts are ints, so a longer message travels in pieces.
constexpr std::size_t kLongestMessage = std::size_t{1} << 30;

/// More would lengthen the step of the ranks that merge, and fewer the way to the root.
constexpr std::int64_t kMostChildren = 3;

std::span<std::byte> bytes_in(std::string& text) { return std::as_writable_bytes(std::span(text)); }

}  // namespace

struct Transfer::Requests {
  std::vector<MPI_Request> list;
};

Transfer::Transfer(Communicator ranks, Tag tag)
    : ranks_(std::move(ranks)), tag_(static_cast<int>(tag)) {}

Transfer::~Transfer() {
  if (!requests_) return;
  for (MPI_Request& request : requests_->list) {
    MPI_Cancel(&request);
    MPI_Request_free(&request);
  }
}

void Transfer::send(int rank, std::span<const std::byte> bytes) {
  if (!requests_) requests_ = std::make_unique<Requests>();
  for (std::size_t done = 0; done < bytes.size(); done += kLongestMessage) {
    const auto count = static_cast<int>(std::min(kLongestMessage, bytes.size() - done));
    check_mpi(MPI_Isend(&bytes[done], count, MPI_BYTE, rank, tag_, ranks_.handle()->comm,
                        &requests_->list.emplace_back()),
              "MPI_Isend");
    ranks_.handle()->traffic.messages += 1;
    ranks_.handle()->traffic.message_bytes += count;
  }
}

void Transfer::receive(int rank, std::span<std::byte> bytes) {
  if (!requests_) requests_ = std::make_unique<Requests>();
  for (std::size_t done = 0; done < bytes.size(); done += kLongestMessage) {
    const auto count = static_cast<int>(std::min(kLongestMessage, bytes.size() - done));
    check_mpi(MPI_Irecv(&bytes[done], count, MPI_BYTE, rank, tag_, ranks_.handle()->comm,
                        &requests_->list.emplace_back()),
              "MPI_Irecv");
  }
}

bool Transfer::is_done() {
  for (; requests_ && !requests_->list.empty(); requests_->list.pop_back()) {
    int has_ended = 0;
    check_mpi(MPI_Test(&requests_->list.back(), &has_ended, MPI_STATUS_IGNORE), "MPI_Test");
    if (has_ended == 0) return false;
  }
  return true;
}

void Transfer::wait() {
  for (; requests_ && !requests_->list.empty(); requests_->list.pop_back()) {
    check_mpi(MPI_Wait(&requests_->list.back(), MPI_STATUS_IGNORE), "MPI_Wait");
  }
}

// The first of a run of ranks is its root, and the rest fall into the runs of its children.
TreeReduction::TreeReduction(const Communicator& ranks)
    : incoming_(ranks, Transfer::Tag::reduction), outgoing_(ranks, Transfer::Tag::reduction) {
  int root = 0;
  int end = ranks.size();
  const auto first_of = [&](std::int64_t child) {
    return root + 1 + static_cast<int>(child * (end - root - 1) / kMostChildren);
  };
  while (root != ranks.rank()) {
    std::int64_t child = 0;
    while (first_of(child + 1) <= ranks.rank()) ++child;
    parent_ = root;
    std::tie(root, end) = std::pair(first_of(child), first_of(child + 1));
  }
  for (std::int64_t child = 0; child < kMostChildren; ++child) {
    if (first_of(child) < first_of(child + 1)) children_.push_back(first_of(child));
  }
}

void TreeReduction::start(Reducible& record, std::size_t most_bytes) {
  if (children_.empty() && parent_ < 0) return;
  record_ = &record;
  heard_ = 0;
  arrived_.resize(most_bytes);
  go_on();
}

bool TreeReduction::poll() {
  while (record_ != nullptr && incoming_.is_done()) take_message();
  return record_ == nullptr;
}

void TreeReduction::finish() {
  while (record_ != nullptr) {
    incoming_.wait();
    take_message();
  }
  outgoing_.wait();
}

void TreeReduction::take_message() {
  heard_++ < children_.size() ? record_->merge(arrived_) : record_->assign(arrived_);
  go_on();
}

void TreeReduction::go_on() {
  if (heard_ < children_.size()) return incoming_.receive(children_[heard_], bytes_in(arrived_));
  if (heard_ == children_.size() && parent_ >= 0) {
    upward_.clear();
    record_->write(upward_);
    outgoing_.send(parent_, bytes_in(upward_));
    return incoming_.receive(parent_, bytes_in(arrived_));
  }
  downward_.clear();
  if (!children_.empty()) record_->write(downward_);
  for (const int child : children_) outgoing_.send(child, bytes_in(downward_));
  record_ = nullptr;
}

}  // namespace kbo
