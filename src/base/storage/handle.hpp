#pragma once

#include <hdf5.h>

#include <mutex>
#include <string>
#include <utility>

#include "storage/format.hpp"

// HDF5's own types, for the writer and the reader alone.
namespace kbo::h5 {

/// Keeps HDF5 from printing errors while it lives, and then restores the host program's choice.
/// Every call of HDF5 happens within one, since it also keeps our other threads out.
class Silence {
 public:
  Silence() {
    H5Eget_auto2(H5E_DEFAULT, &handler_, &data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  ~Silence() { H5Eset_auto2(H5E_DEFAULT, handler_, data_); }
  Silence(const Silence&) = delete;
  Silence& operator=(const Silence&) = delete;

 private:
  static std::recursive_mutex& mutex();

  std::lock_guard<std::recursive_mutex> lock_{mutex()};
  H5E_auto2_t handler_ = nullptr;
  void* data_ = nullptr;
};

/// Throws Error with the innermost cause on HDF5's error stack.
[[noreturn]] void fail();

template <class Status>
Status check(Status status) {
  if (status < 0) fail();
  return status;
}

/// Owns an identifier of any kind.
class Handle {
 public:
  Handle() = default;
  /// Throws Error if the call that gave `id` failed.
  explicit Handle(hid_t id) : id_(check(id)) {}
  Handle(Handle&& other) noexcept : id_(other.release()) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle() {
    if (id_ < 0) return;
    const Silence silence;
    H5Idec_ref(id_);
  }

  operator hid_t() const { return id_; }
  hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

hid_t type_of(Element element);
/// Text is stored at a fixed length, since variable lengths cannot be written in parallel.
Handle text_type(std::size_t length);

/// An empty shape is a scalar.
Handle space_of(const Shape& shape);
Shape shape_of(hid_t space);
std::size_t elements_per_row(const Shape& shape);
inline std::size_t rows_of(const Shape& shape) { return shape.empty() ? 1 : shape[0]; }

/// The two ends of a transfer of whole rows, which are packed together in memory.
struct Selection {
  Selection(const Shape& shape, const std::vector<RowRange>& ranges);

  Handle in_file;
  Handle in_memory;
};

/// File access without HDF5's locks, which many cluster file systems lack.
Handle file_access();

}  // namespace kbo::h5
