#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "kbo/error.hpp"

// Values as bytes, for journals and for messages between ranks. Both classes are called with the
// values, so one function can list an object's members for writing and for reading. A text or a
// list is its length in 8 bytes and then its items. A type that is neither a number, a text, a list
// nor an optional has a function `for_each_member(visit, object)`.
namespace kbo {

template <class T>
concept PlainNumber = std::is_arithmetic_v<T> || std::is_enum_v<T>;

class ByteWriter {
 public:
  /// Appends to `bytes`.
  explicit ByteWriter(std::string& bytes) : bytes_(&bytes) {}

  template <class... T>
  void operator()(const T&... values) {
    (put(values), ...);
  }
  void raw(const void* data, std::size_t size) {
    if (size > 0) bytes_->append(static_cast<const char*>(data), size);
  }

 private:
  template <class T>
  void put(const T& value) {
    if constexpr (PlainNumber<T>) {
      raw(&value, sizeof value);
    } else if constexpr (requires { value.size(); }) {
      put(std::uint64_t{value.size()});
      for (const auto& item : value) put(item);
    } else if constexpr (requires { value.has_value(); }) {
      put(value.has_value());
      if (value) put(*value);
    } else {
      // The one list of members serves reading too, so it takes a mutable object.
      for_each_member(*this, const_cast<T&>(value));
    }
  }

  std::string* bytes_;
};

/// Throws InputError if the bytes end too soon.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  template <class... T>
  void operator()(T&... values) {
    (take(values), ...);
  }
  void raw(void* data, std::size_t size) {
    expect(size);
    if (size > 0) std::memcpy(data, rest_.data(), size);
    rest_.remove_prefix(size);
  }
  [[nodiscard]] std::string_view rest() const { return rest_; }

 private:
  void expect(std::size_t size) const {
    if (size > rest_.size()) throw InputError("a stored record is cut short");
  }

  template <class T>
  void take(T& value) {
    if constexpr (PlainNumber<T>) {
      raw(&value, sizeof value);
    } else if constexpr (requires { value.size(); }) {
      std::uint64_t size = 0;
      take(size);
      expect(size);
      value.resize(size);
      for (auto& item : value) take(item);
    } else if constexpr (requires { value.has_value(); }) {
      bool has_value = false;
      take(has_value);
      value.reset();
      if (has_value) take(value.emplace());
    } else {
      for_each_member(*this, value);
    }
  }

  std::string_view rest_;
};

template <class T>
std::string to_bytes(const T& value) {
  std::string bytes;
  ByteWriter{bytes}(value);
  return bytes;
}

template <class T>
T from_bytes(std::string_view bytes) {
  T value{};
  ByteReader{bytes}(value);
  return value;
}

}  // namespace kbo
