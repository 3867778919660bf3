#pragma once

#include <string>
#include <string_view>

namespace kbo {

/// The text with \xNN for each byte that is not part of a UTF-8 character. A user's program may
/// print anything, and one stray byte makes pandas refuse a whole table.
std::string as_utf8(std::string_view text);

}  // namespace kbo
