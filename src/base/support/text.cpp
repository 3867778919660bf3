#include "support/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>

namespace kbo {
namespace {

constexpr std::array<std::string_view, 9> kSpaces = {" ",      "\t",     "\r",     "\n",    "\f",
                                                     "\u00A0", "\u202F", "\u200B", "\uFEFF"};

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string quote(std::string_view text, std::size_t longest) {
  std::string result = "'";
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    const bool continues_character = (byte & 0xC0) == 0x80;
    if (result.size() > longest && (!continues_character || result.size() > longest + 3)) {
      return result + "...'";
    }
    result += byte < 0x20 || byte == 0x7F ? fmt::format("\\x{:02x}", byte) : std::string(1, letter);
  }
  return result + "'";
}

}  // namespace

std::string_view trim(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return result;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; (end = text.find(separator)) != std::string_view::npos;) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

std::vector<std::string_view> split_words(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> words;
  for (std::size_t at = 0; (at = text.find_first_not_of(separators, at)) != text.npos;) {
    at += words.emplace_back(text.substr(at, text.find_first_of(separators, at) - at)).size();
  }
  return words;
}

bool is_among(std::string_view word, std::string_view words) {
  return std::ranges::count(split(words, ' '), word) > 0;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string result;
  for (const std::string& part : parts) {
    if (&part != parts.data()) result += separator;
    result += part;
  }
  return result;
}

std::string join_first(std::vector<std::string> parts, std::size_t most) {
  const char* ending = parts.size() > most ? ", ..." : "";
  parts.resize(std::min(parts.size(), most));
  return join(parts, ", ") + ending;
}

std::string listed(std::vector<std::string> names) {
  constexpr std::size_t kMostListed = 12;
  if (names.size() < 2) return join(names, "");
  const std::size_t first = std::min(names.size(), kMostListed) - 1;
  const std::string last =
      first + 1 == names.size() ? names.back() : std::to_string(names.size() - first) + " more";
  names.resize(first);
  return join(names, ", ") + " and " + last;
}

std::string in_quotes(std::string_view text) { return quote(text, 200); }

std::string quoted_path(std::string_view path) { return quote(path, 1000); }

std::string suggestion(std::string_view given, const std::vector<std::string>& known) {
  constexpr std::size_t kLongestName = 100;
  const std::string word = lower_case(given.substr(0, kLongestName));
  std::size_t nearest = std::max<std::size_t>(1, (word.size() + 2) / 3) + 1;
  std::string result;
  for (const std::string& name : known) {
    const bool abbreviates = word.size() >= 3 && name.starts_with(word);
    const std::size_t distance = abbreviates ? 1 : edit_distance(word, lower_case(name));
    if (distance < nearest) {
      nearest = distance;
      result = "; did you mean " + in_quotes(name) + "?";
    }
  }
  return result;
}

std::string readable_bytes(double bytes) {
  for (const char* unit : {"B", "kB", "MB", "GB", "TB"}) {
    if (bytes < 999.5) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} PB", bytes);
}

}  // namespace kbo
