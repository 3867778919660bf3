#pragma once

#include <array>
#include <filesystem>
#include <memory>

#include "simulator/simulator.hpp"

namespace kbo {

/// The names that a template may use besides the variables', which come first.
inline constexpr std::array kTemplateExtras = {"seed", "evaluation", "worker"};

/// Throws UnusablePoint if a value does not fit its field, and Error if a file cannot be written.
void fill_templates(const Simulator& simulator, const ProgramCall& task,
                    const std::filesystem::path& folder);

/// A process for each point, which it gets as arguments and in templates. Outputs are found by
/// their patterns, and those without one are the last that it prints.
std::unique_ptr<Protocol> once_protocol(const Simulator& simulator);

}  // namespace kbo
