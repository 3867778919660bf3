#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "simulator/simulator.hpp"

namespace kbo {

/// A fresh folder with a simulator's inputs, in its home. It goes with the object unless kept.
class Folder {
 public:
  /// The name starts with `label` and is unique. Throws Error if it cannot be made or filled.
  Folder(const Simulator& simulator, std::string_view label);
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  /// Whether a path is named like such a folder.
  static bool is_one(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  void keep() { is_kept_ = true; }

 private:
  std::filesystem::path path_;
  bool is_kept_ = false;
};

/// Replaces whatever has that name, and never writes through a link. Throws Error.
void write_new_file(const std::filesystem::path& file, std::string_view text);

/// A file that a program is about to write, as it is beforehand. The file is not removed, since it
/// may be a log or, by a slip of the user's, an input.
class OldFile {
 public:
  explicit OldFile(std::filesystem::path path);

  /// Where the part that has been written since begins: 0, or the old length if that was only added
  /// to. Empty if it has not been touched.
  [[nodiscard]] std::optional<std::uintmax_t> start_of_news() const;

  /// Why the file has nothing from this evaluation, or an empty text.
  [[nodiscard]] std::string_view fault() const;

  /// Visits each line of the new part, with its number from 1. Returns fault().
  [[nodiscard]] std::string_view read_news(
      const std::function<void(std::string_view, std::size_t)>& visit) const;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  [[nodiscard]] std::string old_end() const;

  std::filesystem::path path_;
  /// Empty if there was no such file.
  std::optional<std::filesystem::file_time_type> time_;
  std::uintmax_t identity_ = 0;
  std::uintmax_t size_ = 0;
  std::string end_;
};

}  // namespace kbo
