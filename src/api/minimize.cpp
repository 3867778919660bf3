#include <algorithm>

#include "api/library_run.hpp"
#include "parallel/fault.hpp"
#include "parallel/native.hpp"

namespace kbo {
namespace {

/// Calls a rank's observer, and lets all ranks hear what came of it before the next step.
class ObserverMonitor : public Monitor {
 public:
  ObserverMonitor(const Observer& observer, bool maximizes, const Communicator& ranks)
      : observer_(&observer), sign_(maximizes ? -1.0 : 1.0), ranks_(&ranks) {}

  [[nodiscard]] bool looks_at(std::int64_t /*step*/) const override { return true; }
  void notify_closing(const Loop& loop, Requests& agreed) override { notify(loop, agreed); }

  void notify(const Loop& loop, Requests& agreed) override {
    const Counters counters = loop.standing();
    const Incumbent& best = loop.best();
    const std::vector<double> consensus = loop.consensus_point();
    const Step step{.step = counters.step,
                    .evaluations = counters.evaluations,
                    .failed_evaluations = counters.failed_evaluations,
                    .particles = loop.particle_count(),
                    .best_value = sign_ * best.score.energy,
                    .best_point = best.point,
                    .consensus_point = consensus,
                    .seconds = counters.seconds};
    Fault fault;
    Verdict verdict;
    fault.guard([&] { verdict.stops = !(*observer_)(step); });
    if (fault.occurred()) verdict.faulty_rank = ranks_->rank();
    verdict = ranks_->merged(verdict);
    if (verdict.faulty_rank != Fault::kNone) fault.raise(*ranks_, verdict.faulty_rank);
    agreed.observer_stop |= verdict.stops;
  }

 private:
  struct Verdict {
    bool stops = false;
    int faulty_rank = Fault::kNone;

    void merge(const Verdict& other) {
      stops |= other.stops;
      faulty_rank = std::min(faulty_rank, other.faulty_rank);
    }
  };

  const Observer* observer_;
  double sign_;
  const Communicator* ranks_;
};

}  // namespace

detail::PlainResult detail::minimize(const Callback& objective, const Statement& statement,
                                     const Settings& settings, std::optional<MPI_Comm> comm,
                                     const Observer& observer) {
  const Communicator ranks = comm ? duplicate(*comm) : Communicator();
  ObserverMonitor monitor(observer, settings.maximize, ranks);
  const bool is_observed = ranks.any(static_cast<bool>(observer));
  RunSpec spec;
  spec.settings = settings;
  together(ranks, [&] { spec.problem = problem_spec_of(statement); });
  LibraryRun run(objective, std::move(spec), {ranks});
  if (const auto& stored = run.stored_outcome()) return run.plain(*stored);
  return run.conclude(run.run().solve(is_observed ? Monitors{&monitor} : Monitors{}));
}

}  // namespace kbo
