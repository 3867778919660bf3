#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace kbo {

/// The array in an IDX file, the format of MNIST. Its items run along the first dimension.
class IdxArray {
 public:
  IdxArray() = default;
  /// Reads a plain or gzipped file, with any of the format's six number types. Throws InputError.
  /// Memory grows with the bytes that arrive, never with what the header promises.
  explicit IdxArray(const std::string& path);

  [[nodiscard]] const std::vector<std::size_t>& shape() const { return shape_; }
  [[nodiscard]] std::size_t items() const { return shape_[0]; }
  /// The numbers in one item.
  [[nodiscard]] std::size_t item_size() const { return item_size_; }

  /// An item as it is stored.
  [[nodiscard]] std::span<const std::uint8_t> bytes_of(std::size_t item) const;
  /// Sets out[k] = (number k of the item - offset) * factor. T is float or double.
  template <class T>
  void read(std::size_t item, T offset, T factor, T* out) const;

  /// Keeps only these items, in this order.
  [[nodiscard]] IdxArray pick(std::span<const std::size_t> chosen) const;

 private:
  std::uint8_t type_ = 0;
  std::vector<std::size_t> shape_ = {0};
  std::size_t item_size_ = 0;
  std::vector<std::uint8_t> bytes_;
};

/// Such as "28 x 28": the shape of one item.
std::string item_shape_text(const IdxArray& array);

}  // namespace kbo
