#include "simd/dispatch.hpp"

#include <hwy/detect_targets.h>

#include <string>

#include "kbo/error.hpp"

namespace kbo {

// The compiler's test stands in for Highway's, whose library spends milliseconds on loading.
bool is_available(Simd simd) {
  if (simd != Simd::avx512 && simd != Simd::avx2) return true;
#if HWY_ARCH_X86_64
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                        __builtin_cpu_supports("bmi2");
  if (simd == Simd::avx2) return has_avx2 && (HWY_TARGETS & HWY_AVX2) != 0;
  return has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
         __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
         (HWY_TARGETS & HWY_AVX3) != 0;
#else
  return false;
#endif
}

bool has_sse4() {
#if HWY_ARCH_X86_64
  return __builtin_cpu_supports("sse4.2") && (HWY_TARGETS & HWY_SSE4) != 0;
#else
  return false;
#endif
}

Simd resolve_simd(Simd requested) {
  if (requested == Simd::automatic) {
    if (is_available(Simd::avx512)) return Simd::avx512;
    return is_available(Simd::avx2) ? Simd::avx2 : Simd::portable;
  }
  if (!is_available(requested)) {
    throw InputError(std::string("simd ") + (requested == Simd::avx512 ? "avx512" : "avx2") +
                     " is not available on this processor; use auto");
  }
  return requested;
}

}  // namespace kbo
