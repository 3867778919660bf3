#include "storage/checksum.hpp"

#include <array>
#include <initializer_list>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace kbo {
namespace {

std::uint64_t hash_together(std::initializer_list<std::uint64_t> parts) {
  return XXH3_64bits(parts.begin(), parts.size() * sizeof(std::uint64_t));
}

template <class T>
std::uint64_t hash_value(const T& value) {
  if constexpr (std::is_arithmetic_v<T>) {
    return XXH3_64bits(&value, sizeof(value));
  } else {
    return XXH3_64bits(value.data(), value.size() * sizeof(typename T::value_type));
  }
}

}  // namespace

std::uint64_t hash_of(std::string_view bytes) { return hash_value(bytes); }

std::uint64_t checksum_of_rows(const void* data, RowRange rows, std::size_t row_bytes) {
  const auto* bytes = static_cast<const std::byte*>(data);
  std::uint64_t sum = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    sum += hash_together({rows.first + i, XXH3_64bits(bytes + i * row_bytes, row_bytes)});
  }
  return sum;
}

std::uint64_t checksum_of_attribute(std::string_view object, std::string_view name,
                                    const Attribute& value) {
  return hash_together({hash_of(object), hash_of(name), value.index(),
                        std::visit([](const auto& held) { return hash_value(held); }, value)});
}

std::uint64_t checksum_of_shape(std::string_view dataset, const Shape& shape) {
  return hash_together({hash_of(dataset), hash_value(shape)});
}

}  // namespace kbo
