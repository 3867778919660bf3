#include "support/text_file.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <optional>
#include <utility>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> convert(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string result(3 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = result.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = result.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return std::nullopt;
  result.resize(result.size() - out_left);
  return result;
}

/// The encoding that a byte-order mark or the pattern of zero bytes shows, if it is a wide one.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < bytes.size(); ++i) zeros[i % 2] += bytes[i] == '\0' ? 1 : 0;
  if (zeros[1] > bytes.size() / 4) return "UTF-16LE";
  return zeros[0] > bytes.size() / 4 ? "UTF-16BE" : nullptr;
}

std::string with_plain_line_ends(std::string_view text) {
  if (text.starts_with("\uFEFF")) text.remove_prefix(3);
  // DOS ended files with Ctrl-Z.
  if (text.ends_with('\x1A')) text.remove_suffix(1);
  std::string result;
  result.reserve(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i).starts_with("\r\n")) continue;
    result += text[i] == '\r' ? '\n' : text[i];
  }
  return result;
}

}  // namespace

std::string decode_text(std::string bytes, std::string_view source, const char* code_page) {
  std::optional<std::string> text;
  if (const char* encoding = wide_encoding(bytes)) {
    text = convert(bytes, encoding);
  } else {
    for (const char* narrow : {"UTF-8", code_page, "ISO-8859-1"}) {
      if (!text) text = convert(bytes, narrow);
    }
  }
  if (!text || text->find('\0') != std::string::npos) {
    throw InputError(fmt::format("{} is not a text file", in_quotes(source)));
  }
  return with_plain_line_ends(*text);
}

std::string read_file_bytes(const std::string& path, std::size_t max_bytes) {
  const auto close = [](std::FILE* file) { static_cast<void>(std::fclose(file)); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
  std::string bytes;
  std::array<char, 65536> chunk{};
  while (file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    bytes.append(chunk.data(), std::fread(chunk.data(), 1, chunk.size(), file.get()));
    if (bytes.size() > max_bytes) {
      throw InputError(fmt::format("{} is larger than the limit of {}", in_quotes(path),
                                   readable_bytes(static_cast<double>(max_bytes))));
    }
  }
  if (!file || std::ferror(file.get()) != 0) {
    throw InputError(fmt::format("cannot read {}: {}", in_quotes(path), std::strerror(errno)));
  }
  return bytes;
}

std::string read_text_file(const std::string& path, std::size_t max_bytes) {
  return decode_text(read_file_bytes(path, max_bytes), path);
}

}  // namespace kbo
