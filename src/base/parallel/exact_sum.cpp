#include "parallel/exact_sum.hpp"

#include <cmath>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "parallel/exact_sum.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

using Integers = hn::Vec<hn::ScalableTag<std::int64_t>>;

/// An ExactSum in each lane.
struct Sums {
  Integers top;
  Integers high;
  Integers middle;
  Integers low;
};

HWY_INLINE Sums from_terms(Doubles terms) {
  const auto bits = hn::BitCast(u64, terms);
  const auto biased = hn::ShiftRight<53>(hn::ShiftLeft<1>(bits));
  const auto is_subnormal = biased == hn::Zero(u64);
  const auto mantissa = (bits & hn::Set(u64, 0xFFFFFFFFFFFFF)) |
                        hn::IfThenZeroElse(is_subnormal, hn::Set(u64, std::uint64_t{1} << 52));
  const auto place = hn::IfThenElse(is_subnormal, hn::Set(u64, 1), biased) + hn::Set(u64, 51);
  const auto below_top = hn::Set(u64, 52) - (place & hn::Set(u64, 31));
  const auto rest = mantissa << (hn::Set(u64, 64) - below_top);
  const Integers sign = hn::BroadcastSignBit(hn::BitCast(i64, bits));
  return {hn::BitCast(i64, hn::ShiftRight<5>(place)),
          (hn::BitCast(i64, mantissa >> below_top) ^ sign) - sign,
          (hn::BitCast(i64, hn::ShiftRight<32>(rest)) ^ sign) - sign,
          (hn::BitCast(i64, rest & hn::Set(u64, 0xFFFFFFFF)) ^ sign) - sign};
}

HWY_INLINE Sums lowered_to(Integers top, const Sums& sums) {
  const Integers gap = top - sums.top;
  const auto by_none = gap == hn::Zero(i64);
  const auto by_one = gap == hn::Set(i64, 1);
  const Integers by_two = hn::IfThenElseZero(gap == hn::Set(i64, 2), sums.high);
  return {top, hn::IfThenElseZero(by_none, sums.high),
          hn::IfThenElse(by_none, sums.middle, hn::IfThenElseZero(by_one, sums.high)),
          hn::IfThenElse(by_none, sums.low, hn::IfThenElse(by_one, sums.middle, by_two))};
}

void add_kernel(const Block& rows, std::int64_t* sums) {
  const Block terms = rows;
  for (std::size_t lane = 0; lane < terms.count; lane += kLanes) {
    Sums sum;
    hn::LoadInterleaved4(i64, sums + 4 * lane, sum.top, sum.high, sum.middle, sum.low);
    const auto term = [&](std::size_t row)
                          KBO_INLINE { return from_terms(hn::Load(f64, terms.row(row) + lane)); };
    Integers top = sum.top;
    for (std::size_t row = 0; row < terms.dim; ++row) top = hn::Max(top, term(row).top);
    sum = lowered_to(top, sum);
    for (std::size_t row = 0; row < terms.dim; ++row) {
      const Sums added = lowered_to(top, term(row));
      sum = {top, sum.high + added.high, sum.middle + added.middle, sum.low + added.low};
    }
    hn::StoreInterleaved4(top, sum.high, sum.middle, sum.low, i64, sums + 4 * lane);
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

double ExactSum::value() const {
  __int128_t whole = 0;
  for (const std::int64_t digit : digits_) whole = whole * (__int128_t{1} << 32) + digit;
  const auto exponent = static_cast<int>(32 * (top_ - 2) - 1074);
  const auto size = static_cast<__uint128_t>(whole < 0 ? -whole : whole);
  const auto high = static_cast<std::uint64_t>(size >> 64);
  constexpr int kOrdinary = 900;
  if (high == 0 || std::abs(exponent) > kOrdinary) {
    return std::ldexp(static_cast<double>(whole), exponent);
  }
  // Those two library calls are slow. The top 62 bits round as the whole does,
  // if the lowest of them tells whether any were dropped.
  const int dropped = static_cast<int>(std::bit_width(high)) + 2;
  const auto top =
      static_cast<std::int64_t>(size >> dropped) | (size << (128 - dropped) != 0 ? 1 : 0);
  const auto scale = std::bit_cast<double>(std::int64_t{1023 + exponent + dropped} << 52);
  return static_cast<double>(whole < 0 ? -top : top) * scale;
}

void add_rows(const Block& rows, ExactSum* sums) {
  static_assert(sizeof(ExactSum) == 4 * sizeof(std::int64_t));
  // Integer arithmetic gives the same bits on any instruction set.
  static const auto kernel = KBO_KERNEL(add_kernel)[resolve_simd(Simd::automatic)];
  kernel(rows, reinterpret_cast<std::int64_t*>(sums));
}

}  // namespace kbo
#endif
