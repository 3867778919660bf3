#pragma once

#include <string>

#include "api/run/check.hpp"
#include "cli/json.hpp"

// A check's result for programs and for people.
namespace kbo {

Json check_json(const Check& check);

/// Without the warnings, and without the failure.
std::string check_text(const Check& check);

/// Why the first evaluation failed, with the program's last lines; empty if it did not.
std::string check_failure(const Check& check);

}  // namespace kbo
