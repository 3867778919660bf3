#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "table/moment.hpp"
#include "table/numeral.hpp"

namespace kbo {

/// What one cell of a table holds.
struct DataCell {
  enum class Kind : std::uint8_t {
    number,
    moment,
    missing,  ///< Nothing, or one of the usual ways to say so.
    garbled,  ///< It starts like a number, and is none.
    word,
  };

  std::string_view text{};
  Kind kind = Kind::missing;
  Numeral numeral{};
  Moment moment{};

  [[nodiscard]] bool is_value() const { return kind == Kind::number || kind == Kind::moment; }
  [[nodiscard]] bool is_text() const { return kind == Kind::garbled || kind == Kind::word; }
};

DataCell read_cell(std::string_view text);

/// A column, as messages name it.
struct ColumnLabel {
  std::string_view path;
  /// From 1.
  std::size_t number;
  std::string_view name;

  /// Puts the file, the row and the column before the message.
  [[nodiscard]] std::string at(std::size_t row, std::string_view message) const;
};

}  // namespace kbo
