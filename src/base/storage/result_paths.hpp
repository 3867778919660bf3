#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "kbo/settings.hpp"

namespace kbo {

/// An option that names a CSV file of a run.
struct TableOption {
  std::string_view name;
  std::string Settings::*path;
};

inline constexpr std::array kTableOptions = {
    TableOption{"csv", &Settings::csv},
    TableOption{"fit-csv", &Settings::fit_csv},
    TableOption{"front-csv", &Settings::front_csv},
    TableOption{"samples-csv", &Settings::samples_csv},
};

/// All files that a run is asked to write. Some of the paths may be empty.
inline std::vector<std::string> result_paths(const Settings& settings) {
  std::vector<std::string> paths = {settings.output, settings.checkpoint};
  for (const TableOption& table : kTableOptions) paths.push_back(settings.*table.path);
  return paths;
}

}  // namespace kbo
