#pragma once

#include <cstdint>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// A JSON value, which keeps nlohmann's heavy header in one file. Numbers round-trip, and those
/// that are not finite become null.
class Json {
 public:
  /// Null, until set() or push() makes it an object or a list.
  Json();
  Json(bool value);
  Json(int value) : Json(std::int64_t{value}) {}
  Json(std::int64_t value);
  Json(std::uint64_t value);
  Json(double value);
  Json(std::string_view text);
  Json(const std::string& text) : Json(std::string_view(text)) {}
  Json(const char* text) : Json(std::string_view(text)) {}
  template <class T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}
  template <class T>
  Json(const std::vector<T>& items) : Json(list()) {
    for (const T& item : items) push(item);
  }
  Json(const Json& other);
  Json& operator=(const Json& other);
  ~Json();

  static Json object();
  static Json list();

  /// Keys keep their order.
  Json& set(const std::string& key, const Json& value);
  /// For a key that an object does not have yet. Unlike `set`, it does not search the others.
  Json& add(const std::string& key, const Json& value);
  /// Below the objects that a path such as "fit/rmse" leads through, which it makes if need be.
  Json& set_at(std::string_view path, const Json& value);
  Json& push(const Json& value);

  /// One line, with its line end.
  [[nodiscard]] std::string text() const;

 private:
  std::unique_ptr<nlohmann::ordered_json> value_;
};

}  // namespace kbo
