#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

// What the readers of PEST's control, template and instruction files share.
namespace kbo {

/// For a control file, each of its tables, a template and an instruction file.
inline constexpr std::size_t kLargestPestFile = std::size_t{1} << 28;

/// A place in a file. Lines and columns count from 1, and a column is a byte.
struct PestPlace {
  std::shared_ptr<const std::string> file{};
  std::size_t line = 1;
  std::size_t column = 1;

  /// Such as "case.pst:12:3".
  [[nodiscard]] std::string text() const;
  /// Throws InputError, with the place before the message.
  [[noreturn]] void refuse(std::string_view message) const;
};

/// A piece of a file, and where it starts.
struct PestText {
  std::string text{};
  PestPlace place{};

  /// `part` is a view of `text`, which is one line.
  [[nodiscard]] PestText piece(std::string_view part) const;
  /// The text as a name: in UTF-8, and in lower case.
  [[nodiscard]] std::string name() const;
  /// Throws InputError, which calls the number `what`, unless the text is a finite number.
  [[nodiscard]] double number(std::string_view what) const;
};

/// The lines of a file, without their ends. UTF-16 and UTF-32 become UTF-8. Other bytes stay, since
/// the model's own files are in the same code page.
std::vector<PestText> pest_lines(std::string bytes, const std::string& file);

/// The character after `keyword` (ptf or pif) in the first line of a template or instruction file.
/// Throws InputError if the line is anything else, or if the character is one of `forbidden`.
char pest_delimiter(const PestText& line, std::string_view keyword, std::string_view forbidden);

}  // namespace kbo
