#include "simulator/model_files.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>

#include "simulator/folder.hpp"
#include "simulator/simulator.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Files are read up to this size, and up to this much in all.
constexpr std::uintmax_t kLargestReadFile = std::uintmax_t{32} << 20;
constexpr std::uintmax_t kMostBytesRead = std::uintmax_t{256} << 20;
/// These end a walk through a huge folder, or through links that form a circle.
constexpr std::size_t kMostModelFiles = 20'000;
constexpr int kDeepestModelFolder = 12;

/// A hash of a file's size and time of change.
std::uint64_t stamp_of(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return 0;
  return hash_of(
      fmt::format("{} {} {}", status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec));
}

/// The parts of a shell script that could name a file. Quoted text counts whole, and word by word.
std::set<std::string> possible_paths(std::string_view script) {
  std::set<std::string> words;
  for (const std::string_view separators : {" \t\n;|&<>()='\"", "'\""}) {
    for (std::size_t first = 0; first < script.size();) {
      const std::size_t end = std::min(script.find_first_of(separators, first), script.size());
      if (end > first) words.emplace(script.substr(first, end - first));
      first = end + 1;
    }
  }
  return words;
}

/// Empty if the PATH has no such program.
std::string program_named(const std::string& name) {
  const char* folders = std::getenv("PATH");
  if (folders == nullptr || name.find_first_of("/[") != std::string::npos) return "";
  for (const std::string_view folder : split(folders, ':')) {
    const std::filesystem::path path = std::filesystem::path(folder) / name;
    std::error_code ignored;
    if (std::filesystem::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0) {
      return path;
    }
  }
  return "";
}

}  // namespace

std::vector<std::string> model_paths(const Simulator& simulator) {
  std::set<std::string> paths;
  for (const Input& input : simulator.inputs) paths.insert(input.source.lexically_normal());
  for (const std::string& word : possible_paths(simulator.script)) {
    const std::filesystem::path own = (simulator.home / word).lexically_normal();
    std::error_code ignored;
    paths.insert(std::filesystem::is_regular_file(own, ignored) ? own.native()
                                                                : program_named(word));
  }
  paths.erase("");
  return {paths.begin(), paths.end()};
}

ModelFiles::ModelFiles(const std::vector<std::string>& paths, const Fingerprints& earlier) {
  for (std::filesystem::path path : paths) {
    if (!path.has_filename()) path = path.parent_path();
    add(path, path.filename(), 0);
  }

  std::vector<std::string> changed;
  for (const auto& [name, before] : earlier) {
    const auto now = fingerprints_.find(name);
    // A file that the command only names may be a marker. If it is needed, the model says so
    // itself.
    const bool is_in_folder = name.find('/') != std::string::npos;
    if (before == kRewritten) {
      fingerprints_[name] = kRewritten;
    } else if (now == fingerprints_.end() ? is_in_folder : now->second != before) {
      changed.push_back(in_quotes(name));
    }
  }
  constexpr std::size_t kMostNamed = 5;
  const std::size_t count = changed.size();
  changed.resize(std::min(count, kMostNamed));
  changes_ = join(changed, ", ");
  if (count > kMostNamed) changes_ += fmt::format(" and {} more files", count - kMostNamed);
}

void ModelFiles::add(const std::string& path, const std::string& name, int depth) {
  std::error_code error;
  if (seen_.size() >= kMostModelFiles || depth > kDeepestModelFolder) return;
  if (std::filesystem::is_directory(path, error)) {
    std::set<std::filesystem::path> entries;
    for (std::filesystem::directory_iterator entry(path, error), end; entry != end;
         entry.increment(error)) {
      const std::filesystem::path own = entry->path().filename();
      if (own != ".git" && own != "__pycache__" && !Folder::is_one(*entry)) entries.insert(*entry);
    }
    for (const auto& entry : entries) add(entry, name + "/" + entry.filename().native(), depth + 1);
    return;
  }
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) return;

  std::uint64_t hash = seen_.emplace_back(Seen{name, path, stamp_of(path)}).stamp;
  if (size <= kLargestReadFile && bytes_read_ + size <= kMostBytesRead) {
    bytes_read_ += size;
    std::string bytes(size, '\0');
    std::ifstream(path, std::ios::binary).read(bytes.data(), std::ssize(bytes));
    hash = hash_of(bytes);
  }
  // Files of one name share a fingerprint.
  fingerprints_[name] += hash;
}

void ModelFiles::note_rewritten() {
  for (const Seen& file : seen_) {
    if (stamp_of(file.path) != file.stamp) fingerprints_[file.name] = kRewritten;
  }
  seen_.clear();
}

}  // namespace kbo
