#include "storage/fields.hpp"

#include <fmt/format.h>

#include <cstring>

#include "kbo/error.hpp"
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

template <class T>
void append_bytes(std::string& bytes, const T* items, std::size_t count) {
  if (count > 0) bytes.append(reinterpret_cast<const char*>(items), count * sizeof(T));
}

template <class List>
void append_list(std::string& bytes, const List& list) {
  const std::uint64_t size = list.size();
  append_bytes(bytes, &size, 1);
  append_bytes(bytes, list.data(), size);
}

[[noreturn]] void refuse_bytes() {
  throw InputError("these bytes are not a state that kbo saved, or they were damaged");
}

template <class T>
void take_bytes(std::string_view& bytes, T* items, std::size_t count) {
  if (count > bytes.size() / sizeof(T)) refuse_bytes();
  if (count > 0) std::memcpy(items, bytes.data(), count * sizeof(T));
  bytes.remove_prefix(count * sizeof(T));
}

template <class List>
void take_list(std::string_view& bytes, List& list) {
  std::uint64_t size = 0;
  take_bytes(bytes, &size, 1);
  if (size > bytes.size()) refuse_bytes();
  list.resize(size);
  take_bytes(bytes, list.data(), size);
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
  for (const auto& [name, value] : set) {
    bytes.push_back(static_cast<char>(value.index()));
    append_list(bytes, name);
    std::visit(
        [&]<class T>(const T& held) {
          if constexpr (std::is_arithmetic_v<T>) {
            append_bytes(bytes, &held, 1);
          } else {
            append_list(bytes, held);
          }
        },
        value);
  }
  const std::uint64_t checksum = hash_of(bytes);
  append_bytes(bytes, &checksum, 1);
  return bytes;
}

FieldSet unpack_fields(std::string_view bytes) {
  std::uint64_t checksum = 0;
  if (!bytes.starts_with(kPackedMark) || bytes.size() < kPackedMark.size() + sizeof checksum) {
    refuse_bytes();
  }
  std::string_view tail = bytes.substr(bytes.size() - sizeof checksum);
  take_bytes(tail, &checksum, 1);
  bytes.remove_suffix(sizeof checksum);
  if (checksum != hash_of(bytes)) refuse_bytes();
  bytes.remove_prefix(kPackedMark.size());

  FieldSet set;
  while (!bytes.empty()) {
    std::uint8_t type = 0;
    std::string name;
    take_bytes(bytes, &type, 1);
    take_list(bytes, name);
    FieldValue value = empty_value(type);
    std::visit(
        [&]<class T>(T& held) {
          if constexpr (std::is_arithmetic_v<T>) {
            take_bytes(bytes, &held, 1);
          } else {
            take_list(bytes, held);
          }
        },
        value);
    set.emplace(std::move(name), std::move(value));
  }
  return set;
}

}  // namespace kbo
