#pragma once

#include <cstdint>
#include <span>
#include <string>

// Numbers as people read them in messages and summaries.
namespace kbo {

/// Such as "1,250,000".
std::string readable_count(std::int64_t count);

/// A point for a message, with every digit that is needed to try it again.
std::string readable_coordinates(std::span<const double> point);

}  // namespace kbo
