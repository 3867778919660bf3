#pragma once

#include <cstdint>
#include <fstream>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "engine/evaluation_table.hpp"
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
    /// If the executor has needed it already.
    std::optional<Score> score{};
  };

  /// Collective. `scorer` must outlive the ledger.
  Ledger(Plan plan, const Scorer& scorer, const Communicator& ranks);

  [[nodiscard]] const Plan& plan() const { return plan_; }
  /// Whether an evaluation that took this long is worth noting for a resume.
  static bool is_slow(double seconds);

  /// Notes a lane. A disk that takes no more gives a warning, and gets all once it has room again.
  void note(const Block& points, const Block& outputs, std::size_t lane, const Circumstances& how);
  /// Notes whole records, such as those that earlier launches stored elsewhere.
  void append(const Records& records);
  /// Notes all of a table, and then removes the journals of earlier launches.
  void replace_with(const EvaluationTable& table);
  /// Collective, at the run's end: the root gets the records of all ranks and launches. That
  /// includes those that a rank could not write, or wrote where the root cannot see them.
  EvaluationTable collect(const Communicator& ranks);
  /// Collective: deletes the journals, once a file has their records.
  void remove(const Communicator& ranks) const;
  /// For a moment without news.
  void rest();

  /// Once, if the disk has failed.
  std::optional<Warning> take_warning() { return std::exchange(warning_, std::nullopt); }

 private:
  [[nodiscard]] std::string journal_path(int rank) const;
  template <class Action>
  void on_disk(Action action);

  Plan plan_;
  const Scorer* scorer_;
  std::uint64_t launch_ = 0;
  Journal journal_;
  Records scratch_;
  /// What it has noted since the disk first failed.
  Records unsure_;
  std::string bytes_;
  Stopwatch clock_;
  /// The records that it has noted in this launch.
  std::size_t noted_ = 0;
  bool has_warned_ = false;
  std::optional<Warning> warning_;
};

/// Reads one of a ledger's journals. Its rows have one length, so a damaged one costs no other.
class JournalReader {
 public:
  JournalReader(const std::string& path, std::uint64_t run_id);

  /// It has no coordinates if the file is not one of this run's journals.
  [[nodiscard]] const Records& shape() const { return shape_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// Returns whether the row is whole and sound.
  bool read(std::size_t place, std::span<double> row);

 private:
  std::ifstream file_;
  std::uint64_t run_id_;
  Records shape_;
  std::size_t rows_ = 0;
  std::size_t next_ = 0;
};

/// In the order of their launches.
std::vector<std::string> ledger_journals(const std::string& folder);
void remove_ledger(const std::string& folder);

}  // namespace kbo
