#include "formula/accumulator.hpp"

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/accumulator_kernel.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "formula/functions-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

/// The more vectors share an instruction, the less it costs to look it up.
constexpr std::size_t kVectorsAtOnce = HWY_MIN(8, AccumulatorCode::kPoints / kLanes);

/// Runs one instruction on at most `lanes` lanes from `first` on.
HWY_NOINLINE void run_in_memory(Simd simd, const Instruction& instruction, Frame frame,
                                std::size_t first, std::size_t lanes) {
  frame[Space::coordinate].data += first;
  frame[Space::point].data += first;
  if (instruction.result.space == Space::spread) frame[Space::spread].data += first * kWidest;
  frame.length = HWY_MIN(lanes, frame.length - first);
  run_instructions(simd, {&instruction, 1}, frame);
}

HWY_NOINLINE void wave_of_any_angles(bool is_sine, double* angles, std::size_t count) {
  for (double* end = angles + count; angles != end; angles += kLanes) {
    const Doubles angle = hn::Load(f64, angles);
    hn::Store(is_sine ? sin_of(angle) : cos_of(angle), f64, angles);
  }
}

/// A sine or cosine in two passes, whose chains are short enough for the processor to overlap.
template <bool IsSine, std::size_t Count>
HWY_INLINE std::array<Doubles, Count> wave(const std::array<Doubles, Count>& angles) {
  // The high words of sizes are in their order, and no NaN is lost among them.
  Words largest = hn::Zero(u32);
#pragma GCC unroll 8
  for (const Doubles angle : angles) largest = hn::Max(largest, hn::BitCast(u32, hn::Abs(angle)));
  if (HWY_UNLIKELY(!kHasFma || !hn::AllTrue(f64, is_small_angle(hn::BitCast(f64, largest))))) {
    HWY_ALIGN std::array<double, Count * kLanes> lanes;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Count; ++i) hn::Store(angles[i], f64, &lanes[i * kLanes]);
    wave_of_any_angles(IsSine, lanes.data(), lanes.size());
    return each<Count>([&](std::size_t i) KBO_INLINE { return hn::Load(f64, &lanes[i * kLanes]); });
  }
  const auto reduced = each<Count>([&](std::size_t i) KBO_INLINE {
    return IsSine ? reduce_for_sin(angles[i]) : reduce_for_cos(angles[i]);
  });
  return each<Count>([&](std::size_t i) KBO_INLINE { return sin_of_reduced(reduced[i]); });
}

template <std::size_t Count>
HWY_NOINLINE void run_steps(Simd simd, const AccumulatorCode& code, const Frame& frame,
                            std::size_t first) {
  // In the order of Space.
  const std::array<const double*, 3> rows = {
      code.constants(), frame[Space::coordinate].data + first, frame[Space::point].data + first};
  const std::array<std::size_t, 3> strides = {
      AccumulatorCode::kPoints, frame[Space::coordinate].per_index, frame[Space::point].per_index};
  const auto row_of = [&](Place place) KBO_INLINE {
    const auto space = static_cast<std::size_t>(place.space);
    return rows[space] + place.index * strides[space];
  };
  const auto nothing = [](std::size_t) KBO_INLINE { return hn::Zero(f64); };

  std::array<Doubles, Count> held = each<Count>(nothing);
  for (const AccumulatorCode::Step& step : code.steps()) {
    const auto apply = [&](auto function) KBO_INLINE {
      const double* a = row_of(step.a);
      const double* b = row_of(step.b);
#pragma GCC unroll 8
      for (std::size_t i = 0; i < Count; ++i) {
        held[i] = function(held[i], hn::Load(f64, a + i * kLanes), hn::Load(f64, b + i * kLanes));
      }
    };
#define KBO_ACTION(name, value)                                                                  \
  case AccumulatorCode::Action::name:                                                            \
    apply([]([[maybe_unused]] Doubles v, [[maybe_unused]] Doubles a, [[maybe_unused]] Doubles b) \
              KBO_INLINE { return value; });                                                     \
    break
    switch (step.action) {
      KBO_ACTION(load, a);
      KBO_ACTION(product, (a * b));
      KBO_ACTION(plus, v + a);
      KBO_ACTION(minus, v - a);
      KBO_ACTION(taken_from, a - v);
      KBO_ACTION(times, (v * a));
      KBO_ACTION(square, (v * v));
      KBO_ACTION(plus_product, v + (a * b));
      KBO_ACTION(minus_product, v - (a * b));
      KBO_ACTION(from_product, (a * b) - v);
      case AccumulatorCode::Action::sin:
        held = wave<true>(held);
        break;
      case AccumulatorCode::Action::cos:
        held = wave<false>(held);
        break;
      case AccumulatorCode::Action::store: {
        double* slot = frame.at(step.a) + first;
#pragma GCC unroll 8
        for (std::size_t i = 0; i < Count; ++i) hn::Store(held[i], f64, slot + i * kLanes);
        break;
      }
      case AccumulatorCode::Action::by_instruction:
        run_in_memory(simd, code.instruction(step.a.index), frame, first, Count * kLanes);
        // So that it need not be saved across the call.
        held = each<Count>(nothing);
    }
#undef KBO_ACTION
  }
}

void accumulator_kernel(Simd simd, const AccumulatorCode& code, const Frame& frame) {
  for_lanes<kVectorsAtOnce>(frame.length, [&](auto vectors, std::size_t lane) KBO_INLINE {
    run_steps<vectors()>(simd, code, frame, lane);
  });
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

void AccumulatorCode::run(Simd simd, const Frame& frame) const {
  KBO_KERNEL(accumulator_kernel)[simd](simd, *this, frame);
}

}  // namespace kbo
#endif
