#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// A text with fields such as {{length}}. Every other byte stays as it is, and so do double braces
/// around what cannot be a name, as in the array {{1, 2}, {3, 4}}.
class Template {
 public:
  /// Throws InputError, naming `source` and the line, for a field that is not one of `names`.
  Template(std::string_view text, const std::vector<std::string>& names, std::string_view source);

  /// There is a value for each name.
  [[nodiscard]] std::string filled(std::span<const std::string> values) const;

  [[nodiscard]] bool uses(std::size_t name) const;

 private:
  /// The text before each field, and after the last.
  std::vector<std::string> texts_;
  std::vector<std::size_t> fields_;
};

}  // namespace kbo
