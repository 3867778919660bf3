#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "parallel/communicator.hpp"
#include "storage/format.hpp"

namespace kbo {

/// Fills a new HDF5 file; see write_file. Every function is collective, takes the same arguments
/// on all ranks unless it says otherwise, and throws Error on all of them. Names are absolute, such
/// as "/history/step", and groups come into being as they are needed.
class FileWriter {
 public:
  /// A dataset whose rows are yet to be written, each exactly once.
  template <class T>
  struct Table {
    std::size_t index = 0;
  };

  FileWriter(const std::string& path, const Communicator& ranks);
  ~FileWriter();
  FileWriter(const FileWriter&) = delete;
  FileWriter& operator=(const FileWriter&) = delete;

  [[nodiscard]] const Communicator& ranks() const;

  /// An attribute of a group, "/" being the root, or of a dataset.
  void set(const std::string& object, const std::string& name, const Attribute& value);

  /// A whole dataset, with the root's numbers. Without a shape it is a vector.
  template <class T>
  void write(const std::string& name, const std::vector<T>& numbers, Shape shape = {}) {
    if (shape.empty()) shape = {numbers.size()};
    write_rows(create<T>(name, shape), {{0, ranks().is_root() ? shape[0] : 0}}, numbers.data());
  }
  void write_text(const std::string& name, const std::string& text);
  void write_texts(const std::string& name, const std::vector<std::string>& texts);

  /// Also claims the disk space, so that a full disk shows before anything is written.
  template <class T>
  Table<T> create(const std::string& name, const Shape& shape) {
    return {create_numbers(name, element_of<T>(), shape)};
  }
  /// Each rank gives its own ranges, rising and possibly none, with their rows packed in `data`.
  template <class T>
  void write_rows(Table<T> table, const std::vector<RowRange>& ranges, const T* data) {
    write_bytes(table.index, ranges, data);
  }

  /// Stores the checksums and closes the file.
  void close();

 private:
  struct State;

  std::size_t create_numbers(const std::string& name, Element element, const Shape& shape);
  void write_bytes(std::size_t table, const std::vector<RowRange>& ranges, const void* data);
  void write_padded(const std::string& name, const std::vector<std::string>& texts,
                    const Shape& shape);

  std::unique_ptr<State> state_;
};

/// Whether the file that is being replaced stays, under previous_path().
enum class Previous { drop, keep };

/// Collective: writes a file of this kind under another name, reads it back, syncs it and renames
/// it. Whatever happens, `path` holds the old file or the whole new one. `fill` may throw only on
/// all ranks.
void write_file(const std::string& path, std::string_view kind, const Communicator& ranks,
                const std::function<void(FileWriter&)>& fill, Previous previous = Previous::drop);

}  // namespace kbo
