#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "engine/records.hpp"
#include "storage/file_reader.hpp"

namespace kbo {

class FileWriter;

/// A run's evaluations in the order of their keys, wherever they are stored. Only an index is held
/// in memory, since the outputs may be gigabytes. Of rows with the same key and point, the one that
/// was added last counts.
class EvaluationTable {
 public:
  using Visit = std::function<void(const Records& piece)>;

  /// Without a shape, it takes that of the first rows that it gets.
  EvaluationTable() = default;
  EvaluationTable(std::size_t dim, std::size_t outputs) : shape_(dim, outputs) {}

  /// /evaluations, if the file has them.
  void add_file(const FileReader& file);
  /// The sound records of a ledger's journals. The folder need not exist.
  void add_ledger(const std::string& folder, std::uint64_t run_id);
  void add_records(Records records);

  /// Records of its shape, with none in them.
  [[nodiscard]] const Records& shape() const { return shape_; }
  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::vector<Key> keys() const;

  /// Leaves out the crashes with which a search ended, if they look like an outage. Evaluations
  /// end out of order, so that includes those shortly before the last answer. Returns whether it
  /// did.
  bool drop_outage(std::int64_t workers);
  void drop_keys(const std::function<bool(Key)>& is_dropped);

  /// Rows are read in pieces of a few megabytes.
  [[nodiscard]] std::size_t pieces() const {
    return (size() + rows_in_piece() - 1) / rows_in_piece();
  }
  [[nodiscard]] Records piece(std::size_t number) const;
  void for_each_piece(const Visit& visit) const;

  /// Collective: writes the root's rows as /evaluations.
  void write(FileWriter& file) const;

 private:
  struct Row {
    Key key;
    std::uint64_t point_hash;
    /// Its number within its source.
    std::uint64_t place;
    std::uint32_t source;
    bool is_crash;
  };
  /// Fills `row` with the numbers at a place.
  using Reader = std::function<void(std::uint64_t place, std::span<double> row)>;

  void index(std::span<const double> row, std::uint64_t place);
  void put_in_order();
  [[nodiscard]] std::size_t rows_in_piece() const;

  Records shape_;
  std::vector<Row> rows_;
  /// Each opens a source for reading.
  std::vector<std::function<Reader()>> sources_;
};

/// Those of a run's file and of the ledger beside it. The run may still be going.
EvaluationTable evaluations_of_run(const FileReader& file);

}  // namespace kbo
