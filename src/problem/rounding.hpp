#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace kbo {

struct Problem;

/// A field of an input file that holds a variable with a limited number of digits.
struct Rounding {
  std::size_t variable;
  /// The variable's value as the simulator gets it from the field, or nothing if it does not fit.
  /// A larger value never gives a smaller result.
  std::function<std::optional<double>(double)> as_read;
  /// For messages, such as "deck.tpl:3: the field {{d:10}}".
  std::string field;
};

/// Makes the problem decode each point to values that all of their fields hold exactly, within the
/// bounds. So the cache, the files and the result have what the simulator saw. Call it once, with
/// all fields, when the problem has its box and its encoding.
///
/// Throws InputError if a bound does not fit its field, if no value within the bounds does, or if a
/// field would change a fixed value or one of a list.
void round_variables(Problem& problem, std::vector<Rounding> roundings);

}  // namespace kbo
