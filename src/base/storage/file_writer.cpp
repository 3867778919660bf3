#include "storage/file_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/checksum.hpp"
#include "storage/disk.hpp"
#include "storage/file_reader.hpp"
#include "storage/handle.hpp"
#include "storage/parallel_access.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace kbo {
namespace {

using h5::check;
using h5::Handle;

/// Disk space for what HDF5 writes besides the data.
constexpr std::size_t kRoomForStructure = std::size_t{64} << 10;

void write_attribute(hid_t object, const std::string& name, hid_t type, const Shape& shape,
                     const void* data) {
  const Handle attribute(
      H5Acreate2(object, name.c_str(), type, h5::space_of(shape), H5P_DEFAULT, H5P_DEFAULT));
  if (h5::rows_of(shape) > 0) check(H5Awrite(attribute, type, data));
}

void write_attribute(hid_t object, const std::string& name, const Attribute& value) {
  std::visit(
      [&]<class T>(const T& held) {
        if constexpr (std::is_same_v<T, std::string>) {
          write_attribute(object, name, h5::text_type(held.size()), {}, held.c_str());
        } else if constexpr (std::is_same_v<T, std::vector<double>>) {
          write_attribute(object, name, H5T_NATIVE_DOUBLE, {held.size()}, held.data());
        } else {
          write_attribute(object, name, h5::type_of(element_of<T>()), {}, &held);
        }
      },
      value);
}

}  // namespace

struct FileWriter::State {
  struct Dataset {
    std::string name;
    Shape shape;
    Handle type;
    Handle handle;
    std::size_t row_bytes;
  };

  /// Runs an HDF5 operation, after which all ranks agree on whether it worked.
  void collectively(const std::function<void()>& operation) const {
    together(ranks, [&] {
      const h5::Silence silence;
      operation();
    });
  }

  /// HDF5 does not recover well from a failed write, so a lack of space must show before one.
  void claim_space(std::size_t bytes) {
    needed += bytes;
    if (needed + kRoomForStructure / 2 <= claimed) return;
    claimed = needed + kRoomForStructure;
    on_root(ranks, [&] { disk.reserve(claimed); });
  }

  [[nodiscard]] Handle open_or_create(const std::string& object) const {
    const hid_t existing = H5Oopen(file, object.c_str(), H5P_DEFAULT);
    return Handle(existing >= 0 ? existing
                                : H5Gcreate2(file, object.c_str(), links, groups, H5P_DEFAULT));
  }

  std::size_t create(const std::string& name, Handle type, const Shape& shape) {
    const std::size_t row_bytes = H5Tget_size(type) * h5::elements_per_row(shape);
    claim_space(row_bytes * h5::rows_of(shape) + 1024);
    collectively([&] {
      const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
      check(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
      check(H5Pset_obj_track_times(creation, false));
      Handle dataset(
          H5Dcreate2(file, name.c_str(), type, h5::space_of(shape), links, creation, H5P_DEFAULT));
      datasets.push_back({name, shape, std::move(type), std::move(dataset), row_bytes});
    });
    data_sums.emplace_back();
    structure_sum += checksum_of_shape(name, shape);
    return datasets.size() - 1;
  }

  Communicator ranks;
  DiskFile disk;
  std::optional<h5::MpiName> mpi_name;
  std::size_t needed = 0;
  std::size_t claimed = 0;
  Handle file;
  Handle links;
  Handle groups;
  Handle transfer;
  std::vector<Dataset> datasets;
  std::vector<Checksum> data_sums;
  std::uint64_t structure_sum = 0;
};

FileWriter::FileWriter(const std::string& path, const Communicator& ranks)
    : state_(std::make_unique<State>()) {
  State& s = *state_;
  s.ranks = ranks;
  on_root(ranks, [&] { check_room_to_begin(path, kRoomForStructure); });
  if (ranks.size() > 1) {
    // Open MPI would wait for ever if a rank could not open the file.
    check_all_see(path, ranks);
    together(ranks, [&] { s.mpi_name.emplace(path); });
  }
  s.collectively([&] {
    const Handle access = h5::file_access();
    // From the 1.8 format on, HDF5 checksums its own structure and allows large attributes.
    check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
    s.transfer = Handle(H5Pcreate(H5P_DATASET_XFER));
    if (ranks.size() > 1) h5::share_among(ranks, access, s.transfer);
    s.links = Handle(H5Pcreate(H5P_LINK_CREATE));
    check(H5Pset_create_intermediate_group(s.links, 1));
    s.groups = Handle(H5Pcreate(H5P_GROUP_CREATE));
    check(H5Pset_obj_track_times(s.groups, false));
    const std::string& name = s.mpi_name ? s.mpi_name->text() : path;
    s.file = Handle(H5Fcreate(name.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
    s.disk = DiskFile(path);
  });
}

FileWriter::~FileWriter() = default;

const Communicator& FileWriter::ranks() const { return state_->ranks; }

void FileWriter::set(const std::string& object, const std::string& name, const Attribute& value) {
  State& s = *state_;
  const auto* text = std::get_if<std::string>(&value);
  const auto* list = std::get_if<std::vector<double>>(&value);
  s.claim_space(512 + (text != nullptr ? text->size() : 0) +
                (list != nullptr ? list->size() * sizeof(double) : 0));
  s.collectively([&] { write_attribute(s.open_or_create(object), name, value); });
  s.structure_sum += checksum_of_attribute(object, name, value);
}

std::size_t FileWriter::create_numbers(const std::string& name, Element element,
                                       const Shape& shape) {
  const h5::Silence silence;
  return state_->create(name, Handle(H5Tcopy(h5::type_of(element))), shape);
}

void FileWriter::write_bytes(std::size_t table, const std::vector<RowRange>& ranges,
                             const void* data) {
  State& s = *state_;
  const State::Dataset& dataset = s.datasets.at(table);
  if (dataset.row_bytes == 0 || h5::rows_of(dataset.shape) == 0) return;
  const auto* next = static_cast<const std::byte*>(data);
  for (const RowRange& range : ranges) {
    s.data_sums[table].value += checksum_of_rows(next, range, dataset.row_bytes);
    next += range.count * dataset.row_bytes;
  }
  s.collectively([&] {
    const h5::Selection selection(dataset.shape, ranges);
    const char nothing = 0;
    check(H5Dwrite(dataset.handle, dataset.type, selection.in_memory, selection.in_file, s.transfer,
                   data != nullptr ? data : &nothing));
  });
  s.disk.note_written(static_cast<std::size_t>(next - static_cast<const std::byte*>(data)));
}

void FileWriter::write_padded(const std::string& name, const std::vector<std::string>& texts,
                              const Shape& shape) {
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  std::string padded;
  for (const std::string& text : texts) padded.append(text).append(width - text.size(), '\0');
  const h5::Silence silence;
  write_bytes(state_->create(name, h5::text_type(width), shape),
              {{0, ranks().is_root() ? texts.size() : 0}}, padded.data());
}

void FileWriter::write_text(const std::string& name, const std::string& text) {
  write_padded(name, {text}, {});
}

void FileWriter::write_texts(const std::string& name, const std::vector<std::string>& texts) {
  write_padded(name, texts, {texts.size()});
}

void FileWriter::close() {
  State& s = *state_;
  if (!s.data_sums.empty()) s.ranks.merge(std::span(s.data_sums));
  for (std::size_t i = 0; i < s.datasets.size(); ++i) {
    set(s.datasets[i].name, kChecksumName, s.data_sums[i].value);
  }
  set("/", kChecksumName, s.structure_sum);
  s.collectively([&] {
    s.datasets.clear();
    check(H5Fclose(s.file.release()));
  });
  on_root(s.ranks, [&] { s.disk.release_unused(); });
}

void write_file(const std::string& path, std::string_view kind, const Communicator& ranks,
                const std::function<void(FileWriter&)>& fill, Previous previous) {
  const std::string partial = ranks.broadcast(partial_path(path));
  try {
    {
      FileWriter file(partial, ranks);
      file.set("/", "format_version", kFormatVersion);
      file.set("/", "kind", std::string(kind));
      file.set("/", "kbo_version", std::string(version()));
      file.set("/", "file_name", path.substr(path.rfind('/') + 1));
      fill(file);
      file.close();
    }
    // Some MPI-IO layers lose data without a word. The disk works on the sync meanwhile.
    static_cast<void>(FileReader(partial, ranks));
    together(ranks, [&] { DiskFile(partial).sync(); });
    on_root(ranks, [&] { replace_file(partial, path, previous == Previous::keep); });
  } catch (const Error& error) {
    if (ranks.is_root()) remove_file(partial);
    throw Error(fmt::format("cannot write {}: {}", quoted_path(path), error.what()));
  }
}

}  // namespace kbo
