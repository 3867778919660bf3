#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "storage/format.hpp"

// Checksums are sums of hashes, modulo 2^64, so ranks can add up their parts in any order.
namespace kbo {

std::uint64_t hash_of(std::string_view bytes);

/// The part of a dataset's checksum that comes from these rows.
std::uint64_t checksum_of_rows(const void* data, RowRange rows, std::size_t row_bytes);

/// The parts of a file's checksum: one for each attribute, and one for each dataset's shape.
std::uint64_t checksum_of_attribute(std::string_view object, std::string_view name,
                                    const Attribute& value);
std::uint64_t checksum_of_shape(std::string_view dataset, const Shape& shape);

struct Checksum {
  std::uint64_t value = 0;

  void merge(const Checksum& other) { value += other.value; }
};

inline constexpr const char* kChecksumName = "checksum";

}  // namespace kbo
