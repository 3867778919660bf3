#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "storage/swarm_store.hpp"

namespace kbo {

/// Snapshots of the swarm on their way into the output file. All functions are collective.
///
/// A kill can ruin an open HDF5 file, so frames go into small closed files, the segments, in a
/// folder beside the output. They are joined when the run finishes. Frame n is step n * every.
class Trajectory {
 public:
  struct Plan {
    std::string output;
    std::int64_t every;
    ParticleChoice choice;
    /// Marks the files of this run.
    std::uint64_t run_id;
  };

  /// Keeps the first `frames` frames that the run has stored, and discards any later ones. Throws
  /// InputError if some are missing.
  Trajectory(Plan plan, std::size_t frames, const Communicator& ranks);

  [[nodiscard]] bool is_due(std::int64_t step) const { return step % plan_.every == 0; }
  /// Takes the frame of a step that is due.
  void record(std::int64_t step, const Swarm& swarm, std::span<const double> consensus);
  /// Puts all frames so far on disk, as must be done before a checkpoint.
  void flush();
  /// Copies all frames into /trajectory. Flush first.
  void join_into(FileWriter& file) const;
  /// Once the output has the frames.
  void discard_segments();

 private:
  /// The leading frames of a file.
  struct Source {
    std::string path;
    std::size_t frames;
    std::size_t rows;
  };

  /// Frames not yet on disk. Only the particles and their ranges differ between ranks.
  struct Pending {
    std::vector<std::int64_t> steps;
    std::vector<std::int64_t> first_rows;
    std::vector<std::int64_t> counts;
    std::vector<double> consensus;
    std::size_t rows = 0;
    std::size_t dim = 0;
    std::vector<RowRange> ranges;
    ParticleRows particles;
  };

  [[nodiscard]] std::string folder() const { return plan_.output + ".frames"; }
  [[nodiscard]] std::string segment_path(std::size_t first_frame) const;
  /// The first frames of the segments on disk, rising.
  [[nodiscard]] std::vector<std::size_t> list_segments() const;
  void adopt(const std::string& path, std::size_t frames);
  void adopt_output(std::size_t frames);
  void make_folder() const;
  /// Writes the pending frames, with the particles of `swarm` if one is given.
  void write_segment(const Swarm* swarm);

  Plan plan_;
  Communicator ranks_;
  std::vector<Source> sources_;
  std::size_t stored_frames_ = 0;
  Pending pending_;
};

}  // namespace kbo
