#include "storage/verification.hpp"

#include <algorithm>

#include "kbo/error.hpp"

namespace kbo::h5 {
namespace {

using ObjectNames = std::vector<std::string>;

template <class Info>
herr_t collect(hid_t /*owner*/, const char* name, const Info* /*info*/, void* names) {
  static_cast<ObjectNames*>(names)->emplace_back(name);
  return 0;
}

ObjectNames objects_in(hid_t file) {
  ObjectNames names = {""};
  check(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect<H5L_info_t>, &names));
  for (std::string& name : names) name.insert(name.begin(), '/');
  return names;
}

std::uint64_t checksum_of_attributes(hid_t file, const std::string& object) {
  ObjectNames names;
  check(H5Aiterate_by_name(file, object.c_str(), H5_INDEX_NAME, H5_ITER_NATIVE, nullptr,
                           collect<H5A_info_t>, &names, H5P_DEFAULT));
  std::uint64_t sum = 0;
  for (const std::string& name : names) {
    if (object == "/" && name == kChecksumName) continue;
    sum += checksum_of_attribute(object, name,
                                 read_attribute(file, object, name).value_or(Attribute()));
  }
  return sum;
}

Checksum checksum_of_part(hid_t dataset, int part, int parts) {
  const Shape shape = shape_of(Handle(H5Dget_space(dataset)));
  const Handle type(H5Dget_type(dataset));
  const std::size_t row_bytes = H5Tget_size(type) * elements_per_row(shape);
  Checksum sum;
  if (row_bytes == 0) return sum;
  const RowRange share = share_of(rows_of(shape), part, parts);
  const std::size_t piece = std::min(rows_per_piece(row_bytes), share.count);
  std::vector<std::byte> buffer(piece * row_bytes);
  for (std::size_t done = 0; done < share.count; done += piece) {
    const RowRange rows{share.first + done, std::min(piece, share.count - done)};
    const Selection selection(shape, {rows});
    check(
        H5Dread(dataset, type, selection.in_memory, selection.in_file, H5P_DEFAULT, buffer.data()));
    sum.value += checksum_of_rows(buffer.data(), rows, row_bytes);
  }
  return sum;
}

template <class T>
Attribute read_number(hid_t attribute) {
  T number{};
  check(H5Aread(attribute, type_of(element_of<T>()), &number));
  return number;
}

}  // namespace

std::string without_padding(std::string text) {
  text.erase(text.find_last_not_of('\0') + 1);
  return text;
}

std::optional<Attribute> read_attribute(hid_t file, const std::string& object,
                                        const std::string& name) {
  if (check(H5Aexists_by_name(file, object.c_str(), name.c_str(), H5P_DEFAULT)) == 0) return {};
  const Handle attribute(
      H5Aopen_by_name(file, object.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
  const Handle type(H5Aget_type(attribute));
  const Shape shape = shape_of(Handle(H5Aget_space(attribute)));
  const H5T_class_t kind = H5Tget_class(type);
  if (kind == H5T_FLOAT && shape.size() == 1) {
    std::vector<double> list(shape[0]);
    if (!list.empty()) check(H5Aread(attribute, H5T_NATIVE_DOUBLE, list.data()));
    return list;
  }
  if (!shape.empty()) return {};
  if (kind == H5T_FLOAT) return read_number<double>(attribute);
  if (kind == H5T_INTEGER) {
    return H5Tget_sign(type) == H5T_SGN_NONE ? read_number<std::uint64_t>(attribute)
                                             : read_number<std::int64_t>(attribute);
  }
  if (kind != H5T_STRING || H5Tis_variable_str(type) != 0) return {};
  std::string text(H5Tget_size(type), '\0');
  check(H5Aread(attribute, type, text.data()));
  return without_padding(text);
}

void Verification::read(hid_t file, int part, int parts) {
  std::uint64_t structure = 0;
  for (const std::string& name : objects_in(file)) {
    structure += checksum_of_attributes(file, name);
    const Handle object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
    if (H5Iget_type(object) != H5I_DATASET) continue;
    structure += checksum_of_shape(name, shape_of(Handle(H5Dget_space(object))));
    expected_.push_back({name, read_attribute(file, name, kChecksumName)});
  }
  if (read_attribute(file, "/", kChecksumName) != Attribute(structure)) {
    throw Error("its attributes and shapes do not match their checksum");
  }
  for (const Expectation& expectation : expected_) {
    const Handle dataset(H5Dopen2(file, expectation.dataset.c_str(), H5P_DEFAULT));
    sums_.push_back(checksum_of_part(dataset, part, parts));
  }
}

void Verification::conclude() const {
  for (std::size_t i = 0; i < sums_.size(); ++i) {
    if (expected_[i].checksum != Attribute(sums_[i].value)) {
      throw Error(expected_[i].dataset + " does not match its checksum");
    }
  }
}

}  // namespace kbo::h5
