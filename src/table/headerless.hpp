#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "table/header.hpp"

namespace kbo {

/// Names the columns c1, c2, ... below any lines of text, and lets y be the only one that is not
/// otherwise wanted. Empty if no line holds values, or if a header stands above them and is not
/// passed over by asking for numbered columns alone. Wanted columns may be left without a place.
std::optional<Header> number_columns(std::string_view text, const std::vector<WantedColumn>& wanted,
                                     DecimalMark decimal);

}  // namespace kbo
