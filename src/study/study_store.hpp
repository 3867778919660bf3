#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/model_files.hpp"
#include "storage/file_reader.hpp"
#include "study/record.hpp"

// A study's HDF5 file, which the root alone reads and writes.
namespace kbo {

inline constexpr std::string_view kStudyKind = "study";

/// What a study has besides its options.
struct StudyState {
  /// Random, so that the journals of an earlier study under the same name are never taken in.
  std::uint64_t id = 0;
  /// A hash of the data files that its settings read.
  std::uint64_t fingerprint = 0;
  /// Where it was started, from where relative paths in its options count.
  std::string folder;
  /// Summed over its launches, but for any that were killed.
  double seconds = 0.0;
  /// In order.
  std::vector<Record> records;
  /// Those of its first setting.
  ModelFiles::Fingerprints model_files{};
};

std::uint64_t new_study_id();

/// Replaces the file atomically. `spec` is the plan's, with the paths that the file is to name.
void write_study(const std::string& path, StudySpec spec, const Plan& plan,
                 const StudyState& state);

StudySpec read_study_spec(const FileReader& file);

/// With the runs that so far are only in the journals beside the file.
StudyState read_study(const FileReader& file);

/// Whether the file itself has all its runs.
bool is_finished_study(const FileReader& file);

}  // namespace kbo
