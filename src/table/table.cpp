#include "table/table.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/body.hpp"

namespace kbo {
namespace {

/// Nothing in a file names its code page, but only the right one spells the wanted names.
const char* code_page_of(std::string_view bytes, const std::vector<WantedColumn>& wanted) {
  constexpr std::array kCodePages = {"WINDOWS-1252", "WINDOWS-1250", "WINDOWS-1251", "WINDOWS-1253",
                                     "WINDOWS-1254", "WINDOWS-1255", "WINDOWS-1256", "WINDOWS-1257",
                                     "WINDOWS-874",  "ISO-8859-2",   "KOI8-R",       "CP850",
                                     "CP437",        "CP866",        "MACINTOSH",    "CP932",
                                     "GBK",          "BIG5",         "CP949"};
  const auto is_ascii = [](const WantedColumn& column) {
    return std::ranges::all_of(column.name, [](char c) { return (c & 0x80) == 0; });
  };
  if (std::ranges::all_of(wanted, is_ascii)) return kCodePages[0];
  if (bytes.size() > kLongestDataRow) bytes = bytes.substr(0, bytes.rfind('\n', kLongestDataRow));
  const auto* found = std::ranges::find_if(kCodePages, [&](const char* code_page) {
    try {
      const Header header = find_header(decode_text(std::string(bytes), "", code_page), wanted, {});
      for (std::size_t i = 0; i < wanted.size(); ++i) {
        if (header.places[i] && !is_ascii(wanted[i])) return true;
      }
      return false;
    } catch (const InputError&) {
      return false;
    }
  });
  return found == kCodePages.end() ? kCodePages[0] : *found;
}

std::string table_text(std::string bytes, const DataFile& file,
                       const std::vector<WantedColumn>& wanted) {
  const char* code_page = code_page_of(bytes, wanted);
  std::string text = decode_text(std::move(bytes), file.path, code_page);
  if (trim(text).empty()) throw InputError(file.path + " is empty");
  return text;
}

}  // namespace

std::string_view kind_of_times(const std::optional<TimeOrigin>& origin) {
  if (!origin) return "numbers";
  if (origin->has_date) return origin->has_zone ? "dates with a time zone" : "dates";
  return origin->has_zone ? "clock times with a time zone" : "clock times";
}

std::vector<bool> columns_present(std::string bytes, const DataFile& file,
                                  const std::vector<WantedColumn>& wanted) {
  const Header header = find_header(table_text(std::move(bytes), file, wanted), wanted, file);
  std::vector<bool> present;
  for (const auto& place : header.places) present.push_back(place.has_value());
  return present;
}

DataTable parse_columns(std::string bytes, const DataFile& file,
                        const std::vector<WantedColumn>& wanted) {
  const std::string text = table_text(std::move(bytes), file, wanted);
  const Header header = find_header(text, wanted, file);
  DataTable table = read_body(text, file, header, wanted);
  std::ranges::move(doubts_about_names(header, wanted), std::back_inserter(table.warnings));
  return table;
}

}  // namespace kbo
