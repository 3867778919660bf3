#pragma once

#include <string_view>
#include <vector>

#include "kbo/settings.hpp"
#include "simulator/simulator.hpp"

namespace kbo {

struct Problem;

/// A template in the problem's variables and kTemplateExtras. `simd` is resolved. Throws
/// InputError.
Template parse_template(std::string_view text, std::string_view source, const Problem& problem,
                        Simd simd);

/// Rounds each variable to the fields that hold it. Throws InputError for a field that is too
/// narrow for a value within the bounds.
void fit_to_fields(Problem& problem, const std::vector<TemplateFile>& templates);

}  // namespace kbo
