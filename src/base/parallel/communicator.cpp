#include "parallel/communicator.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <mutex>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/native.hpp"
#include "parallel/transfer.hpp"

namespace kbo {
namespace {

/// MPI counts are ints, so longer data travel in pieces.
constexpr std::size_t kPiece = std::size_t{1} << 26;

/// MPI passes an operation no context, so each merge has a type of its own that names it. Unlike
/// the merge in progress, this table may be shared by ranks, as it is in a simulator.
struct Merges {
  std::mutex mutex;
  std::map<MPI_Datatype, Communicator::MergeFunction> by_type;
};

Merges& merges() {
  static Merges all;
  return all;
}

// NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature.
void apply_merge(void* in, void* out, int* count, MPI_Datatype* type) {
  std::unique_lock lock(merges().mutex);
  const Communicator::MergeFunction merge = merges().by_type.at(*type);
  lock.unlock();
  merge(in, out, *count);
}

template <class T, class Action>
void for_each_piece(std::span<T> data, Action action) {
  for (std::size_t done = 0; done < data.size(); done += kPiece) {
    action(data.data() + done, static_cast<int>(std::min(kPiece, data.size() - done)));
  }
}

struct Sum {
  std::int64_t value;
  void merge(const Sum& other) { value += other.value; }
};

struct LeastValue {
  double value;
  void merge(const LeastValue& other) { value = std::min(value, other.value); }
};

void check_is_running() {
  int initialized = 0;
  int finalized = 0;
  MPI_Initialized(&initialized);
  MPI_Finalized(&finalized);
  if (initialized == 0 || finalized != 0) {
    throw InputError("a communicator was given, but MPI is not running; call MPI_Init first");
  }
}

Communicator adopt(MPI_Comm owned) {
  return Communicator(std::make_shared<Communicator::Handle>(owned));
}

}  // namespace

void check_mpi(int code, const char* call) {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> text{};
  int length = 0;
  MPI_Error_string(code, text.data(), &length);
  throw Error(std::string(call) + " failed: " + text.data());
}

Communicator::Handle::Handle(MPI_Comm owned) : comm(owned) {
  MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
  check_mpi(MPI_Op_create(apply_merge, 1, &merge_operation), "MPI_Op_create");
}

Communicator::Handle::~Handle() {
  int finalized = 0;
  MPI_Finalized(&finalized);
  if (finalized != 0) return;
  for (auto& [merge, type] : types) MPI_Type_free(&type);
  MPI_Op_free(&merge_operation);
  MPI_Comm_free(&comm);
}

std::string mpi_name() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  return text.data();
}

Communicator duplicate_fortran(int handle) {
  check_is_running();
  return duplicate(MPI_Comm_f2c(handle));
}

Communicator duplicate(MPI_Comm comm) {
  check_is_running();
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  MPI_Comm copy = MPI_COMM_NULL;
  check_mpi(MPI_Comm_dup(comm, &copy), "MPI_Comm_dup");
  return adopt(copy);
}

Communicator::Communicator(std::shared_ptr<Handle> handle) : handle_(std::move(handle)) {
  MPI_Comm_rank(handle_->comm, &rank_);
  MPI_Comm_size(handle_->comm, &size_);
}

Traffic Communicator::traffic() const { return handle_ ? handle_->traffic : Traffic(); }

void Communicator::merge_bytes(void* items, std::size_t count, std::size_t item_bytes,
                               MergeFunction function) const {
  auto [entry, is_new] = handle_->types.try_emplace(function, MPI_DATATYPE_NULL);
  MPI_Datatype& type = entry->second;
  if (is_new) {
    MPI_Type_contiguous(static_cast<int>(item_bytes), MPI_BYTE, &type);
    check_mpi(MPI_Type_commit(&type), "MPI_Type_commit");
    const std::lock_guard lock(merges().mutex);
    merges().by_type[type] = function;
  }
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, items, static_cast<int>(count), type,
                          handle_->merge_operation, handle_->comm),
            "MPI_Allreduce");
  handle_->traffic.collectives += 1;
  handle_->traffic.collective_bytes += static_cast<std::int64_t>(count * item_bytes);
}

std::int64_t Communicator::sum(std::int64_t value) const { return merged(Sum{value}).value; }

std::int64_t Communicator::sum_before(std::int64_t value) const {
  if (size_ == 1) return 0;
  std::int64_t inclusive = 0;
  check_mpi(MPI_Scan(&value, &inclusive, 1, MPI_INT64_T, MPI_SUM, handle_->comm), "MPI_Scan");
  handle_->traffic.collectives += 1;
  handle_->traffic.collective_bytes += sizeof(value);
  return inclusive - value;
}

double Communicator::minimum(double value) const { return merged(LeastValue{value}).value; }

std::vector<double> Communicator::gather(std::vector<double> own) const {
  struct Bits {
    std::uint64_t bits = 0;
    void merge(const Bits& other) { bits |= other.bits; }
  };
  if (size_ == 1) return own;
  std::vector<Bits> all(static_cast<std::size_t>(sum(std::ssize(own))));
  if (all.empty()) return own;
  std::ranges::transform(own, all.begin() + sum_before(std::ssize(own)),
                         [](double number) { return Bits{std::bit_cast<std::uint64_t>(number)}; });
  merge(std::span(all));
  own.resize(all.size());
  std::ranges::transform(all, own.begin(),
                         [](Bits each) { return std::bit_cast<double>(each.bits); });
  return own;
}

void Communicator::barrier() const { static_cast<void>(sum(0)); }

void Communicator::broadcast_bytes(std::span<std::byte> bytes, int root) const {
  if (size_ == 1) return;
  for_each_piece(bytes, [&](std::byte* data, int count) {
    check_mpi(MPI_Bcast(data, count, MPI_BYTE, root, handle_->comm), "MPI_Bcast");
    handle_->traffic.collectives += 1;
    handle_->traffic.collective_bytes += count;
  });
}

std::string Communicator::broadcast(std::string text, int root) const {
  text.resize(broadcast(text.size(), root));
  broadcast_bytes(std::as_writable_bytes(std::span(text)), root);
  return text;
}

void Communicator::transfer(std::span<const Message> sends,
                            std::span<const Message> receives) const {
  Transfer all(*this, Transfer::Tag::numbers);
  for (const Message& message : receives) {
    all.receive(message.rank, std::as_writable_bytes(message.numbers));
  }
  for (const Message& message : sends) all.send(message.rank, std::as_bytes(message.numbers));
  all.wait();
}

Communicator Communicator::split(int colour) const {
  if (size_ == 1) return {};
  MPI_Comm part = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split(handle_->comm, colour, rank_, &part), "MPI_Comm_split");
  return adopt(part);
}

Communicator Communicator::node() const {
  if (size_ == 1) return {};
  // A split gathers a record from every rank, so it is done once.
  if (handle_->node.handle() != nullptr) return handle_->node;
  MPI_Comm part = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split_type(handle_->comm, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &part),
            "MPI_Comm_split_type");
  return handle_->node = adopt(part);
}

}  // namespace kbo
