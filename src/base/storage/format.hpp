#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

// The terms in which files are written and read. docs/files.md describes the format.
namespace kbo {

inline constexpr std::int64_t kFormatVersion = 3;

/// An attribute's value.
using Attribute =
    std::variant<std::int64_t, std::uint64_t, double, std::string, std::vector<double>>;

/// A dataset's extent. Its rows run along the first entry.
using Shape = std::vector<std::size_t>;

struct RowRange {
  std::size_t first = 0;
  std::size_t count = 0;
};

/// The range of `rows` that falls to one of `parts`.
constexpr RowRange share_of(std::size_t rows, int part, int parts) {
  const auto start = [&](int index) {
    return static_cast<std::size_t>(__int128_t{index} * rows / parts);
  };
  return {start(part), start(part + 1) - start(part)};
}

/// Bulk data move in pieces of about this size, which bounds the buffers.
inline constexpr std::size_t kPieceBytes = std::size_t{1} << 20;

constexpr std::size_t rows_per_piece(std::size_t row_bytes) {
  return kPieceBytes / (row_bytes + 1) + 1;
}

enum class Element { float64, float32, int64, uint64, uint8 };

template <class T>
constexpr Element element_of() {
  if constexpr (std::is_same_v<T, double>) {
    return Element::float64;
  } else if constexpr (std::is_same_v<T, float>) {
    return Element::float32;
  } else if constexpr (std::is_same_v<T, std::int64_t>) {
    return Element::int64;
  } else if constexpr (std::is_same_v<T, std::uint64_t>) {
    return Element::uint64;
  } else {
    static_assert(std::is_same_v<T, std::uint8_t>);
    return Element::uint8;
  }
}

}  // namespace kbo
