#pragma once

#include <optional>
#include <string>

#include "engine/report.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

/// Collective. Below `group`, numbers become attributes and lists datasets. The dataset `layout`
/// holds the rest of the report: names and styles.
void write_report(FileWriter& file, const std::string& group, Report report);

/// Empty if the group has no layout.
std::optional<Report> read_report(const FileReader& file, const std::string& group);

/// Gives the entries of `layout` the numbers that the group holds under their names.
Report read_report(const FileReader& file, const std::string& group, Report layout);

}  // namespace kbo
