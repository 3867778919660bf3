#pragma once

#include "kbo/settings.hpp"

// Highway compiles each kernel for AVX-512, AVX2, SSE4 and the architecture's baseline, which is
// NEON on ARM and plain C++ elsewhere. SVE's vectors have no size, so cannot be kept in arrays.
// The bits below HWY_AVX3 are its successors, of which each Highway release has more.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | (HWY_AVX3 - 1) | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

namespace kbo {

/// Whether both this build and this processor have the instruction set.
bool is_available(Simd simd);

/// Turns `automatic` into the widest available set. Throws InputError for an unavailable one.
Simd resolve_simd(Simd requested);

/// SSE4 rounds as plain C++ does, so the portable code uses it where the processor has it.
bool has_sse4();

/// One function compiled for each instruction set. The choice travels as an argument, so that a
/// host program's own use of Highway is left alone.
template <class Function>
struct Kernel {
  Function* avx512;
  Function* avx2;
  Function* sse4;
  Function* baseline;

  Function* operator[](Simd resolved) const {
    if (resolved == Simd::avx2) return avx2;
    if (resolved == Simd::avx512) return avx512;
    return has_sse4() ? sse4 : baseline;
  }
};

}  // namespace kbo

/// The Kernel of a function in HWY_NAMESPACE; for use in a file's HWY_ONCE section.
#define KBO_KERNEL(function)                                                           \
  (::kbo::Kernel<decltype(HWY_STATIC_DISPATCH(function))>{                             \
      HWY_CHOOSE_AVX3(function), HWY_CHOOSE_AVX2(function), HWY_CHOOSE_SSE4(function), \
      &HWY_STATIC_DISPATCH(function)})
