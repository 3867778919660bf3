#include "study/merge.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <map>

#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::size_t kMostShown = 10;

struct ShardFile {
  std::string path;
  StudySpec spec;
  Shard shard;
  std::string version;
  StudyState state;
};

ShardFile read_shard(const std::string& path) {
  const FileReader file(path);
  if (file.kind() != kStudyKind) {
    throw InputError(fmt::format("{} holds a {}, not a study", quoted_path(path), file.kind()));
  }
  const StudySpec spec = read_study_spec(file);
  if (spec.shard.empty()) {
    throw InputError(quoted_path(path) + " is a whole study; shards come from kbo study --shard");
  }
  return {path, spec, parse_shard(spec.shard), file.get<std::string>("/", "kbo_version"),
          read_study(file)};
}

/// Empty if both are shards of one study.
std::string mismatch(const ShardFile& a, const ShardFile& b) {
  if (std::string option = first_difference(a.spec, b.spec, false); !option.empty()) return option;
  if (a.spec.runs != b.spec.runs)
    return fmt::format("runs is {}, not {}", a.spec.runs, b.spec.runs);
  if (a.shard.count != b.shard.count) {
    return fmt::format("it is one of {} shards, not of {}", a.shard.count, b.shard.count);
  }
  if (a.version != b.version) return fmt::format("it is from kbo {}, not {}", a.version, b.version);
  return a.state.fingerprint == b.state.fingerprint ? "" : "it read other data";
}

/// The shard that most others match, so that a stray file is the one blamed.
const ShardFile& typical_of(const std::vector<ShardFile>& files) {
  // Boyer and Moore's majority vote.
  const ShardFile* leader = &files.front();
  int lead = 0;
  for (const ShardFile& file : files) {
    if (lead == 0) leader = &file;
    lead += mismatch(file, *leader).empty() ? 1 : -1;
  }
  return *leader;
}

/// Such as "1,4-7", which sbatch --array accepts.
std::string missing_indices(const std::map<std::int64_t, ShardFile*>& present, std::int64_t count) {
  std::vector<std::string> ranges;
  for (std::int64_t first = 0; first < count; ++first) {
    if (present.contains(first)) continue;
    const auto next = present.upper_bound(first);
    const std::int64_t last = (next == present.end() ? count : next->first) - 1;
    ranges.push_back(first == last ? std::to_string(first) : fmt::format("{}-{}", first, last));
    first = last;
  }
  return join(ranges, ",");
}

std::string first_few(std::vector<std::string> items) {
  if (const std::size_t count = items.size(); count > kMostShown) {
    items.resize(kMostShown);
    items.push_back(fmt::format("and {} more", count - kMostShown));
  }
  return join(items, "; ");
}

std::vector<std::string> gaps_in(const std::map<std::int64_t, ShardFile*>& present,
                                 std::int64_t count) {
  std::vector<std::string> gaps;
  if (std::ssize(present) < count) {
    gaps.push_back(fmt::format("missing shards: {} of {}", missing_indices(present, count), count));
  }
  for (const auto& [index, file] : present) {
    const std::int64_t runs = Plan(file->spec).own_runs();
    if (std::ssize(file->state.records) == runs) continue;
    gaps.push_back(fmt::format("shard {} in {} is unfinished, with {} of {} runs", index,
                               quoted_path(file->path), file->state.records.size(), runs));
  }
  return gaps;
}

}  // namespace

MergedStudy merge_shards(const std::vector<std::string>& paths, bool allow_missing) {
  std::vector<ShardFile> files;
  std::ranges::transform(paths, std::back_inserter(files), read_shard);
  const ShardFile& typical = typical_of(files);
  std::map<std::int64_t, ShardFile*> present;
  std::vector<std::string> faults;
  for (ShardFile& file : files) {
    if (const std::string cause = mismatch(file, typical); !cause.empty()) {
      faults.push_back(fmt::format("{} does not match {}: {}", quoted_path(file.path),
                                   quoted_path(typical.path), cause));
    } else if (const auto [held, is_new] = present.emplace(file.shard.index, &file); !is_new) {
      faults.push_back(fmt::format("shard {} is doubled, in {} and {}", file.shard.index,
                                   quoted_path(held->second->path), quoted_path(file.path)));
    }
  }
  const std::vector<std::string> gaps = gaps_in(present, typical.shard.count);
  if (!faults.empty() || (!gaps.empty() && !allow_missing)) {
    const char* hint = faults.empty() ? "; finish them, or add --allow-missing" : "";
    faults.insert(faults.end(), gaps.begin(), gaps.end());
    throw InputError(first_few(faults) + hint);
  }

  MergedStudy merged{typical.spec,
                     {new_study_id(), typical.state.fingerprint, typical.state.folder, 0.0, {}},
                     first_few(gaps)};
  merged.spec.shard.clear();
  for (const auto& [index, file] : present) {
    merged.state.seconds += file->state.seconds;
    std::ranges::move(file->state.records, std::back_inserter(merged.state.records));
    file->state.records = std::vector<Record>();
  }
  put_in_order(merged.state.records);
  return merged;
}

}  // namespace kbo
