#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace kbo {

/// Reads a whole text as a number, in any locale. Accepts surrounding space, a plus sign, a
/// typographic minus and Fortran's `1d-3` and `0.5772-104`; `nan` and `inf` come back as such.
std::optional<double> parse_real(std::string_view text);

/// Like parse_real, but empty for NaN and the infinities.
std::optional<double> parse_finite(std::string_view text);

/// Like parse_real for whole numbers, so `1e6` and `2000.0` pass.
std::optional<std::int64_t> parse_integer(std::string_view text);
std::optional<std::uint64_t> parse_unsigned(std::string_view text);

/// Seconds, or one of Slurm's forms M:S, H:M:S, D-H, D-H:M and D-H:M:S.
std::optional<double> parse_duration(std::string_view text);

/// The shortest text that reads back as the same number.
std::string format_real(double value);

}  // namespace kbo
