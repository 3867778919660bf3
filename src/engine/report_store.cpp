#include "engine/report_store.hpp"

#include "storage/bytes.hpp"

namespace kbo {
namespace {

bool is_stored_as_integer(const ReportEntry& entry) {
  return entry.style.kind == FigureKind::count || entry.style.kind == FigureKind::flag;
}

/// Also takes the numbers out of the entry.
void write_entry(FileWriter& file, const std::string& group, ReportEntry& entry) {
  const std::string path = group + "/" + entry.name;
  const std::size_t slash = path.rfind('/');
  if (entry.form == ReportEntry::Form::number) {
    const double number = entry.numbers.at(0);
    file.set(path.substr(0, slash), path.substr(slash + 1),
             is_stored_as_integer(entry) ? Attribute(static_cast<std::int64_t>(number)) : number);
  } else if (entry.form == ReportEntry::Form::list) {
    file.write(path, entry.numbers, entry.shape());
  }
  for (ReportEntry& column : entry.columns) write_entry(file, path, column);
  if (!entry.style.own_names.empty()) file.write_texts(path + "_names", entry.style.own_names);
  entry.numbers.clear();
}

void read_entry(const FileReader& file, const std::string& group, ReportEntry& entry) {
  const std::string path = group + "/" + entry.name;
  const std::size_t slash = path.rfind('/');
  for (ReportEntry& column : entry.columns) read_entry(file, path, column);
  if (entry.form == ReportEntry::Form::table) {
    entry.numbers = {static_cast<double>(entry.rows())};
  } else if (entry.form == ReportEntry::Form::number) {
    const std::string object = path.substr(0, slash);
    const std::string name = path.substr(slash + 1);
    entry.numbers = {is_stored_as_integer(entry)
                         ? static_cast<double>(file.get<std::int64_t>(object, name))
                         : file.get<double>(object, name)};
  } else if (file.has(path)) {
    entry.numbers = file.read<double>(path);
  }
}

}  // namespace

void write_report(FileWriter& file, const std::string& group, Report report) {
  if (report.entries.empty()) return;
  for (ReportEntry& entry : report.entries) {
    // What is null in JSON has no dataset.
    if (!entry.numbers.empty()) write_entry(file, group, entry);
  }
  const std::string layout = to_bytes(report);
  file.write(group + "/layout", std::vector<std::uint8_t>(layout.begin(), layout.end()));
}

std::optional<Report> read_report(const FileReader& file, const std::string& group) {
  if (!file.has(group + "/layout")) return std::nullopt;
  const auto layout = file.read<std::uint8_t>(group + "/layout");
  return read_report(file, group, from_bytes<Report>(std::string(layout.begin(), layout.end())));
}

Report read_report(const FileReader& file, const std::string& group, Report layout) {
  for (ReportEntry& entry : layout.entries) read_entry(file, group, entry);
  return layout;
}

}  // namespace kbo
