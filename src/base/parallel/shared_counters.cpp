#include "parallel/shared_counters.hpp"

#include <atomic>
#include <chrono>
#include <thread>

#include "parallel/native.hpp"
#include "support/stopwatch.hpp"

namespace kbo {
namespace {

using CounterValues = SharedCounters::Values;
constexpr int kCount = std::tuple_size_v<CounterValues>;
constexpr double kSecondsBetweenPeeks = 1.0;

static_assert(std::atomic_ref<std::int64_t>::is_always_lock_free, "processes share the counters");

bool is_complete(MPI_Request& request) {
  int done = 0;
  check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE), "MPI_Test");
  return done != 0;
}

}  // namespace

struct SharedCounters::State {
  [[nodiscard]] MPI_Comm comm() const { return ranks.handle()->comm; }

  /// Collective. Leaves `counters` null on ranks that cannot reach the root's memory.
  void map_memory(const Communicator& node) {
    if (!node.any(ranks.is_root()) || node.size() == 1) return;
    void* base = nullptr;
    const int status = MPI_Win_allocate_shared(node.is_root() ? sizeof(CounterValues) : 0, 1,
                                               MPI_INFO_NULL, node.handle()->comm, &base, &window);
    if (node.any(status != MPI_SUCCESS)) {
      window = MPI_WIN_NULL;
      return;
    }
    MPI_Aint size = 0;
    int unit = 0;
    check_mpi(MPI_Win_shared_query(window, 0, &size, &unit, &base), "MPI_Win_shared_query");
    counters = static_cast<CounterValues*>(base);
    if (ranks.is_root()) *counters = {};
  }

  /// Starts an addition on the root, after waiting for the previous one.
  void ask(const CounterValues& amounts) {
    await();
    question = amounts;
    check_mpi(MPI_Irecv(answer.data(), kCount, MPI_INT64_T, 0, 0, comm(), &receiving), "MPI_Irecv");
    check_mpi(MPI_Isend(question.data(), kCount, MPI_INT64_T, 0, 0, comm(), &sending), "MPI_Isend");
    since_asking = {};
  }

  void await() {
    check_mpi(MPI_Wait(&sending, MPI_STATUS_IGNORE), "MPI_Wait");
    check_mpi(MPI_Wait(&receiving, MPI_STATUS_IGNORE), "MPI_Wait");
    latest = answer;
  }

  Communicator ranks;
  MPI_Win window = MPI_WIN_NULL;
  CounterValues own{};
  CounterValues* counters = nullptr;
  bool has_clients = false;
  bool is_closing = false;

  CounterValues question{};
  CounterValues answer{};
  CounterValues latest{};
  MPI_Request sending = MPI_REQUEST_NULL;
  MPI_Request receiving = MPI_REQUEST_NULL;
  Stopwatch since_asking;
};

SharedCounters::SharedCounters(const Communicator& ranks, bool share_memory)
    : state_(std::make_unique<State>()) {
  State& s = *state_;
  // A communicator of our own keeps these messages apart from all others.
  if (ranks.size() > 1) s.ranks = duplicate(ranks.handle()->comm);
  if (s.ranks.is_root()) s.counters = &s.own;
  if (share_memory) s.map_memory(ranks.node());
  s.has_clients = s.ranks.any(s.counters == nullptr);
}

// Freeing the window is collective, so after a fault it is left to the end of the job.
SharedCounters::~SharedCounters() = default;

CounterValues SharedCounters::add(const CounterValues& amounts) {
  State& s = *state_;
  if (s.counters == nullptr) {
    if (s.is_closing) return s.latest;
    s.ask(amounts);
    s.await();
    return s.latest;
  }
  CounterValues before{};
  for (std::size_t i = 0; i < before.size(); ++i) {
    const std::atomic_ref counter((*s.counters)[i]);
    before[i] = amounts[i] == 0 ? counter.load() : counter.fetch_add(amounts[i]);
  }
  return before;
}

CounterValues SharedCounters::peek() {
  State& s = *state_;
  if (s.counters != nullptr) return add({});
  if (!s.is_closing && is_complete(s.receiving)) {
    s.latest = s.answer;
    if (s.since_asking.seconds() >= kSecondsBetweenPeeks) s.ask({});
  }
  return s.latest;
}

void SharedCounters::serve() {
  const State& s = *state_;
  if (!s.has_clients || !s.ranks.is_root()) return;
  // A probe that finds nothing may still fetch a message from the network, for the next to find.
  for (int misses = 0; misses < 2;) {
    int found = 0;
    MPI_Status status;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, 0, s.comm(), &found, &status), "MPI_Iprobe");
    if (found == 0) {
      ++misses;
      continue;
    }
    CounterValues values{};
    const int client = status.MPI_SOURCE;
    check_mpi(MPI_Recv(values.data(), kCount, MPI_INT64_T, client, 0, s.comm(), MPI_STATUS_IGNORE),
              "MPI_Recv");
    values = add(values);
    check_mpi(MPI_Send(values.data(), kCount, MPI_INT64_T, client, 0, s.comm()), "MPI_Send");
  }
}

void SharedCounters::close(const std::function<void()>& meanwhile) {
  State& s = *state_;
  if (s.ranks.size() == 1) return;
  s.await();
  s.is_closing = true;
  MPI_Request arrival = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibarrier(s.comm(), &arrival), "MPI_Ibarrier");
  while (!is_complete(arrival)) {
    serve();
    meanwhile();
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  if (s.window != MPI_WIN_NULL) check_mpi(MPI_Win_free(&s.window), "MPI_Win_free");
  s.counters = &s.own;
}

}  // namespace kbo
