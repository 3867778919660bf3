#include "engine/job_files.hpp"

#include <utility>

#include "storage/checksum.hpp"
#include "support/config.hpp"

namespace kbo {
namespace {

bool belongs_to(std::uint64_t id, const std::string& path, const Communicator& ranks) {
  try {
    return FileReader(path, ranks).find("/", "run_id") == Attribute(id);
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

bool JobPaths::names_a_file() const {
  if (!output.empty() || !checkpoint.empty()) return true;
  if (checkpoint_every) throw InputError("checkpoint-every needs a file; add --checkpoint FILE.h5");
  return false;
}

std::uint64_t job_id(const Options& options, const std::string& data_fingerprint) {
  const auto is_dynamics = [](const Option& option) { return option.role == Role::dynamics; };
  return hash_of(data_fingerprint + format_config(options, is_dynamics));
}

JobFiles::JobFiles(std::string_view kind, JobPaths paths, std::uint64_t id, const Checkpoint* from,
                   const Communicator& ranks)
    : kind_(kind),
      paths_(std::move(paths)),
      id_(from != nullptr ? from->file.get<std::uint64_t>("/", "run_id") : ranks.broadcast(id)),
      ranks_(ranks) {
  if (!paths_.output.empty()) {
    output_ = claim("output", paths_.output, from);
    paths_.output = output_.path();
  }
  if (!paths_.checkpoint.empty()) {
    const std::string resolved = ranks.broadcast(resolve_path(paths_.checkpoint));
    if (resolved != output_.path()) checkpoint_ = claim("checkpoint", paths_.checkpoint, from);
    paths_.checkpoint = resolved;
  }
  if (from != nullptr) from->check_is_latest(ranks);
  const std::string& path = paths_.checkpoint.empty() ? paths_.output : paths_.checkpoint;
  continues_in_place_ = from != nullptr && from->path == path;
  checkpointer_.emplace(path, paths_.checkpoint_every, continues_in_place_ && from->damage.empty());
  // A predecessor from an earlier job must never stand in for this one's checkpoint.
  if (!continues_in_place_ && ranks.is_root()) remove_file(previous_path(path));
}

Destination JobFiles::claim(std::string_view option, const std::string& path,
                            const Checkpoint* from) const {
  check_hdf5_name(option, path);
  const std::string resolved = ranks_.broadcast(resolve_path(path));
  const bool may_replace =
      paths_.overwrite ||
      (from != nullptr && (resolved == from->path || belongs_to(id_, resolved, ranks_)));
  return {option, path, may_replace, ranks_};
}

void JobFiles::fill_at(const std::string& path, FileWriter& file, const Fill& fill) const {
  JobPaths stored = paths_;
  stored.holder = path;
  stored.output = path_to_store(stored.output, path);
  stored.checkpoint = path_to_store(stored.checkpoint, path);
  file.set("/", "run_id", id_);
  file.set("/", "ranks", std::int64_t{ranks_.size()});
  fill(file, stored);
}

void JobFiles::write_checkpoint(const Fill& fill) {
  checkpointer_->write(kind_, ranks_,
                       [&](FileWriter& file) { fill_at(checkpointer_->path(), file, fill); });
}

void JobFiles::write_output(const Fill& fill) {
  if (output_path().empty()) return;
  write_file(output_path(), kind_, ranks_,
             [&](FileWriter& file) { fill_at(output_path(), file, fill); });
  if (ranks_.is_root()) remove_file(previous_path(output_path()));
}

void JobFiles::write_last_checkpoint(const Fill& fill) {
  if (!checkpoint_.path().empty()) write_checkpoint(fill);
}

}  // namespace kbo
