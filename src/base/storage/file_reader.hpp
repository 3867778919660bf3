#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kbo/error.hpp"
#include "parallel/communicator.hpp"
#include "storage/format.hpp"

namespace kbo {

/// A file is missing, cut short or no longer as it was written.
class DamagedFile : public InputError {
 public:
  using InputError::InputError;
};

/// One of our HDF5 files, found sound. Only opening is collective: after that each rank reads for
/// itself, and throws InputError for what is not there.
class FileReader {
 public:
  /// Checks every checksum, sharing the work. Throws DamagedFile on all ranks, or InputError for a
  /// foreign file or a newer format.
  explicit FileReader(const std::string& path, const Communicator& ranks = {});

  [[nodiscard]] const std::string& path() const;
  /// Such as "run".
  [[nodiscard]] std::string kind() const { return get<std::string>("/", "kind"); }

  /// Whether there is such a group or dataset.
  [[nodiscard]] bool has(const std::string& object) const;
  [[nodiscard]] std::optional<Attribute> find(const std::string& object,
                                              const std::string& name) const;
  /// T is one of Attribute's types.
  template <class T>
  [[nodiscard]] T get(const std::string& object, const std::string& name) const {
    const std::optional<Attribute> value = find(object, name);
    if (!value || !std::holds_alternative<T>(*value)) lacks(object + ":" + name);
    return std::get<T>(*value);
  }

  [[nodiscard]] Shape shape(const std::string& name) const;
  /// Row after row.
  template <class T>
  [[nodiscard]] std::vector<T> read(const std::string& name, RowRange rows) const {
    std::vector<T> numbers(rows.count * row_length(name));
    read_numbers(name, element_of<T>(), rows, numbers.data());
    return numbers;
  }
  template <class T>
  [[nodiscard]] std::vector<T> read(const std::string& name) const {
    return read<T>(name, {0, shape(name).at(0)});
  }
  [[nodiscard]] std::vector<std::string> read_texts(const std::string& name) const;
  [[nodiscard]] std::string read_text(const std::string& name) const {
    return read_texts(name).at(0);
  }

 private:
  struct State;

  [[noreturn]] void lacks(const std::string& what) const;
  [[nodiscard]] std::size_t row_length(const std::string& name) const;
  void read_numbers(const std::string& name, Element element, RowRange rows, void* out) const;

  std::shared_ptr<State> state_;
};

/// A file to resume from.
struct Checkpoint {
  /// Where a path from path_to_store() leads now that the file may have been moved or renamed.
  [[nodiscard]] std::string locate(const std::string& stored) const;

  /// Collective, for a job that has now claimed its files. Throws InputError if another job has
  /// written `path` since it was opened.
  void check_is_latest(const Communicator& ranks) const;

  /// The file that was asked for, with links resolved, and where later checkpoints belong.
  std::string path;
  /// That file, or its predecessor.
  FileReader file;
  /// What is wrong with `path`; empty if `file` is that file.
  std::string damage;
  /// Tells the file that was at `path` from any later one.
  std::string stamp{};
};

/// Collective: opens `path` or, if that is damaged, a sound previous_path().
Checkpoint open_checkpoint(const std::string& path, const Communicator& ranks);

}  // namespace kbo
