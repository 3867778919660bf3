#include "storage/file_reader.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>

#include "parallel/fault.hpp"
#include "storage/disk.hpp"
#include "storage/file_lock.hpp"
#include "storage/handle.hpp"
#include "storage/verification.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using h5::check;
using h5::Handle;

/// Collective: whatever `action` throws on any rank means that the file is damaged.
void expect_sound(const Communicator& ranks, const std::string& path,
                  const std::function<void()>& action) {
  try {
    together(ranks, [&] {
      const h5::Silence silence;
      action();
    });
  } catch (const InputError& error) {
    throw DamagedFile(error.what());
  } catch (const Error& error) {
    throw DamagedFile(
        fmt::format("{} is damaged or was altered: {}", quoted_path(path), error.what()));
  }
}

Handle open_hdf5(const std::string& path) {
  const std::size_t size = readable_size(path);
  if (size == 0) throw InputError(quoted_path(path) + " is empty");
  if (H5Fis_hdf5(path.c_str()) <= 0) throw InputError(quoted_path(path) + " is not an HDF5 file");
  const Handle access = h5::file_access();
  try {
    return Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
  } catch (const Error& error) {
    if (std::strstr(error.what(), "truncated") == nullptr) throw;
    throw InputError(
        fmt::format("{} is truncated: it ends after {} bytes", quoted_path(path), size));
  }
}

void check_origin(const std::string& path, const std::optional<Attribute>& format, bool is_ours) {
  const auto* number = format ? std::get_if<std::int64_t>(&*format) : nullptr;
  if (number == nullptr || !is_ours) {
    throw InputError(quoted_path(path) + " is an HDF5 file, but not one that kbo wrote");
  }
  if (*number > kFormatVersion) {
    throw InputError(
        fmt::format("{} has format version {}, but this kbo reads up to {}; use a newer kbo",
                    quoted_path(path), *number, kFormatVersion));
  }
}

/// Empty if there is no such file. Opening it makes an NFS client ask its server.
std::string stamp_of(const std::string& path) {
  const DiskFile file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  struct stat status {};
  if (fstat(file.descriptor(), &status) != 0) return "";
  return fmt::format("{} {} {}", status.st_ino, status.st_size, status.st_mtime);
}

}  // namespace

struct FileReader::State {
  template <class Action>
  auto reading(const std::string& name, Action action) const {
    const h5::Silence silence;
    try {
      return action();
    } catch (const Error& error) {
      throw InputError(
          fmt::format("cannot read {} in {}: {}", name, quoted_path(path), error.what()));
    }
  }

  [[nodiscard]] Handle dataset(const std::string& name) const {
    return Handle(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  }

  std::string path;
  Handle file;
};

FileReader::FileReader(const std::string& path, const Communicator& ranks)
    : state_(std::make_shared<State>()) {
  State& s = *state_;
  s.path = path;
  std::optional<Attribute> format;
  bool is_ours = false;
  expect_sound(ranks, path, [&] {
    s.file = open_hdf5(path);
    format = h5::read_attribute(s.file, "/", "format_version");
    is_ours = check(H5Aexists(s.file, "kbo_version")) > 0;
  });
  together(ranks, [&] { check_origin(path, format, is_ours); });

  h5::Verification verification;
  expect_sound(ranks, path, [&] { verification.read(s.file, ranks.rank(), ranks.size()); });
  if (!verification.sums().empty()) ranks.merge(verification.sums());
  expect_sound(ranks, path, [&] { verification.conclude(); });
}

const std::string& FileReader::path() const { return state_->path; }

void FileReader::lacks(const std::string& what) const {
  throw InputError(fmt::format("{} has no {}", quoted_path(path()), what));
}

bool FileReader::has(const std::string& object) const {
  const h5::Silence silence;
  return H5Oexists_by_name(state_->file, object.c_str(), H5P_DEFAULT) > 0;
}

std::optional<Attribute> FileReader::find(const std::string& object,
                                          const std::string& name) const {
  if (!has(object)) return std::nullopt;
  return state_->reading(object, [&] { return h5::read_attribute(state_->file, object, name); });
}

Shape FileReader::shape(const std::string& name) const {
  return state_->reading(name,
                         [&] { return h5::shape_of(Handle(H5Dget_space(state_->dataset(name)))); });
}

std::size_t FileReader::row_length(const std::string& name) const {
  return h5::elements_per_row(shape(name));
}

void FileReader::read_numbers(const std::string& name, Element element, RowRange rows,
                              void* out) const {
  if (out == nullptr) return;
  const Shape extent = shape(name);
  state_->reading(name, [&] {
    const h5::Selection selection(extent, {rows});
    check(H5Dread(state_->dataset(name), h5::type_of(element), selection.in_memory,
                  selection.in_file, H5P_DEFAULT, out));
  });
}

std::vector<std::string> FileReader::read_texts(const std::string& name) const {
  std::vector<std::string> texts(h5::rows_of(shape(name)));
  state_->reading(name, [&] {
    const Handle dataset = state_->dataset(name);
    const std::size_t width = H5Tget_size(Handle(H5Dget_type(dataset)));
    std::string padded(width * texts.size(), '\0');
    check(H5Dread(dataset, h5::text_type(width), H5S_ALL, H5S_ALL, H5P_DEFAULT, padded.data()));
    for (std::size_t i = 0; i < texts.size(); ++i) {
      texts[i] = h5::without_padding(padded.substr(i * width, width));
    }
  });
  return texts;
}

std::string Checkpoint::locate(const std::string& stored) const {
  if (stored.empty() || stored.front() == '/') return stored;
  if (stored == file.get<std::string>("/", "file_name")) return path;
  return path.substr(0, path.rfind('/') + 1) + stored;
}

void Checkpoint::check_is_latest(const Communicator& ranks) const {
  on_root(ranks, [&] {
    if (stamp_of(path) == stamp) return;
    throw InputError(quoted_path(path) +
                     " was written by another kbo job while this one started; resume it again");
  });
}

Checkpoint open_checkpoint(const std::string& path, const Communicator& ranks) {
  const std::string resolved = ranks.broadcast(resolve_path(path));
  // A job that is about to end will write the file once more.
  if (ranks.is_root()) FileLock::wait_for_release(resolved);
  const std::string stamp = ranks.broadcast(ranks.is_root() ? stamp_of(resolved) : "");
  try {
    return {resolved, FileReader(ranks.broadcast(path), ranks), "", stamp};
  } catch (const DamagedFile& damage) {
    try {
      return {resolved, FileReader(previous_path(resolved), ranks), damage.what(), stamp};
    } catch (const InputError&) {
      throw DamagedFile(damage);
    }
  }
}

}  // namespace kbo
