#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "formula/operation.hpp"
#include "kbo/settings.hpp"

// Formulas run one operation at a time over a whole tile of numbers. A result depends on its
// operands alone, never on its lane or the vector width.
namespace kbo {

/// The doubles in the widest vector. A number that is the same along a line is stored this often.
inline constexpr std::size_t kWidest = 8;

/// Where a value lives, by what it varies with.
enum class Space : std::uint8_t {
  constant,
  /// With the point, as given.
  coordinate,
  /// With the point, computed.
  point,
  /// With the point, repeated for use beside data.
  spread,
  /// With the data row.
  column,
  /// With both.
  tile,
};

struct Place {
  Space space = Space::constant;
  std::uint32_t index = 0;

  auto operator<=>(const Place&) const = default;  // NOLINT(modernize-use-nullptr)
};

struct Instruction {
  Operation operation;
  std::array<Place, 3> operands;
  Place result;
};

/// The memory behind each Space for one tile of `lines` by `length` numbers. Everything is aligned
/// and padded to kWidest.
struct Frame {
  struct View {
    double* data = nullptr;
    std::size_t per_index = 0;
    std::size_t per_line = 0;
    /// 1, or 0 if the value is the same along a line.
    std::size_t per_number = 0;
  };

  View& operator[](Space space) { return views[static_cast<std::size_t>(space)]; }
  const View& operator[](Space space) const { return views[static_cast<std::size_t>(space)]; }
  [[nodiscard]] double* at(Place place) const {
    return (*this)[place.space].data + place.index * (*this)[place.space].per_index;
  }

  std::array<View, 6> views;
  std::size_t lines = 1;
  std::size_t length = 0;
};

void run_instructions(Simd simd, std::span<const Instruction> instructions, const Frame& frame);

/// Adds the square of number i of each line to that line's running sum i % kWidest.
void add_squares(Simd simd, const Frame& frame, Place residuals, double* sums);

}  // namespace kbo
