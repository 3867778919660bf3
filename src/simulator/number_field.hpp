#pragma once

#include <cstddef>
#include <optional>
#include <string>

namespace kbo {

/// A place for a number in a simulator's input file.
struct NumberField {
  /// The most characters that the number may take, or 0 for any number of them.
  std::size_t width = 0;
  /// One of e, E, f, g and G as in printf, d for a whole number, or 0 for all the digits that fit.
  /// With 0 the text always has a decimal point, since Fortran's F10.3 reads 40 as 0.04.
  char style = 0;
  /// As in printf, for e, f and g.
  int precision = 6;
};

struct WrittenNumber {
  /// Without padding.
  std::string text;
  /// What a program gets from reading the text.
  double value;
};

/// Writes the number nearest to `value` that the field can hold, which for a tiny value may be 0.
/// Writing that number again gives the same number. Empty if `value` is too large, or not finite.
std::optional<WrittenNumber> write_number(double value, const NumberField& field);

}  // namespace kbo
