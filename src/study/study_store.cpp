#include "study/study_store.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "api/run/changed_model.hpp"
#include "problem/problem_store.hpp"
#include "storage/bytes.hpp"
#include "storage/settings_store.hpp"
#include "study/journal.hpp"
#include "study/release_1_1.hpp"
#include "study/report_columns.hpp"
#include "study/statistics.hpp"
#include "support/numbers.hpp"

namespace kbo {
namespace {

constexpr const char* kPoints = "/runs/best_point";
constexpr const char* kRunRevisions = "/runs/method_revision";
/// By setting, those of the launch that wrote the file, and so of the runs in its journals.
constexpr const char* kLaunchRevisions = "/method_revisions";
constexpr const char* kOutputs = "/runs/best_outputs";
constexpr const char* kViolations = "/runs/violation";
/// The runs' reports as bytes, from which kbo reads them back.
constexpr const char* kReports = "/reports";

template <class Get>
auto column_of(const std::vector<Record>& records, Get get) {
  std::vector<std::decay_t<decltype(std::invoke(get, records[0]))>> column;
  column.reserve(records.size());
  for (const Record& record : records) column.push_back(std::invoke(get, record));
  return column;
}

void write_points(FileWriter& file, const std::vector<Record>& records, const char* name,
                  std::vector<double> Record::*numbers) {
  write_padded_rows(file, name, records.size(),
                    [&](auto i) { return std::span(records[i].*numbers); });
}

void read_points(const FileReader& file, std::vector<Record>& records, const char* name,
                 std::vector<double> Record::*numbers) {
  if (!file.has(name)) return;
  const std::vector<double> rows = file.read<double>(name, {0, records.size()});
  const auto dim = static_cast<std::ptrdiff_t>(file.shape(name).at(1));
  auto row = rows.begin();
  for (Record& record : records) {
    (record.*numbers).assign(row, std::find_if(row, row + dim, [](double x) {
                               return std::isnan(x);
                             }));
    row += dim;
  }
}

void write_reports(FileWriter& file, const std::vector<Record>& records) {
  if (std::ranges::all_of(records, [](const Record& run) { return run.packed_report.empty(); }))
    return;
  write_report_datasets(file, records);
  std::string bytes;
  for (const Record& record : records) ByteWriter{bytes}(record.packed_report);
  file.write(kReports, std::vector<std::uint8_t>(bytes.begin(), bytes.end()));
}

void read_reports(const FileReader& file, std::vector<Record>& records) {
  if (!file.has(kReports)) return release_1_1::read_reports(file, records);
  const auto bytes = file.read<std::uint8_t>(kReports);
  ByteReader take({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
  for (Record& record : records) take(record.packed_report);
}

void write_warnings(FileWriter& file, const std::vector<Record>& records) {
  std::vector<std::int64_t> rows;
  std::vector<std::string> kinds;
  std::vector<std::string> texts;
  for (const Record& record : records) {
    for (const Warning& warning : record.warnings) {
      rows.push_back(&record - records.data());
      kinds.push_back(warning.kind);
      texts.push_back(warning.text);
    }
  }
  if (rows.empty()) return;
  file.write("/warnings/row", rows);
  file.write_texts("/warnings/kind", kinds);
  file.write_texts("/warnings/text", texts);
}

void read_warnings(const FileReader& file, std::vector<Record>& records) {
  if (!file.has("/warnings")) return;
  const auto rows = file.read<std::int64_t>("/warnings/row");
  const std::vector<std::string> kinds = file.read_texts("/warnings/kind");
  const std::vector<std::string> texts = file.read_texts("/warnings/text");
  for (std::size_t i = 0; i < rows.size(); ++i) {
    records.at(static_cast<std::size_t>(rows[i])).warnings.push_back({kinds.at(i), texts.at(i)});
  }
}

/// Those of the first setting, which all share unless a sweep declares others.
void write_names(FileWriter& file, const Plan& plan) {
  const ProblemNames names = plan.names(0);
  if (!names.variables.empty()) write_variables(file, names.variables);
  if (!names.outputs.empty()) file.write_texts("/problem/outputs", names.outputs);
}

void write_records(FileWriter& file, const std::vector<Record>& records) {
  for_each_column([&](const std::string& name, auto member) {
    file.write("/runs/" + name, column_of(records, member));
  });
  file.write_texts("/runs/stop_reason", column_of(records, &Record::stop_reason));
  file.write(kRunRevisions, column_of(records, &Record::revision));
  write_points(file, records, kPoints, &Record::best_point);
  write_points(file, records, kOutputs, &Record::best_outputs);
  if (!std::ranges::all_of(records, [](const Record& run) { return std::isnan(run.violation); })) {
    file.write(kViolations, column_of(records, &Record::violation));
  }
  write_reports(file, records);
  write_warnings(file, records);

  std::vector<std::int64_t> rows;
  std::vector<std::string> messages;
  for (const Record& record : records) {
    if (!record.has_failed()) continue;
    rows.push_back(&record - records.data());
    messages.push_back(record.failure);
  }
  file.write("/failures/row", rows);
  file.write_texts("/failures/message", messages);
}

std::vector<Record> read_records(const FileReader& file) {
  std::vector<Record> records(file.shape("/runs/run").at(0));
  const auto fill = [&](const auto& column, auto member) {
    for (std::size_t row = 0; row < records.size(); ++row) records[row].*member = column.at(row);
  };
  for_each_column([&]<class T>(const std::string& name, T RunFigures::*member) {
    fill(file.read<T>("/runs/" + name), member);
  });
  fill(file.read_texts("/runs/stop_reason"), &Record::stop_reason);
  if (file.has(kRunRevisions)) fill(file.read<std::int64_t>(kRunRevisions), &Record::revision);
  read_points(file, records, kPoints, &Record::best_point);
  read_points(file, records, kOutputs, &Record::best_outputs);
  if (file.has(kViolations)) fill(file.read<double>(kViolations), &Record::violation);
  read_reports(file, records);
  read_warnings(file, records);

  const auto rows = file.read<std::int64_t>("/failures/row");
  const std::vector<std::string> messages = file.read_texts("/failures/message");
  for (std::size_t i = 0; i < rows.size(); ++i) {
    records.at(static_cast<std::size_t>(rows[i])).failure = messages.at(i);
  }
  return records;
}

void write_parameter(FileWriter& file, const Plan& plan, const Plan::Column& column) {
  std::vector<std::string> texts;
  std::vector<double> reals;
  std::vector<std::int64_t> integers;
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    const std::string& text = texts.emplace_back(column.value_in(setting));
    if (const auto real = parse_real(text)) reals.push_back(*real);
    if (const auto integer = parse_integer(text)) integers.push_back(*integer);
  }
  const std::string name = "/parameters/" + column.name;
  using Kind = Option::Kind;
  if (column.kind == Kind::integer && integers.size() == texts.size()) {
    file.write(name, integers);
  } else if ((column.kind == Kind::real || column.kind == Kind::list) &&
             reals.size() == texts.size()) {
    file.write(name, reals);
  } else {
    file.write_texts(name, texts);
  }
  file.set(name, "axis", static_cast<std::int64_t>(column.axis));
  file.set(name, "order", std::int64_t{&column - plan.columns().data()});
}

void write_summary(FileWriter& file, const Plan& plan, const std::vector<Record>& records) {
  const std::vector<double> reference = common_reference(records);
  const std::vector<Statistic> names = summarise({}, reference);
  std::vector<std::vector<double>> columns(names.size());
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    const std::vector<Statistic> statistics = summarise(records_of(setting, records), reference);
    for (std::size_t i = 0; i < names.size(); ++i) columns[i].push_back(statistics[i].value);
  }
  for (std::size_t i = 0; i < names.size(); ++i)
    file.write("/summary/" + names[i].name, columns[i]);
}

}  // namespace

std::uint64_t new_study_id() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>()(source);
}

void write_study(const std::string& path, StudySpec spec, const Plan& plan,
                 const StudyState& state) {
  Options options;
  declare_study_options(options, spec);
  write_file(path, kStudyKind, {}, [&](FileWriter& file) {
    file.set("/", "study_id", state.id);
    file.set("/", "fingerprint", state.fingerprint);
    file.set("/", "folder", state.folder);
    file.set("/", "seconds", state.seconds);
    file.set("/", "missing_runs", std::int64_t{plan.own_runs() - std::ssize(state.records)});
    write_settings(file, options);
    write_model_files(file, state.model_files);
    file.write(kLaunchRevisions, plan.revisions());
    for (const Plan::Column& column : plan.columns()) write_parameter(file, plan, column);
    write_names(file, plan);
    write_summary(file, plan, state.records);
    write_records(file, state.records);
  });
}

StudySpec read_study_spec(const FileReader& file) {
  StudySpec spec;
  Options options;
  declare_study_options(options, spec);
  read_settings(file, options);
  return spec;
}

StudyState read_study(const FileReader& file) {
  StudyState state{file.get<std::uint64_t>("/", "study_id"),
                   file.get<std::uint64_t>("/", "fingerprint"),
                   file.get<std::string>("/", "folder"),
                   file.get<double>("/", "seconds"),
                   read_records(file),
                   read_model_files(file)};
  if (!is_finished_study(file)) {
    read_journals(resolve_path(file.path()), state.id, state.records);
    // An older copy of the file may stand beside the journals of a later extension.
    const auto runs = read_study_spec(file).runs;
    std::erase_if(state.records, [&](const Record& record) { return record.run >= runs; });
    put_in_order(state.records);
  }
  // In format 1, every method is at its first revision.
  fill_revisions(file.has(kLaunchRevisions)
                     ? file.read<std::int64_t>(kLaunchRevisions)
                     : std::vector<std::int64_t>(file.shape("/summary/runs").at(0), 1),
                 state.records);
  return state;
}

bool is_finished_study(const FileReader& file) {
  return file.get<std::int64_t>("/", "missing_runs") == 0;
}

}  // namespace kbo
