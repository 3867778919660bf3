#include "simulator/model_files.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>

#include "simulator/command_line.hpp"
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
    for (const std::string_view word : split_words(script, separators)) words.emplace(word);
  }
  return words;
}

}  // namespace

std::vector<std::string> model_paths(const Simulator& simulator) {
  std::set<std::string> paths;
  for (const Input& input : simulator.inputs) paths.insert(input.source.lexically_normal());
  for (const std::string& word : possible_paths(simulator.script)) {
    const std::filesystem::path own = (simulator.home / word).lexically_normal();
    std::error_code ignored;
    if (std::filesystem::is_regular_file(own, ignored)) {
      paths.insert(own);
    } else if (word.find_first_of("/[") == std::string::npos) {
      paths.insert(program_on_path(word, simulator.home));
    }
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
  changes_ = listed(std::move(changed));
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
