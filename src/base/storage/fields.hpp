#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

namespace kbo {

using FieldValue =
    std::variant<std::int64_t, double, std::vector<std::int64_t>, std::vector<double>>;

/// A state, by name. A "/" in a name makes a group in a file.
using FieldSet = std::map<std::string, FieldValue, std::less<>>;

/// Saves variables under names or loads them again, so that one function lists an object's state
/// for both. Loading leaves a variable as it is if its name is absent, so a new field does not
/// break older files.
class Fields {
 public:
  static Fields saving(FieldSet& set) { return {&set, &set, ""}; }
  static Fields loading(const FieldSet& set) { return {&set, nullptr, ""}; }

  [[nodiscard]] bool is_loading() const { return target_ == nullptr; }
  [[nodiscard]] bool has(std::string_view name) const { return source_->contains(full(name)); }

  /// The fields whose names start with `name` + "/".
  [[nodiscard]] Fields group(std::string_view name) const {
    return {source_, target_, full(name) + "/"};
  }

  /// A number, flag or enumeration. Throws InputError if a stored field has another type.
  template <class T>
  requires std::is_arithmetic_v<T> || std::is_enum_v<T>
  void operator()(std::string_view name, T& variable) const {
    if (!is_loading()) {
      (*target_)[full(name)] = static_cast<Stored<T>>(variable);
    } else if (const auto* value = find<Stored<T>>(name)) {
      variable = static_cast<T>(*value);
    }
  }

  /// A vector of such, which takes the stored length.
  template <class T, class Allocator>
  void operator()(std::string_view name, std::vector<T, Allocator>& variable) const {
    using List = std::vector<Stored<T>>;
    if (!is_loading()) {
      (*target_)[full(name)] = converted<List>(variable);
    } else if (const auto* value = find<List>(name)) {
      variable = converted<std::vector<T, Allocator>>(*value);
    }
  }

  /// An object with a function `state(const Fields&)`, as a group.
  template <class T>
  requires requires(T& object, const Fields& fields) { object.state(fields); }
  void operator()(std::string_view name, T& object) const { object.state(group(name)); }

 private:
  template <class T>
  using Stored = std::conditional_t<std::is_floating_point_v<T>, double, std::int64_t>;

  Fields(const FieldSet* source, FieldSet* target, std::string prefix)
      : source_(source), target_(target), prefix_(std::move(prefix)) {}

  [[nodiscard]] std::string full(std::string_view name) const {
    return prefix_ + std::string(name);
  }
  [[noreturn]] void refuse_type(std::string_view name) const;

  template <class T>
  [[nodiscard]] const T* find(std::string_view name) const {
    const auto found = source_->find(full(name));
    if (found == source_->end()) return nullptr;
    if (!std::holds_alternative<T>(found->second)) refuse_type(name);
    return &std::get<T>(found->second);
  }

  template <class To, class From>
  static To converted(const From& from) {
    To to(from.size());
    std::transform(from.begin(), from.end(), to.begin(),
                   [](auto item) { return static_cast<typename To::value_type>(item); });
    return to;
  }

  const FieldSet* source_;
  FieldSet* target_;
  std::string prefix_;
};

class FileReader;
class FileWriter;

/// Collective: numbers become attributes and vectors datasets, below `group`.
void write_fields(FileWriter& file, const std::string& group, const FieldSet& set);
/// Empty if there is no such group.
FieldSet read_fields(const FileReader& file, const std::string& group);

/// The same as bytes, with a checksum.
std::string pack_fields(const FieldSet& set);
/// Throws InputError for bytes that pack_fields did not make.
FieldSet unpack_fields(std::string_view bytes);

}  // namespace kbo
