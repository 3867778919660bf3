#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "support/readable.hpp"

namespace kbo {

/// Writes to standard output. Throws Error if that fails, so that a lost result is never a success.
void print(std::string_view text);

/// Writes a line to standard error.
void remark(std::string_view text);

/// Stores a result and then prints it, even if storing threw.
void store_and_print(const std::function<void()>& store, const std::function<void()>& print_result);

using TextRows = std::vector<std::vector<std::string>>;

/// Lines with the columns aligned on the left.
std::string aligned(const TextRows& rows);

/// Such as "0.52 s" or "1 h 05 min".
std::string readable_seconds(double seconds);

/// Tells the user how to go on from a checkpoint.
void remark_resumable(const std::string& path);

}  // namespace kbo
