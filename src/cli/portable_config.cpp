#include "cli/portable_config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <optional>

#include "storage/disk.hpp"
#include "support/config.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

bool is_within_folder(const fs::path& path, const fs::path& folder) {
  const fs::path way = path.lexically_relative(folder);
  return !way.empty() && *way.begin() != ".." && folder != folder.root_path();
}

/// Whether a folder has any file that the command names, or that goes into its fresh folders.
bool holds_model_files(const fs::path& folder, const Options& options) {
  std::vector<std::string> names;
  for (const char* option : {"template", "copy", "link"}) {
    for (const std::string& path : options.at(option).values()) names.push_back(path);
  }
  for (const std::string& line : options.at("command").values()) {
    for (const std::string_view word : split(line, ' ')) names.emplace_back(word);
  }
  return std::ranges::any_of(names, [&](const std::string& name) {
    std::error_code ignored;
    return !name.starts_with('/') && fs::is_regular_file(folder / name, ignored);
  });
}

/// What stands for a stored path in a copy of the job: the longest end of the path that exists
/// below one of the `bases`.
std::optional<fs::path> counterpart_of(const fs::path& stored, const std::vector<fs::path>& bases,
                                       const std::function<bool(const fs::path&)>& is_one) {
  for (auto first = std::next(stored.begin());; ++first) {
    for (fs::path candidate : bases) {
      for (auto part = first; part != stored.end(); ++part) candidate /= *part;
      if (is_one(candidate)) return candidate;
    }
    if (first == stored.end()) return std::nullopt;
  }
}

}  // namespace

std::string portable_config(const Options& options,
                            const std::function<bool(const Option&)>& wanted,
                            const std::string& holder, std::vector<std::string>& remarks) {
  const fs::path here = fs::current_path();
  const fs::path beside = fs::path(resolve_path(holder)).parent_path();
  const auto portable = [&](const std::string& option, const std::string& stored) -> std::string {
    const bool is_folder = option == "command-folder";
    const auto is_one = [&](const fs::path& candidate) {
      std::error_code ignored;
      return is_folder ? holds_model_files(candidate, options)
                       : fs::is_regular_file(candidate, ignored);
    };
    const bool is_in_place = is_within_folder(stored, beside) ||
                             (is_folder && is_within_folder(beside, stored) && !is_one(beside));
    std::optional<fs::path> path = stored;
    if (!is_in_place) path = counterpart_of(stored, {beside}, is_one);
    if (!path && is_within_folder(stored, here)) path = stored;
    if (!path) path = counterpart_of(stored, {here}, is_one);
    // Data may well be shared by all copies.
    if (!path && (is_folder || option == "pest" || option == "plugin")) {
      remarks.push_back(fmt::format("{} stays {}, so any copy of this config runs the model there",
                                    option, quoted_path(stored)));
    }
    if (!path) return stored;
    if (*path != stored) {
      remarks.push_back(fmt::format("the job had {} {}; the config has {} in its place", option,
                                    quoted_path(stored), quoted_path(path->native())));
    }
    // Without a folder in its name, a plugin would be sought among the system's libraries.
    const fs::path way = path->lexically_relative(here);
    return option == "plugin" && !way.has_parent_path() ? "." / way : way;
  };

  Options shown = options;
  for (const Option& option : options.all()) {
    if (option.role != Role::location || !wanted(option)) continue;
    std::vector<std::string> values = option.values();
    for (std::string& value : values) {
      if (value.starts_with('/')) value = portable(option.name, value);
    }
    shown.at(option.name).values = [values] { return values; };
  }
  return format_config(shown, wanted);
}

}  // namespace kbo
