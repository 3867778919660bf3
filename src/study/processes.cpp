#include "study/processes.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <deque>
#include <filesystem>

#include "engine/ledger.hpp"
#include "parallel/fault.hpp"
#include "parallel/job.hpp"
#include "storage/bytes.hpp"
#include "study/journal.hpp"
#include "study/work_queue.hpp"
#include "support/config.hpp"

// The first message to a process describes the study. Each later one is a chunk of runs, which it
// answers with their records and the text of any fault. The end of its input tells it to stop, also
// in the middle of a run.

namespace kbo {
namespace {

/// How long a process may take to end. Open MPI allows a job about a second after SIGTERM.
constexpr double kSecondsToEnd = 0.7;
constexpr int kMillisecondsBetweenLooks = 10;

/// If the other side has gone, the next receive_message() shows it.
void send_message(int socket, const std::string& message) {
  const std::string framed = to_bytes(std::uint64_t{message.size()}) + message;
  for (std::string_view rest = framed; !rest.empty();) {
    const ssize_t sent = send(socket, rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return;
    rest.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(sent, 0)));
  }
}

/// Empty at the end of the input.
std::optional<std::string> receive_message(int socket) {
  const auto receive = [socket](std::size_t size) -> std::optional<std::string> {
    std::string bytes(size, '\0');
    for (std::size_t filled = 0; filled < size;) {
      const ssize_t got = read(socket, &bytes[filled], size - filled);
      if (got == 0 || (got < 0 && errno != EINTR)) return std::nullopt;
      filled += static_cast<std::size_t>(std::max<ssize_t>(got, 0));
    }
    return bytes;
  };
  const std::optional<std::string> size = receive(sizeof(std::uint64_t));
  return size ? receive(from_bytes<std::uint64_t>(*size)) : std::nullopt;
}

/// One of the processes, as the dealer sees it.
struct RunTaker {
  RunTaker() {
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets.data()) == 0) return;
    throw Error(fmt::format("cannot start so many processes: {}", std::strerror(errno)));
  }
  ~RunTaker() {
    end();
    for (const int socket : sockets) close(socket);
  }
  RunTaker(const RunTaker&) = delete;
  RunTaker& operator=(const RunTaker&) = delete;

  /// Its number stays taken, since its starter collects it.
  [[nodiscard]] siginfo_t ending(int flags) const {
    siginfo_t ended{};
    while (waitid(P_PID, static_cast<id_t>(id), &ended, WEXITED | WNOWAIT | flags) != 0 &&
           errno == EINTR) {
    }
    return ended;
  }

  /// Kills it if it still runs, and says how it ended.
  std::string end() {
    if (id == 0) return "";
    kill(id, SIGKILL);
    const siginfo_t ended = ending(0);
    id = 0;
    return ended.si_code == CLD_EXITED ? fmt::format("exit status {}", ended.si_status)
                                       : strsignal(ended.si_status);
  }

  void dismiss() {
    if (!dismissed) dismissed.emplace();
    shutdown(sockets[0], SHUT_WR);
  }

  /// Ours, and its own until it has started.
  std::array<int, 2> sockets{};
  /// 0 once it has ended.
  pid_t id = 0;
  ChunkSize chunk;
  /// The runs of its chunk whose records have not come.
  std::size_t owed = 0;
  std::optional<Stopwatch> dismissed;
};

class RunDealer {
 public:
  RunDealer(const Plan& plan, std::vector<Record>& records, std::uint64_t study,
            const StudyWatch& watch)
      : plan_(&plan),
        records_(&records),
        study_(study),
        queue_(plan, records, watch, static_cast<int>(plan.spec().processes.value_or(1)), {}),
        undealt_(queue_.tickets()),
        takers_(static_cast<std::size_t>(std::min(plan.spec().processes.value_or(1), undealt_))) {}

  void begin(const std::string& study_path, const ProcessStarter& start) {
    std::vector<int> theirs;
    for (const RunTaker& taker : takers_) theirs.push_back(taker.sockets[1]);
    const std::vector<pid_t> ids = start(theirs);
    StudySpec spec = plan_->spec();
    Options options;
    declare_study_options(options, spec);
    const std::string config = format_config(options);
    std::error_code has_no_name;
    const std::string folder = std::filesystem::current_path(has_no_name);
    for (std::size_t k = 0; k < takers_.size(); ++k) {
      RunTaker& taker = takers_[k];
      taker.id = ids.at(k);
      close(std::exchange(taker.sockets[1], -1));
      std::string briefing;
      ByteWriter{briefing}(static_cast<int>(k), static_cast<int>(takers_.size()), study_,
                           study_path, folder, config);
      send_message(taker.sockets[0], briefing);
      deal(taker);
    }
  }

  /// Returns the first fault; empty if there was none.
  std::string finish() {
    while (std::ranges::any_of(takers_, [](const RunTaker& taker) { return taker.id != 0; })) {
      std::vector<pollfd> sockets;
      for (const RunTaker& taker : takers_) {
        sockets.push_back({taker.id != 0 ? taker.sockets[0] : -1, POLLIN, 0});
      }
      const bool is_quiet = poll(sockets.data(), sockets.size(), kMillisecondsBetweenLooks) == 0;
      const bool is_ending = queue_.is_pausing() || !fault_.empty();
      for (std::size_t k = 0; k < takers_.size(); ++k) {
        RunTaker& taker = takers_[k];
        if (taker.id == 0) continue;
        if (is_ending) taker.dismiss();
        if (sockets[k].revents != 0) {
          hear(taker);
          continue;
        }
        const bool is_late = taker.dismissed && taker.dismissed->seconds() > kSecondsToEnd;
        // A fork of the user's may hold the socket open after the process has died.
        if (is_late || (is_quiet && taker.ending(WNOHANG).si_pid != 0)) see_off(taker);
      }
    }
    return fault_;
  }

 private:
  void deal(RunTaker& taker) {
    const std::int64_t size = taker.chunk.next(undealt_, static_cast<int>(takers_.size()));
    std::vector<std::int64_t> places;
    for (std::int64_t ticket = 0; ticket < size && !taker.dismissed; ++ticket) {
      const std::vector<RunId> ids = queue_.next();
      if (ids.empty()) break;
      for (const RunId id : ids) places.push_back(plan_->place_of(id));
      undealt_ -= 1;
    }
    if (places.empty()) return taker.dismiss();
    send_message(taker.sockets[0], to_bytes(places));
    taker.owed = places.size();
  }

  void hear(RunTaker& taker) {
    const std::optional<std::string> answer = receive_message(taker.sockets[0]);
    if (!answer) return see_off(taker);
    std::string entries;
    std::string fault;
    ByteReader{*answer}(entries, fault);
    if (fault_.empty()) fault_ = fault;
    const std::size_t earlier = records_->size();
    decode(entries, study_, *records_);
    for (std::size_t k = earlier; k < records_->size(); ++k, --taker.owed) queue_.note_finished();
    if (taker.owed == 0 && fault_.empty()) deal(taker);
  }

  void see_off(RunTaker& taker) {
    const std::string ending = taker.end();
    if (taker.dismissed || !fault_.empty()) return;
    fault_ = fmt::format("one of the study's processes has ended early ({})", ending);
  }

  const Plan* plan_;
  std::vector<Record>* records_;
  std::uint64_t study_;
  WorkQueue queue_;
  std::int64_t undealt_;
  std::deque<RunTaker> takers_;
  std::string fault_;
};

/// Interrupts a run when the dealer speaks, which during a run can only be the end of its input.
class DealerWatch final : public PauseWatch {
 public:
  DealerWatch(int socket, const std::function<bool()>& wants_stop)
      : socket_(socket), wants_stop_(&wants_stop) {}

  bool is_pausing() override {
    if (!is_pausing_ && 1e3 * since_look_.seconds() >= kMillisecondsBetweenLooks) {
      since_look_ = {};
      pollfd input{socket_, POLLIN, 0};
      is_pausing_ = ::poll(&input, 1, 0) > 0;
    }
    return is_pausing_ || (*wants_stop_)();
  }

 private:
  int socket_;
  const std::function<bool()>* wants_stop_;
  Stopwatch since_look_;
  bool is_pausing_ = false;
};

}  // namespace

void complete_on_processes(const Plan& plan, std::vector<Record>& records, std::uint64_t study,
                           const std::string& study_path, const StudyWatch& watch,
                           const ProcessStarter& start) {
  records.reserve(static_cast<std::size_t>(plan.own_runs()));
  RunDealer dealer(plan, records, study, watch);
  dealer.begin(study_path, start);
  if (const std::string fault = dealer.finish(); !fault.empty()) throw Error(fault);
  if (!study_path.empty()) {
    // A process that had to be killed has not sent its latest runs.
    if (std::ssize(records) < plan.own_runs()) read_journals(study_path, study, records);
    remove_ledger(ledger_folder(study_path));
  }
  fill_revisions(plan.revisions(), records);
  put_in_order(records);
}

StudyProcess::StudyProcess(int socket) : socket_(socket) {
  // Otherwise it could write to its journal beside a job that resumes the study.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  fcntl(socket, F_SETFD, FD_CLOEXEC);
  const std::optional<std::string> briefing = receive_message(socket);
  if (!briefing) throw Error("the study has ended before this process began");
  JobPlace place;
  std::string folder;
  std::string config;
  ByteReader{*briefing}(place.rank, place.size, study_, study_path_, folder, config);
  take_job_place(place);
  if (!folder.empty()) std::filesystem::current_path(folder);
  Options options;
  declare_study_options(options, spec_);
  assign_all(options, parse_config(config, "the study", options));
}

bool StudyProcess::serve(const std::function<bool()>& has_failed) const {
  const Plan plan(spec_);
  DealerWatch watch(socket_, has_failed);
  RunKeeper keeper(plan, study_, study_path_, job_place().rank, {});
  while (const std::optional<std::string> chunk = receive_message(socket_)) {
    std::string fault;
    try {
      std::vector<RunId> ids;
      for (const std::int64_t place : from_bytes<std::vector<std::int64_t>>(*chunk)) {
        ids.push_back(plan.run_at(place));
      }
      keeper.run(ids, watch);
      if (has_failed()) fault = "the objective has failed in one of the study's processes";
    } catch (...) {
      fault = describe(std::current_exception()).message;
    }
    std::string answer;
    ByteWriter{answer}(keeper.take_entries(), fault);
    send_message(socket_, answer);
    if (!fault.empty()) return false;
  }
  return true;
}

}  // namespace kbo
