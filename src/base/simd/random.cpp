#include "simd/random.hpp"

#include <numbers>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/random.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/math-inl.hpp"
#include "simd/philox-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

void words_abreast_kernel(const StreamsAbreast& streams, std::size_t count, std::uint32_t* out) {
  store_abreast(streams, count, out);
}

void words_kernel(const Stream& stream, std::size_t first, std::size_t count, std::uint32_t* out) {
  store_stream(stream, first, count, out);
}

void word_series_kernel(const StreamSeries& series, std::size_t count, std::uint32_t* out) {
  store_series(series, count, out);
}

HWY_INLINE Words load_words(const float* place) { return hn::BitCast(u32, hn::Load(f32, place)); }

/// Uniform on [-1, 1].
HWY_INLINE Floats centred(Words words) {
  return hn::ConvertTo(f32, hn::BitCast(i32, words)) * hn::Set(f32, 0x1p-31F);
}

/// Box-Muller, in place, for `Count` vectors from the first halves of groups and their peers.
template <std::size_t Count, std::size_t Runs = 1>
HWY_INLINE void make_normals(float* numbers) {
  const auto first_half = [&](std::size_t i) { return numbers + position_of<Runs>(i * kLanes); };
  // The radius is sqrt(-2 ln u) for u = (the top 31 bits + 1/2) / 2^31 = 2^exponent (1 + x), with
  // 1 + x between sqrt(1/2) and sqrt(2).
  constexpr std::int32_t kSqrtHalf = 0x3F3504F3;
  const auto offset = each<Count>([&](std::size_t i) KBO_INLINE {
    const Words top = hn::ShiftRight<1>(load_words(first_half(i)));
    const Floats scaled = hn::ConvertTo(f32, hn::BitCast(i32, top)) + hn::Set(f32, 0.5F);
    return hn::BitCast(i32, scaled) - hn::Set(i32, kSqrtHalf + (31 << 23));
  });
  const auto x = each<Count>([&](std::size_t i) KBO_INLINE {
    return hn::BitCast(f32, (offset[i] & hn::Set(i32, 0x7FFFFF)) + hn::Set(i32, kSqrtHalf)) -
           hn::Set(f32, 1.0F);
  });
  const auto ratio = polynomial(x, -2.00000205F, 1.00001755F, -0.666271266F, 0.498406725F,
                                -0.410508872F, 0.371476803F, -0.233156123F);
  const auto length = each<Count>([&](std::size_t i) KBO_INLINE {
    const Floats exponent = hn::ConvertTo(f32, hn::ShiftRight<23>(offset[i]));
    return hn::Sqrt(
        hn::MulAdd(x[i], ratio[i], exponent * hn::Set(f32, -2 * std::numbers::ln2_v<float>)));
  });

  // The angle covers the right half circle, and its word's lowest bit turns it round.
  const auto second = [&](std::size_t i)
                          KBO_INLINE { return load_words(first_half(i) + Runs * kHalfGroup); };
  const auto angle = each<Count>([&](std::size_t i) KBO_INLINE { return centred(second(i)); });
  const auto square = each<Count>([&](std::size_t i) KBO_INLINE { return angle[i] * angle[i]; });
  const auto sine_ratio =
      polynomial(square, 1.57079513F, -0.645925721F, 0.0795000068F, -0.00437058594F);
  const auto sine = each<Count>([&](std::size_t i) KBO_INLINE { return angle[i] * sine_ratio[i]; });
  const auto cosine =
      polynomial(square, 0.999999953F, -1.2336982F, 0.253650674F, -0.0208105152F, 0.000858134467F);
#pragma GCC unroll 8
  for (std::size_t i = 0; i < Count; ++i) {
    const Floats radius = hn::Xor(length[i], hn::BitCast(f32, hn::ShiftLeft<31>(second(i))));
    hn::Store(radius * cosine[i], f32, first_half(i));
    hn::Store(radius * sine[i], f32, first_half(i) + Runs * kHalfGroup);
  }
}

/// Turns words into noise, in place.
void shape_noise(NoiseDistribution distribution, std::size_t count, float* numbers) {
  if (distribution == NoiseDistribution::normal) {
    constexpr std::size_t kVectors = 4;
    constexpr std::size_t kStep = kVectors / kGroupVectors * kRandomGroup;
    std::size_t at = 0;
    for (; at + kStep <= count; at += kStep) make_normals<kVectors>(numbers + at);
    for (; at < count; at += kRandomGroup) make_normals<kGroupVectors>(numbers + at);
    return;
  }
  for (std::size_t at = 0; at < count; at += 2 * kLanes) {
    const Words bits = load_words(numbers + at);
    const Floats value = distribution == NoiseDistribution::uniform
                             ? centred(bits) * hn::Set(f32, std::numbers::sqrt3_v<float>)
                             : hn::CopySignToAbs(hn::Set(f32, 1.0F), hn::BitCast(f32, bits));
    hn::Store(value, f32, numbers + at);
  }
}

void noise_kernel(NoiseDistribution distribution, const Stream& stream, std::size_t first,
                  std::size_t count, float* out) {
  constexpr std::size_t kChunk = 2048;
  for (std::size_t done = 0; done < count; done += kChunk) {
    const std::size_t size = HWY_MIN(kChunk, count - done);
    store_stream(stream, first + done, size, out + done);
    shape_noise(distribution, size, out + done);
  }
}

void noise_series_kernel(NoiseDistribution distribution, const StreamSeries& series,
                         std::size_t count, float* out) {
  store_series(series, count, out);
  shape_noise(distribution, count, out);
}

void noise_abreast_kernel(NoiseDistribution distribution, const StreamsAbreast& streams,
                          std::size_t count, float* out) {
  store_abreast(streams, count, out);
  if (distribution != NoiseDistribution::normal) return shape_noise(distribution, count, out);
  for (std::size_t block = 0; 4 * block < count; block += 4 * kLanes) {
    make_normals<4, kRunsAbreast>(out + position_of<kRunsAbreast>(block));
  }
}

void partners_kernel(const std::uint32_t* words, std::size_t count, std::size_t stride,
                     std::int64_t* partners) {
  const Words others = hn::Set(u32, static_cast<std::uint32_t>(count - 1));
  const auto choosers = hn::Set(i64, static_cast<std::int64_t>(count > 1 ? count : 0));
  const hn::Half<hn::ScalableTag<std::uint32_t>> half;
  for (std::size_t first = 0; first < stride; first += kLanes) {
    const auto lane = hn::Iota(i64, 0) + hn::Set(i64, static_cast<std::int64_t>(first));
    const Words word = hn::BitCast(u32, hn::PromoteTo(u64, hn::Load(half, words + first)));
    const auto other = hn::BitCast(i64, hn::ShiftRight<32>(hn::MulEven(word, others)));
    const auto partner = hn::IfThenElse(other < lane, other, other + hn::Set(i64, 1));
    hn::Store(hn::IfThenElse(lane < choosers, partner, lane), i64, partners + first);
  }
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void fill_words(Simd simd, const Stream& stream, std::size_t first, std::span<std::uint32_t> out) {
  KBO_KERNEL(words_kernel)[simd](stream, first, out.size(), out.data());
}

void fill_noise(Simd simd, NoiseDistribution distribution, const Stream& stream, std::size_t first,
                std::span<float> out) {
  KBO_KERNEL(noise_kernel)[simd](distribution, stream, first, out.size(), out.data());
}

void fill_words(Simd simd, const StreamSeries& series, std::span<std::uint32_t> out) {
  KBO_KERNEL(word_series_kernel)[simd](series, out.size(), out.data());
}

void fill_noise(Simd simd, NoiseDistribution distribution, const StreamSeries& series,
                std::span<float> out) {
  KBO_KERNEL(noise_series_kernel)[simd](distribution, series, out.size(), out.data());
}

void fill_words(Simd simd, const StreamsAbreast& streams, std::span<std::uint32_t> out) {
  KBO_KERNEL(words_abreast_kernel)[simd](streams, out.size(), out.data());
}

void fill_noise(Simd simd, NoiseDistribution distribution, const StreamsAbreast& streams,
                std::span<float> out) {
  KBO_KERNEL(noise_abreast_kernel)[simd](distribution, streams, out.size(), out.data());
}

void choose_partners(Simd simd, const std::uint32_t* words, std::size_t count,
                     std::span<std::int64_t> partners) {
  KBO_KERNEL(partners_kernel)[simd](words, count, partners.size(), partners.data());
}

}  // namespace kbo
#endif
