#pragma once

#include <cstdint>
#include <string>

// Numbers as people read them in messages and summaries.
namespace kbo {

/// Such as "1,250,000".
std::string readable_count(std::int64_t count);

}  // namespace kbo
