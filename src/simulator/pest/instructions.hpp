#pragma once

#include <cstddef>
#include <cstdint>
#include <istream>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/pest/source.hpp"
#include "simulator/reading.hpp"

namespace kbo {

/// One item of an instruction file.
struct PestInstruction {
  enum class Kind : std::uint8_t {
    advance,     ///< l3
    primary,     ///< ~text~ at the start of a line
    secondary,   ///< ~text~ later
    whitespace,  ///< w
    tab,         ///< t20
    fixed,       ///< [name]1:10
    semi_fixed,  ///< (name)1:10
    non_fixed,   ///< !name!
  };

  Kind kind;
  /// As it stands in the file.
  PestText source;
  /// A marker's text, or an observation's name.
  std::string text{};
  /// The count of lines, or the columns from 1.
  std::size_t first = 0;
  std::size_t last = 0;
  /// Where its number goes among the values. The caller sets it.
  std::size_t observation = 0;

  /// The name dum stands for a word that is passed over.
  [[nodiscard]] bool is_observation() const { return kind >= Kind::fixed && text != "dum"; }
};

/// The most lines that an instruction may advance, and the last column that it may name.
inline constexpr std::size_t kFarthestPestInstruction = 1'000'000'000;

/// Reads an instruction file. Throws InputError, with `file`, the line and the column.
std::vector<PestInstruction> parse_pest_instructions(std::string bytes, const std::string& file);

/// Follows the instructions through a model's output, and puts the numbers into `values`, and their
/// lines into `sources` unless that is empty.
/// `delimiters` part words, as blanks do. Throws Error, with the place in the output, which it
/// calls `file`, and that of the instruction.
void follow_pest_instructions(std::span<const PestInstruction> instructions, std::istream& output,
                              std::string_view file, std::string_view delimiters,
                              std::span<double> values, std::span<OutputSource> sources = {});

}  // namespace kbo
