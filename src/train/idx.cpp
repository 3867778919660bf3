#include "train/idx.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstring>
#include <memory>

#include "kbo/error.hpp"
#include "support/memory.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

enum Type : std::uint8_t { kUint8 = 8, kInt8 = 9, kInt16 = 11, kInt32, kFloat32, kFloat64 };

/// 0 for a code that the format does not have.
std::size_t bytes_per_number(std::uint8_t type) {
  if (type == kUint8 || type == kInt8) return 1;
  if (type == kInt16) return 2;
  if (type == kInt32 || type == kFloat32) return 4;
  return type == kFloat64 ? 8 : 0;
}

template <class Number>
Number big_endian(const std::uint8_t* bytes) {
  std::array<std::uint8_t, sizeof(Number)> copy;
  std::copy_n(bytes, copy.size(), copy.begin());
  if constexpr (std::endian::native == std::endian::little) std::reverse(copy.begin(), copy.end());
  return std::bit_cast<Number>(copy);
}

template <class Number, class T>
void convert(std::span<const std::uint8_t> bytes, T offset, T factor, T* __restrict out) {
  for (std::size_t k = 0; k < bytes.size() / sizeof(Number); ++k) {
    out[k] = (static_cast<T>(big_endian<Number>(&bytes[k * sizeof(Number)])) - offset) * factor;
  }
}

/// A file's bytes, unpacked if it is gzipped.
class Source {
 public:
  explicit Source(const std::string& path) : path_(path), file_(gzopen(path.c_str(), "rb")) {
    if (!file_) refuse(fmt::format("cannot be read: {}", std::strerror(errno)));
    gzbuffer(file_.get(), 1U << 17);
  }

  [[noreturn]] void refuse(std::string_view cause) const {
    throw InputError(fmt::format("{} {}", quoted_path(path_), cause));
  }

  /// Returns how many bytes there were. zlib checks the CRC once it meets the end.
  std::size_t read(std::span<std::uint8_t> out) {
    const int count = gzread(file_.get(), out.data(), static_cast<unsigned>(out.size()));
    int code = Z_OK;
    gzerror(file_.get(), &code);
    if (code == Z_ERRNO) refuse(fmt::format("cannot be read: {}", std::strerror(errno)));
    if (code == Z_BUF_ERROR) refuse("is truncated: its gzip stream ends too early");
    if (code != Z_OK) refuse("is damaged: its gzip stream does not unpack");
    return static_cast<std::size_t>(count);
  }

 private:
  struct Close {
    void operator()(gzFile file) const { gzclose(file); }
  };

  std::string path_;
  std::unique_ptr<gzFile_s, Close> file_;
};

std::vector<std::size_t> read_shape(Source& source, std::size_t dimensions) {
  std::vector<std::size_t> shape;
  for (std::array<std::uint8_t, 4> word{}; shape.size() < dimensions;) {
    if (source.read(word) < word.size()) source.refuse("is truncated: its header is incomplete");
    shape.push_back(big_endian<std::uint32_t>(word.data()));
  }
  if (std::ranges::count(shape, 0) > 0) source.refuse("is empty: its header gives a size of 0");
  return shape;
}

/// `promised` is a double since a header's sizes can overflow any integer.
std::vector<std::uint8_t> read_body(Source& source, double promised) {
  constexpr double kPiece = 1 << 20;
  const MemoryLimits limits = memory_limits();
  const double room = std::min(limits.machine, limits.process) / 4;
  std::vector<std::vector<std::uint8_t>> pieces;
  double held = 0.0;
  while (held < promised) {
    auto& piece = pieces.emplace_back(static_cast<std::size_t>(std::min(kPiece, promised - held)));
    const std::size_t count = source.read(piece);
    held += static_cast<double>(count);
    if (count < piece.size()) {
      source.refuse(
          fmt::format("is truncated: its header promises {:.15g} bytes of data, and it "
                      "holds {:.15g}",
                      promised, held));
    }
    if (promised > room && pieces.size() == 64) {
      source.refuse(
          fmt::format("is too large: its header promises {}, and the limit is {}, a "
                      "quarter of the memory",
                      readable_bytes(promised), readable_bytes(room)));
    }
  }
  if (std::array<std::uint8_t, 1> extra{}; source.read(extra) > 0) {
    source.refuse(fmt::format("holds more than the {:.15g} bytes of data in its header", promised));
  }
  std::vector<std::uint8_t> bytes;
  bytes.reserve(static_cast<std::size_t>(held));
  for (const auto& piece : pieces) bytes.insert(bytes.end(), piece.begin(), piece.end());
  return bytes;
}

}  // namespace

IdxArray::IdxArray(const std::string& path) {
  Source source(path);
  std::array<std::uint8_t, 4> magic{};
  const std::size_t count = source.read(magic);
  if (count == 0) source.refuse("is empty");
  type_ = magic[2];
  if (magic[0] != 0 || magic[1] != 0 || bytes_per_number(type_) == 0 || magic[3] == 0) {
    source.refuse("is not an IDX file, plain or gzipped");
  }
  shape_ = read_shape(source, magic[3]);
  auto promised = static_cast<double>(bytes_per_number(type_));
  for (const std::size_t size : shape_) promised *= static_cast<double>(size);
  bytes_ = read_body(source, promised);
  item_size_ = bytes_.size() / bytes_per_number(type_) / items();
}

std::span<const std::uint8_t> IdxArray::bytes_of(std::size_t item) const {
  const std::size_t length = item_size_ * bytes_per_number(type_);
  return std::span(bytes_).subspan(item * length, length);
}

template <class T>
void IdxArray::read(std::size_t item, T offset, T factor, T* out) const {
  const auto bytes = bytes_of(item);
  switch (type_) {
    case kUint8:
      return convert<std::uint8_t>(bytes, offset, factor, out);
    case kInt8:
      return convert<std::int8_t>(bytes, offset, factor, out);
    case kInt16:
      return convert<std::int16_t>(bytes, offset, factor, out);
    case kInt32:
      return convert<std::int32_t>(bytes, offset, factor, out);
    case kFloat32:
      return convert<float>(bytes, offset, factor, out);
    default:
      return convert<double>(bytes, offset, factor, out);
  }
}

template void IdxArray::read(std::size_t, float, float, float*) const;
template void IdxArray::read(std::size_t, double, double, double*) const;

IdxArray IdxArray::pick(std::span<const std::size_t> chosen) const {
  IdxArray part;
  part.type_ = type_;
  part.shape_ = shape_;
  part.shape_[0] = chosen.size();
  part.item_size_ = item_size_;
  part.bytes_.reserve(chosen.size() * bytes_of(0).size());
  for (const std::size_t item : chosen) {
    const auto bytes = bytes_of(item);
    part.bytes_.insert(part.bytes_.end(), bytes.begin(), bytes.end());
  }
  return part;
}

std::string item_shape_text(const IdxArray& array) {
  std::vector<std::string> sizes;
  for (const std::size_t size : std::span(array.shape()).subspan(1)) {
    sizes.push_back(std::to_string(size));
  }
  return join(sizes, " x ");
}

}  // namespace kbo
