#include "storage/fields.hpp"

#include <fmt/format.h>

#include "kbo/error.hpp"
#include "storage/bytes.hpp"
#include "storage/checksum.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Lists each field as its type's index and its name, a line each.
constexpr const char* kIndexName = "/index";
constexpr std::string_view kPackedMark = "kbo fields 1\n";

FieldValue empty_value(std::size_t type) {
  if (type == 0) return std::int64_t{0};
  if (type == 1) return 0.0;
  if (type == 2) return std::vector<std::int64_t>();
  return std::vector<double>();
}

}  // namespace

void Fields::refuse_type(std::string_view name) const {
  throw InputError(fmt::format("the stored field {} has the wrong type", in_quotes(full(name))));
}

void write_fields(FileWriter& file, const std::string& group, const FieldSet& set) {
  std::string index;
  for (const auto& [name, value] : set) {
    index += fmt::format("{}{}\n", value.index(), name);
    const std::string path = fmt::format("{}/{}", group, name);
    const std::size_t slash = path.rfind('/');
    std::visit(
        [&]<class T>(const T& held) {
          if constexpr (std::is_arithmetic_v<T>) {
            file.set(path.substr(0, slash), path.substr(slash + 1), held);
          } else {
            file.write(path, held);
          }
        },
        value);
  }
  file.write_text(group + kIndexName, index);
}

FieldSet read_fields(const FileReader& file, const std::string& group) {
  FieldSet set;
  if (!file.has(group) || !file.has(group + kIndexName)) return set;
  const std::string index = file.read_text(group + kIndexName);
  for (const std::string_view line : split(index, '\n')) {
    if (line.empty()) continue;
    const std::string path = fmt::format("{}/{}", group, line.substr(1));
    const std::size_t slash = path.rfind('/');
    FieldValue value = empty_value(static_cast<std::size_t>(line[0] - '0'));
    std::visit(
        [&]<class T>(T& held) {
          if constexpr (std::is_arithmetic_v<T>) {
            held = file.get<T>(path.substr(0, slash), path.substr(slash + 1));
          } else {
            held = file.read<typename T::value_type>(path);
          }
        },
        value);
    set.emplace(line.substr(1), std::move(value));
  }
  return set;
}

std::string pack_fields(const FieldSet& set) {
  std::string bytes(kPackedMark);
  ByteWriter put(bytes);
  for (const auto& [name, value] : set) {
    put(static_cast<std::uint8_t>(value.index()), name);
    std::visit(put, value);
  }
  put(hash_of(bytes));
  return bytes;
}

FieldSet unpack_fields(std::string_view bytes) {
  const std::size_t end = bytes.size() - std::min(bytes.size(), sizeof(std::uint64_t));
  const std::string_view packed = bytes.substr(0, end);
  if (!packed.starts_with(kPackedMark) ||
      from_bytes<std::uint64_t>(bytes.substr(end)) != hash_of(packed)) {
    throw InputError("these bytes are not a state that kbo saved, or they were damaged");
  }
  FieldSet set;
  for (ByteReader take(packed.substr(kPackedMark.size())); !take.rest().empty();) {
    std::uint8_t type = 0;
    std::string name;
    take(type, name);
    FieldValue value = empty_value(type);
    std::visit(take, value);
    set.emplace(std::move(name), std::move(value));
  }
  return set;
}

}  // namespace kbo
