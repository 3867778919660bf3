#include "storage/trajectory.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "parallel/fault.hpp"
#include "storage/disk.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

constexpr const char* kGroup = "/trajectory";
constexpr const char* kSteps = "/trajectory/step";
constexpr const char* kFirstRows = "/trajectory/first_row";
constexpr const char* kCounts = "/trajectory/count";
constexpr const char* kConsensus = "/trajectory/consensus";

/// What a segment may hold in memory, over all ranks. A larger frame goes straight to disk.
constexpr std::size_t kSegmentBytes = std::size_t{16} << 20;
constexpr std::size_t kSegmentFrames = 1024;

/// Calls `copy` equally often on all ranks, with ranges that together cover the rows once.
template <class Copy>
void in_pieces(std::size_t rows, std::size_t row_bytes, const Communicator& ranks, Copy copy) {
  const std::size_t round = rows_per_piece(row_bytes) * static_cast<std::size_t>(ranks.size());
  for (std::size_t done = 0; done < rows; done += round) {
    const RowRange share = share_of(std::min(round, rows - done), ranks.rank(), ranks.size());
    copy(RowRange{done + share.first, share.count});
  }
}

/// The datasets with one row for each frame.
struct FrameTables {
  FrameTables(FileWriter& file, std::size_t frames, std::size_t dim)
      : steps(file.create<std::int64_t>(kSteps, {frames})),
        first_rows(file.create<std::int64_t>(kFirstRows, {frames})),
        counts(file.create<std::int64_t>(kCounts, {frames})),
        consensus(file.create<double>(kConsensus, {frames, dim})) {}

  template <class Frames>
  void write(FileWriter& file, RowRange rows, const Frames& frames) const {
    file.write_rows(steps, {rows}, frames.steps.data());
    file.write_rows(first_rows, {rows}, frames.first_rows.data());
    file.write_rows(counts, {rows}, frames.counts.data());
    file.write_rows(consensus, {rows}, frames.consensus.data());
  }

  FileWriter::Table<std::int64_t> steps;
  FileWriter::Table<std::int64_t> first_rows;
  FileWriter::Table<std::int64_t> counts;
  FileWriter::Table<double> consensus;
};

std::int64_t count_chosen(const Swarm& swarm, const ParticleChoice& choice) {
  std::int64_t count = 0;
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane)
      count += choice.takes(cell, lane) ? 1 : 0;
  }
  return count;
}

}  // namespace

Trajectory::Trajectory(Plan plan, std::size_t frames, const Communicator& ranks)
    : plan_(std::move(plan)), ranks_(ranks), stored_frames_(frames) {
  // Segments supply the frames from the last backward. Any before them are in the output, put
  // there when the run finished under lower limits.
  std::vector<std::size_t> segments = list_segments();
  std::reverse(segments.begin(), segments.end());
  try {
    std::size_t missing = frames;
    for (const std::size_t first : segments) {
      if (first >= missing) continue;
      adopt(segment_path(first), missing - first);
      missing = first;
    }
    if (missing > 0) adopt_output(missing);
  } catch (const InputError& error) {
    throw InputError(fmt::format("the trajectory so far, in {} or the output, is incomplete: {}",
                                 quoted_path(folder()), error.what()));
  }
  std::reverse(sources_.begin(), sources_.end());
  on_root(ranks_, [&] {
    for (const std::size_t first : segments) {
      if (first >= frames) remove_file(segment_path(first));
    }
  });
}

std::string Trajectory::segment_path(std::size_t first_frame) const {
  return fmt::format("{}/{:012}.h5", folder(), first_frame);
}

std::vector<std::size_t> Trajectory::list_segments() const {
  std::vector<std::size_t> found;
  on_root(ranks_, [&] {
    std::error_code absent;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder(), absent)) {
      const auto first = parse_unsigned(entry.path().stem().string());
      if (first && entry.path() == segment_path(*first)) found.push_back(*first);
    }
    std::sort(found.begin(), found.end());
  });
  ranks_.broadcast_list(found);
  return found;
}

void Trajectory::adopt(const std::string& path, std::size_t frames) {
  const FileReader file(path, ranks_);
  if (file.find("/", "run_id") != Attribute(plan_.run_id)) {
    throw InputError(quoted_path(path) + " belongs to another run");
  }
  if (!file.has(kSteps) || file.shape(kSteps)[0] < frames) {
    throw InputError(quoted_path(path) + " lacks some frames");
  }
  const RowRange last{frames - 1, 1};
  const std::int64_t rows =
      file.read<std::int64_t>(kFirstRows, last)[0] + file.read<std::int64_t>(kCounts, last)[0];
  sources_.push_back({path, frames, static_cast<std::size_t>(rows)});
  pending_.dim = file.shape(kConsensus)[1];
}

void Trajectory::adopt_output(std::size_t frames) {
  adopt(plan_.output, frames);
  // The next checkpoint may replace the output, so it becomes the first segment.
  sources_.back().path = segment_path(0);
  make_folder();
  on_root(ranks_, [&] { duplicate_file(plan_.output, segment_path(0)); });
}

void Trajectory::make_folder() const {
  on_root(ranks_, [&] {
    std::error_code error;
    if (fs::create_directory(folder(), error)) sync_folder_of(folder());
    if (error)
      throw Error(fmt::format("cannot make {}: {}", quoted_path(folder()), error.message()));
  });
}

void Trajectory::record(std::int64_t step, const Swarm& swarm, std::span<const double> consensus) {
  const std::int64_t own = count_chosen(swarm, plan_.choice);
  const auto count = static_cast<std::size_t>(ranks_.sum(own));
  const auto fits = [&](std::size_t rows) {
    return rows * (swarm.shape.dim + 2) * sizeof(double) <= kSegmentBytes;
  };
  const std::size_t frames = pending_.steps.size() + 1;
  if (!fits(pending_.rows + count + frames) || frames > kSegmentFrames) flush();

  Pending& p = pending_;
  const RowRange range{p.rows + static_cast<std::size_t>(ranks_.sum_before(own)),
                       static_cast<std::size_t>(own)};
  const bool adjoins =
      !p.ranges.empty() && p.ranges.back().first + p.ranges.back().count == range.first;
  if (adjoins) {
    p.ranges.back().count += range.count;
  } else {
    p.ranges.push_back(range);
  }
  p.dim = swarm.shape.dim;
  p.steps.push_back(step);
  p.first_rows.push_back(static_cast<std::int64_t>(p.rows));
  p.counts.push_back(static_cast<std::int64_t>(count));
  p.consensus.insert(p.consensus.end(), consensus.begin(), consensus.end());
  p.rows += count;
  if (!fits(count + 1)) return write_segment(&swarm);
  for (const Cell& cell : swarm.cells) p.particles.append(cell, {0, cell.count()}, plan_.choice);
}

void Trajectory::flush() {
  if (!pending_.steps.empty()) write_segment(nullptr);
}

void Trajectory::write_segment(const Swarm* swarm) {
  const std::string path = segment_path(stored_frames_);
  make_folder();
  const std::size_t frames = pending_.steps.size();
  write_file(path, "trajectory-segment", ranks_, [&](FileWriter& file) {
    file.set("/", "run_id", plan_.run_id);
    FrameTables(file, frames, pending_.dim)
        .write(file, {0, ranks_.is_root() ? frames : 0}, pending_);
    ParticleTables particles(file, kGroup, pending_.rows, {pending_.dim});
    if (swarm != nullptr) {
      particles.write(pending_.ranges.at(0).first, *swarm, plan_.choice);
    } else {
      particles.write(pending_.ranges, pending_.particles);
    }
  });
  sources_.push_back({path, frames, pending_.rows});
  stored_frames_ += frames;
  Pending empty;
  empty.dim = pending_.dim;
  pending_ = std::move(empty);
}

void Trajectory::join_into(FileWriter& file) const {
  std::size_t all_rows = 0;
  for (const Source& source : sources_) all_rows += source.rows;
  const std::size_t row_bytes = (pending_.dim + 3) * sizeof(double);
  const FrameTables frame_tables(file, stored_frames_, pending_.dim);
  ParticleTables particle_tables(file, kGroup, all_rows, {pending_.dim});

  std::size_t frames_done = 0;
  std::size_t rows_done = 0;
  for (const Source& source : sources_) {
    const FileReader from(source.path, ranks_);
    Pending piece;
    in_pieces(source.frames, row_bytes, ranks_, [&](RowRange range) {
      together(ranks_, [&] {
        piece.steps = from.read<std::int64_t>(kSteps, range);
        piece.first_rows = from.read<std::int64_t>(kFirstRows, range);
        piece.counts = from.read<std::int64_t>(kCounts, range);
        piece.consensus = from.read<double>(kConsensus, range);
      });
      for (std::int64_t& first : piece.first_rows) first += static_cast<std::int64_t>(rows_done);
      frame_tables.write(file, {frames_done + range.first, range.count}, piece);
    });
    in_pieces(source.rows, row_bytes, ranks_, [&](RowRange range) {
      together(ranks_, [&] { piece.particles = read_particles(from, kGroup, range); });
      particle_tables.write({{rows_done + range.first, range.count}}, piece.particles);
    });
    frames_done += source.frames;
    rows_done += source.rows;
  }
}

void Trajectory::discard_segments() {
  const std::vector<std::size_t> segments = list_segments();
  on_root(ranks_, [&] {
    // From the first on, so that those left by a kill still reach the last frame.
    for (const std::size_t first : segments) remove_file(segment_path(first));
    remove_partial_files(folder() + "/");
    std::error_code ignored;
    fs::remove(folder(), ignored);
  });
}

}  // namespace kbo
