#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace kbo {

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Removes white space, no-break spaces included, from both ends.
std::string_view trim(std::string_view text);

std::string lower_case(std::string_view text);

std::vector<std::string_view> split(std::string_view text, char separator);

/// The words between runs of any of the `separators`. None is empty.
std::vector<std::string_view> split_words(std::string_view text, std::string_view separators);

/// Whether a list of words with single spaces between them has this one.
bool is_among(std::string_view word, std::string_view words);

std::string join(const std::vector<std::string>& parts, std::string_view separator);

/// Such as "a, b, ...", where there are more than `most`.
std::string join_first(std::vector<std::string> parts, std::size_t most);

/// Such as "a, b and c". A long list ends in the count of the rest.
std::string listed(std::vector<std::string> names);

/// A user's text for a message: in single quotes, shortened, with control characters escaped.
std::string in_quotes(std::string_view text);

/// Like in_quotes, but long enough for any real path.
std::string quoted_path(std::string_view path);

/// "; did you mean 'x'?" for the nearest of `known`, or nothing if none is near.
std::string suggestion(std::string_view given, const std::vector<std::string>& known);

/// Such as "1.5 GB".
std::string readable_bytes(double bytes);

}  // namespace kbo
