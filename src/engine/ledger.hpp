#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "engine/records.hpp"
#include "engine/scorer.hpp"
#include "kbo/warning.hpp"
#include "parallel/communicator.hpp"
#include "storage/journal.hpp"

namespace kbo {

struct Problem;

/// Whether a user's code gives its values. Any other objective is quicker to repeat than to note.
bool needs_ledger(const Problem& problem);

/// The folder beside a job's file that holds its ledger.
inline std::string ledger_folder(const std::string& path) { return path + ".ledger"; }

/// Where a rank notes each evaluation the moment it ends. It is only a cache: what it lacks is
/// evaluated again, with the same result.
///
/// Each launch and rank has a journal of its own, so nothing ever follows a torn record.
class Ledger {
 public:
  struct Plan {
    std::string folder;
    /// Has a part in each checksum, so that another run's records are never taken in.
    std::uint64_t run_id = 0;
    std::size_t dim = 0;
    std::size_t outputs = 0;
    /// Also evaluations that are quicker to repeat than to note.
    bool keeps_all = false;
    /// The run's time before this launch.
    double earlier_seconds = 0.0;
  };

  /// What an executor knows of an evaluation besides its point and outputs.
  struct Circumstances {
    Key key = 0;
    std::size_t worker = 0;
    double seconds = 0.0;
    bool is_timeout = false;
  };

  /// Collective. `scorer` must outlive the ledger.
  Ledger(Plan plan, const Scorer& scorer, const Communicator& ranks);

  [[nodiscard]] const Plan& plan() const { return plan_; }
  /// Whether an evaluation that took this long is worth noting for a resume.
  static bool is_slow(double seconds);

  /// Notes a lane. A disk that takes no more gives a warning, and gets all once it has room again.
  void note(const Block& points, const Block& outputs, std::size_t lane, const Circumstances& how);
  /// Notes what earlier launches stored elsewhere.
  void adopt(const Records& records);
  /// Appends all ranks' records and puts them in order. It includes those that this rank could not
  /// write.
  void read_all(Records& records) const;
  /// For a moment without news.
  void rest();

  /// Once, if the disk has failed.
  std::optional<Warning> take_warning() { return std::exchange(warning_, std::nullopt); }

 private:
  void write(const Records& records, std::size_t first, std::size_t last);
  template <class Action>
  void on_disk(Action action);

  Plan plan_;
  const Scorer* scorer_;
  Journal journal_;
  Records scratch_;
  /// What it has noted since the disk first failed.
  Records unsure_;
  std::string bytes_;
  Stopwatch clock_;
  bool has_header_ = false;
  bool has_warned_ = false;
  std::optional<Warning> warning_;
};

/// Appends the sound records of a run whose keys are at least `first`. Records without a shape
/// take that of the ledger. Returns how many it holds under any key.
std::size_t read_ledger(const std::string& folder, std::uint64_t run_id, Records& records,
                        Key first = 0);

void remove_ledger(const std::string& folder);

}  // namespace kbo
