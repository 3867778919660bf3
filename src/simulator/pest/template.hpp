#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "simulator/pest/source.hpp"

namespace kbo {

/// A PEST template: a model's input file, with fields such as ~  k1  ~ for the parameters.
class PestTemplate {
 public:
  struct Field {
    std::string name;
    /// With both delimiters.
    std::size_t width;
    PestPlace place;
    /// The place of its text among those that `filled` gets. The caller sets it.
    std::size_t parameter = 0;
  };

  /// Throws InputError, with `file`, the line and the column.
  PestTemplate(std::string bytes, const std::string& file);

  [[nodiscard]] std::span<Field> fields() { return fields_; }
  [[nodiscard]] std::span<const Field> fields() const { return fields_; }

  /// The input file, with each text at the right end of its fields. No text is wider than they are.
  [[nodiscard]] std::string filled(std::span<const std::string> texts) const;

 private:
  /// The input file with blank fields, and where each of them ends.
  std::string blank_;
  std::vector<std::size_t> ends_;
  std::vector<Field> fields_;
};

}  // namespace kbo
