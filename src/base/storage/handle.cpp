#include "storage/handle.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <string_view>

#include "kbo/error.hpp"

namespace kbo::h5 {
namespace {

/// HDF5 wraps the system's own words in a long line of internals.
std::string essence_of(std::string_view description) {
  constexpr std::string_view kLead = "error message = '";
  const std::size_t lead = description.find(kLead);
  if (lead == std::string_view::npos) return std::string(description);
  description.remove_prefix(lead + kLead.size());
  return std::string(description.substr(0, description.find('\'')));
}

}  // namespace

std::recursive_mutex& Silence::mutex() {
  static std::recursive_mutex one;
  return one;
}

void fail() {
  std::string cause = "HDF5 failed";
  H5Ewalk2(
      H5E_DEFAULT, H5E_WALK_UPWARD,
      [](unsigned depth, const H5E_error2_t* error, void* out) -> herr_t {
        if (depth == 0 && error->desc != nullptr) {
          *static_cast<std::string*>(out) = essence_of(error->desc);
        }
        return 0;
      },
      &cause);
  throw Error(cause);
}

hid_t type_of(Element element) {
  const std::array<hid_t, 5> types = {H5T_NATIVE_DOUBLE, H5T_NATIVE_FLOAT, H5T_NATIVE_INT64,
                                      H5T_NATIVE_UINT64, H5T_NATIVE_UINT8};
  return types.at(static_cast<std::size_t>(element));
}

Handle text_type(std::size_t length) {
  Handle type(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, std::max<std::size_t>(length, 1)));
  check(H5Tset_strpad(type, H5T_STR_NULLPAD));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

Handle space_of(const Shape& shape) {
  const std::vector<hsize_t> extent(shape.begin(), shape.end());
  return Handle(shape.empty()
                    ? H5Screate(H5S_SCALAR)
                    : H5Screate_simple(static_cast<int>(extent.size()), extent.data(), nullptr));
}

Shape shape_of(hid_t space) {
  std::vector<hsize_t> extent(static_cast<std::size_t>(check(H5Sget_simple_extent_ndims(space))));
  check(H5Sget_simple_extent_dims(space, extent.data(), nullptr));
  return {extent.begin(), extent.end()};
}

std::size_t elements_per_row(const Shape& shape) {
  if (shape.empty()) return 1;
  return std::accumulate(shape.begin() + 1, shape.end(), std::size_t{1}, std::multiplies<>());
}

Selection::Selection(const Shape& shape, const std::vector<RowRange>& ranges)
    : in_file(space_of(shape)) {
  check(H5Sselect_none(in_file));
  std::vector<hsize_t> start(shape.size(), 0);
  std::vector<hsize_t> count(shape.begin(), shape.end());
  std::size_t rows = 0;
  for (const RowRange& range : ranges) {
    if (range.count == 0 || elements_per_row(shape) == 0) continue;
    if (shape.empty()) {
      check(H5Sselect_all(in_file));
    } else {
      start[0] = range.first;
      count[0] = range.count;
      check(H5Sselect_hyperslab(in_file, rows == 0 ? H5S_SELECT_SET : H5S_SELECT_OR, start.data(),
                                nullptr, count.data(), nullptr));
    }
    rows += range.count;
  }
  Shape packed = shape;
  if (!packed.empty()) packed[0] = std::max<std::size_t>(rows, 1);
  in_memory = space_of(packed);
  if (rows == 0) check(H5Sselect_none(in_memory));
}

Handle file_access() {
  Handle access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  check(H5Pset_file_locking(access, false, true));
#endif
  return access;
}

}  // namespace kbo::h5
