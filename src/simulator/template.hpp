#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/number_field.hpp"

namespace kbo {

/// A value that a template may use.
struct TemplateName {
  enum class Kind { real, integer, word };

  std::string name;
  Kind kind = Kind::real;
};

/// A formula in the values of a template's names.
struct TemplateFormula {
  std::function<double(std::span<const double>)> compute{};
  /// The places of the names that it uses.
  std::vector<std::size_t> names{};
};

/// What stands between a pair of double braces.
struct TemplateField {
  /// For messages, such as "deck.tpl:3: the field {{d:10}}".
  std::string label{};
  /// The place of its name, unless it has a formula.
  std::optional<std::size_t> name{};
  TemplateFormula formula{};
  /// Empty if no format is given, and for a word.
  std::optional<NumberField> number{};
  std::size_t width = 0;
  /// One of <, > and 0, as in Python.
  char padding = '>';

  /// `text` and `value` are those of its name, or `value` is that of its formula. Empty if that
  /// does not fit.
  [[nodiscard]] std::optional<std::string> written(std::string_view text, double value) const;
};

/// A text with fields such as {{length}}, {{length:10.3e}} and {{2 * radius:10}}. Every other byte
/// stays as it is, and so do double braces without a name, as in the array {{1, 2}, {3, 4}}.
class Template {
 public:
  static constexpr std::size_t kWidestField = 1000;
  static constexpr int kMostDecimals = 100;

  /// Throws InputError for a formula that is malformed, or has an unknown name.
  using Compiler = std::function<TemplateFormula(const std::string&)>;

  /// Throws InputError, naming `source` and the line, for a field that is not understood.
  Template(std::string_view text, const std::vector<TemplateName>& names, std::string_view source,
           const Compiler& compile);

  /// There is a text and a value for each name. Throws UnusablePoint if one does not fit its field.
  [[nodiscard]] std::string filled(std::span<const std::string> texts,
                                   std::span<const double> values) const;

  [[nodiscard]] const std::vector<TemplateField>& fields() const { return fields_; }

 private:
  /// The text before each field, and after the last.
  std::vector<std::string> texts_;
  std::vector<TemplateField> fields_;
};

}  // namespace kbo
