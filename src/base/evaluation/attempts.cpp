#include "evaluation/attempts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/numbers.hpp"

namespace kbo {

Failure Attempts::timeout(std::string_view subject) const {
  return {.cause = fmt::format("{} gave no value within the timeout of {} s", subject,
                               format_real(limits_.timeout)),
          .is_crash = true,
          .is_timeout = true};
}

bool Attempts::should_retry(std::span<const double> outputs, bool is_blameless) {
  clock_.reset();
  if (is_blameless && std::exchange(has_free_attempt_, false)) return true;
  return is_failed(outputs) && limits_.retries-- > 0;
}

bool is_failed(std::span<const double> outputs) {
  return outputs.empty() ||
         !std::ranges::all_of(outputs, [](double x) { return std::isfinite(x); });
}

}  // namespace kbo
