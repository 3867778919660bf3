#pragma once

#include <string_view>
#include <vector>

#include "table/header.hpp"
#include "table/table.hpp"

namespace kbo {

/// Reads the rows below the header of `text`, and reports all that it leaves out.
DataTable read_body(std::string_view text, const DataFile& file, const Header& header,
                    const std::vector<WantedColumn>& wanted);

}  // namespace kbo
