#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace kbo {

/// Turns a saved text into UTF-8 with "\n" line ends. Knows UTF-8, UTF-16 and UTF-32 by their
/// byte-order marks, and UTF-16 without one; other bytes that are not UTF-8 are read in
/// the code page. Throws InputError, naming `source`, for what is not text.
std::string decode_text(std::string bytes, std::string_view source,
                        const char* code_page = "WINDOWS-1252");

/// Reads a file or pipe. Throws InputError if it is unreadable or over `max_bytes`.
std::string read_file_bytes(const std::string& path, std::size_t max_bytes);

/// Reads and decodes it.
std::string read_text_file(const std::string& path, std::size_t max_bytes);

}  // namespace kbo
