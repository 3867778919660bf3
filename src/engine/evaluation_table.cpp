#include "engine/evaluation_table.hpp"

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include "engine/budget.hpp"
#include "engine/ledger.hpp"
#include "engine/observers/outage.hpp"
#include "evaluation/crash_mark.hpp"
#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/checksum.hpp"
#include "storage/file_writer.hpp"

namespace kbo {
namespace {

constexpr const char* kEvaluationPoints = "/evaluations/points";
constexpr const char* kEvaluationOutputs = "/evaluations/outputs";

/// Calls `visit(dataset, first column, columns, T())`, where T is the type in the file. A dataset
/// with 0 columns is a vector.
template <class Visit>
void for_each_dataset(const Records& records, Visit visit) {
  visit("/evaluations/key", Records::key, 0, std::int64_t());
  visit("/evaluations/status", Records::status, 0, std::int64_t());
  visit("/evaluations/worker", Records::worker, 0, std::int64_t());
  visit("/evaluations/start", Records::start, 0, 0.0);
  visit("/evaluations/seconds", Records::seconds, 0, 0.0);
  visit("/evaluations/value", Records::value, 0, 0.0);
  visit("/evaluations/violation", Records::violation, 0, 0.0);
  visit(kEvaluationPoints, Records::kColumns, records.dim(), 0.0);
  visit(kEvaluationOutputs, Records::kColumns + records.dim(), records.outputs(), 0.0);
}

Records read_from_file(const FileReader& file, Records records, RowRange range) {
  for (std::size_t i = 0; i < range.count; ++i) records.add();
  for_each_dataset(records,
                   [&]<class T>(const char* name, std::size_t first, std::size_t columns, T) {
                     const std::size_t width = std::max<std::size_t>(columns, 1);
                     const std::vector<T> numbers = file.read<T>(name, range);
                     for (std::size_t i = 0; i < range.count; ++i) {
                       std::copy_n(&numbers[i * width], width, &records.row(i)[first]);
                     }
                   });
  return records;
}

}  // namespace

std::size_t EvaluationTable::rows_in_piece() const {
  constexpr std::size_t kMegabytes = 4;
  return kMegabytes * rows_per_piece(shape_.width() * sizeof(double));
}

void EvaluationTable::index(std::span<const double> row, std::uint64_t place) {
  const auto point = std::as_bytes(row.subspan(Records::kColumns, shape_.dim()));
  rows_.push_back({static_cast<Key>(row[Records::key]),
                   hash_of({reinterpret_cast<const char*>(point.data()), point.size()}), place,
                   static_cast<std::uint32_t>(sources_.size() - 1), is_crash_mark(row.back())});
}

void EvaluationTable::put_in_order() {
  std::ranges::stable_sort(rows_, {}, &Row::key);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    bool comes_again = false;
    for (std::size_t j = i + 1; j < rows_.size() && rows_[j].key == rows_[i].key; ++j) {
      comes_again = comes_again || rows_[j].point_hash == rows_[i].point_hash;
    }
    if (!comes_again) rows_[kept++] = rows_[i];
  }
  rows_.resize(kept);
}

void EvaluationTable::add_file(const FileReader& file) {
  if (!file.has("/evaluations")) return;
  const Shape points = file.shape(kEvaluationPoints);
  if (shape_.dim() == 0) shape_ = Records(points.at(1), file.shape(kEvaluationOutputs).at(1));
  const std::size_t rows = points.at(0);
  sources_.emplace_back([file, shape = shape_, rows, most = rows_in_piece()]() -> Reader {
    return [=, piece = shape, first = std::size_t{0}](std::uint64_t place,
                                                      std::span<double> row) mutable {
      if (place < first || place >= first + piece.size()) {
        first = place;
        piece = read_from_file(file, shape, {first, std::min(most, rows - first)});
      }
      std::ranges::copy(piece.row(place - first), row.begin());
    };
  });
  const Reader reader = sources_.back()();
  std::vector<double> row(shape_.width());
  for (std::size_t place = 0; place < rows; ++place) {
    reader(place, row);
    index(row, place);
  }
  put_in_order();
}

void EvaluationTable::add_ledger(const std::string& folder, std::uint64_t run_id) {
  for (const std::string& path : ledger_journals(folder)) {
    JournalReader journal(path, run_id);
    if (journal.shape().dim() == 0) continue;
    if (shape_.dim() == 0) shape_ = journal.shape();
    if (journal.shape().dim() != shape_.dim() || journal.shape().width() != shape_.width())
      continue;
    // A job that ends while its evaluations are being read removes its journals.
    sources_.emplace_back([path, run_id]() -> Reader {
      return [reader = std::make_shared<JournalReader>(path, run_id), path](std::uint64_t place,
                                                                            std::span<double> row) {
        if (!reader->read(place, row)) throw Error(path + " has gone or changed; try again");
      };
    });
    std::vector<double> row(shape_.width());
    for (std::size_t place = 0; place < journal.rows(); ++place) {
      if (journal.read(place, row)) index(row, place);
    }
  }
  put_in_order();
}

void EvaluationTable::add_records(Records records) {
  if (records.size() == 0) return;
  const auto held = std::make_shared<const Records>(std::move(records));
  sources_.emplace_back([held]() -> Reader {
    return [held](std::uint64_t place, std::span<double> row) {
      std::ranges::copy(held->row(place), row.begin());
    };
  });
  for (std::size_t place = 0; place < held->size(); ++place) index(held->row(place), place);
  put_in_order();
}

std::vector<Key> EvaluationTable::keys() const {
  std::vector<Key> all(rows_.size());
  std::ranges::transform(rows_, all.begin(), &Row::key);
  return all;
}

bool EvaluationTable::drop_outage(std::int64_t workers) {
  constexpr std::int64_t kShortestOverlap = 64;
  Key last_answer = -1;
  std::int64_t streak = 0;
  for (const Row& row : rows_) {
    if (row.key >= kClosingKeys) break;
    streak = row.is_crash ? streak + 1 : 0;
    if (!row.is_crash) last_answer = row.key;
  }
  if (streak < OutageWatch::kFewestForOutage) return false;
  const Key first = last_answer - std::max(workers, kShortestOverlap);
  std::erase_if(rows_, [&](const Row& row) {
    return row.is_crash && row.key > first && row.key < kClosingKeys;
  });
  return true;
}

void EvaluationTable::drop_keys(const std::function<bool(Key)>& is_dropped) {
  std::erase_if(rows_, [&](const Row& row) { return is_dropped(row.key); });
}

/// Opens each source once, and reads it from front to back.
Records EvaluationTable::piece(std::size_t number) const {
  const std::size_t first = number * rows_in_piece();
  const std::size_t count = std::min(rows_in_piece(), size() - first);
  Records piece = shape_;
  piece.reserve(count);
  std::vector<std::size_t> order(count);
  for (std::size_t i = 0; i < count; ++i) piece.add();
  std::iota(order.begin(), order.end(), first);
  std::ranges::sort(order, {},
                    [&](std::size_t i) { return std::pair(rows_[i].source, rows_[i].place); });
  Reader reader;
  for (std::size_t j = 0; j < count; ++j) {
    const Row& row = rows_[order[j]];
    if (j == 0 || row.source != rows_[order[j - 1]].source) reader = sources_[row.source]();
    reader(row.place, piece.row(order[j] - first));
  }
  return piece;
}

void EvaluationTable::for_each_piece(const Visit& visit) const {
  for (std::size_t number = 0; number < pieces(); ++number) visit(piece(number));
}

void EvaluationTable::write(FileWriter& file) const {
  const Communicator& ranks = file.ranks();
  const std::size_t rows = ranks.broadcast(size());
  std::vector<std::size_t> tables;
  for_each_dataset(shape_, [&]<class T>(const char* name, std::size_t, std::size_t columns, T) {
    tables.push_back(file.create<T>(name, columns == 0 ? Shape{rows} : Shape{rows, columns}).index);
  });
  for (std::size_t done = 0; done < rows; done += rows_in_piece()) {
    Records piece = shape_;
    on_root(ranks, [&] { piece = this->piece(done / rows_in_piece()); });
    auto table = tables.begin();
    for_each_dataset(shape_, [&]<class T>(const char*, std::size_t first, std::size_t columns, T) {
      std::vector<T> numbers;
      for (std::size_t i = 0; i < piece.size(); ++i) {
        const auto own = piece.row(i).subspan(first, std::max<std::size_t>(columns, 1));
        numbers.insert(numbers.end(), own.begin(), own.end());
      }
      file.write_rows(FileWriter::Table<T>{*table++}, {{done, piece.size()}}, numbers.data());
    });
  }
}

EvaluationTable evaluations_of_run(const FileReader& file) {
  EvaluationTable table;
  table.add_file(file);
  table.add_ledger(ledger_folder(resolve_path(file.path())),
                   file.get<std::uint64_t>("/", "run_id"));
  return table;
}

}  // namespace kbo
