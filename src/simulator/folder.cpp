#include "simulator/folder.hpp"

#include <fmt/format.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <fstream>
#include <random>
#include <utility>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

/// Some file systems keep times to the second or two, so a write might leave a recent one as it is.
constexpr std::chrono::seconds kCoarsestClock{4};
constexpr std::uintmax_t kComparedBytes = 4096;

/// mkdir is atomic, also between hosts. Unlike mkdtemp it leaves the permissions to the umask.
fs::path make_unique_folder(const fs::path& home, std::string_view label) {
  for (std::random_device random;;) {
    fs::path path = home / fmt::format("kbo-{}-{:06x}", label, random() & 0xFFFFFFU);
    if (mkdir(path.c_str(), 0777) == 0) return path;
    if (errno == EEXIST) continue;
    throw Error(fmt::format("cannot make a folder for an evaluation in {}: {}",
                            quoted_path(home.native()), std::strerror(errno)));
  }
}

/// The copy is the evaluation's to change, even if the original is write-protected. A link inside a
/// folder stays one, to the same place.
void copy_input(const fs::path& source, const fs::path& copy, bool may_vanish) try {
  if (fs::is_directory(source)) {
    fs::create_directory(copy);
    for (const auto& entry : fs::directory_iterator(source)) {
      const fs::path inner = copy / entry.path().filename();
      if (!entry.is_symlink()) {
        copy_input(entry.path(), inner, may_vanish);
        continue;
      }
      const fs::path target = fs::read_symlink(entry.path());
      fs::create_symlink(*target.begin() == ".." ? source / target : target, inner);
    }
  } else if (fs::is_regular_file(source) || !fs::exists(source)) {
    fs::copy_file(source, copy);
    fs::permissions(copy, fs::perms::owner_write, fs::perm_options::add);
  }
} catch (const fs::filesystem_error& error) {
  if (!may_vanish || error.code() != std::errc::no_such_file_or_directory) throw;
}

std::uintmax_t identity_of(const fs::path& file) {
  struct stat status {};
  return stat(file.c_str(), &status) == 0 ? status.st_ino : 0;
}

}  // namespace

Folder::Folder(const Simulator& simulator, std::string_view label)
    : path_(make_unique_folder(simulator.home, label)) {
  for (const Input& input : simulator.inputs) {
    try {
      const fs::path place = path_ / input.source.filename();
      input.is_link ? fs::create_symlink(input.source, place)
                    : copy_input(input.source, place, input.may_vanish);
    } catch (const fs::filesystem_error& error) {
      std::error_code ignored;
      fs::remove_all(path_, ignored);
      throw Error(fmt::format("cannot {} {} into an evaluation's folder: {}",
                              input.is_link ? "link" : "copy", quoted_path(input.source.native()),
                              error.code().message()));
    }
  }
}

bool Folder::is_one(const fs::path& path) {
  return fnmatch("kbo-*-??????", path.filename().c_str(), 0) == 0;
}

Folder::~Folder() {
  std::error_code ignored;
  if (!is_kept_) fs::remove_all(path_, ignored);
}

void write_new_file(const fs::path& file, std::string_view text) {
  std::error_code ignored;
  fs::remove(file, ignored);
  std::ofstream stream(file, std::ios::binary);
  stream << text;
  stream.close();
  if (stream) return;
  throw Error(fmt::format("cannot write {}: {}", quoted_path(file.native()), std::strerror(errno)));
}

OldFile::OldFile(fs::path path) : path_(std::move(path)) {
  std::error_code error;
  size_ = fs::file_size(path_, error);
  if (error) return;
  const auto long_ago = fs::file_time_type::clock::now() - kCoarsestClock;
  if (fs::last_write_time(path_, error) > long_ago) fs::last_write_time(path_, long_ago, error);
  time_ = fs::last_write_time(path_, error);
  identity_ = identity_of(path_);
  end_ = old_end();
}

std::optional<std::uintmax_t> OldFile::start_of_news() const {
  if (!time_) return 0;
  // Opening it also makes an NFS client ask the server.
  const bool has_same_end = old_end() == end_;
  std::error_code error;
  const std::uintmax_t size = fs::file_size(path_, error);
  if (error || !has_same_end) return 0;
  if (size > size_) return end_.ends_with('\n') ? size_ : 0;
  if (fs::last_write_time(path_, error) != time_ || identity_of(path_) != identity_) return 0;
  return std::nullopt;
}

std::string_view OldFile::fault() const {
  std::error_code ignored;
  if (!fs::is_regular_file(path_, ignored)) return "there is no such file";
  if (!std::ifstream(path_)) return "the file cannot be opened";
  return start_of_news() ? "" : "the file is an old one, which this evaluation did not write";
}

std::string_view OldFile::read_news(
    const std::function<void(std::string_view, std::size_t)>& visit) const {
  if (const std::string_view found = fault(); !found.empty()) return found;
  std::ifstream stream(path_, std::ios::binary);
  stream.seekg(static_cast<std::streamoff>(start_of_news().value_or(0)));
  std::size_t number = 1;
  for (std::string line; std::getline(stream, line); ++number) {
    if (line.starts_with("\uFEFF")) line.erase(0, 3);
    line = without_colours(std::move(line));
    for (const std::string_view part : split(line, '\r')) visit(part, number);
  }
  return "";
}

std::string OldFile::old_end() const {
  std::string end(std::min(size_, kComparedBytes), '\0');
  std::ifstream stream(path_, std::ios::binary);
  stream.seekg(static_cast<std::streamoff>(size_ - end.size()));
  stream.read(end.data(), static_cast<std::streamsize>(end.size()));
  end.resize(static_cast<std::size_t>(stream.gcount()));
  return end;
}

}  // namespace kbo
