#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "evaluation/variable.hpp"

// The texts that declare names. Each function throws InputError with the cause and the remedy.
namespace kbo {

/// Reads NAME=LOW:HIGH, with :log or :int if wanted, NAME=a,b,c or NAME=VALUE. A word may stand in
/// double quotes, within which a doubled quote stands for itself.
Variable parse_variable(std::string_view text);

struct NamedValue {
  std::string name;
  std::string text;
};

/// Reads NAME=VALUE,...
std::vector<NamedValue> parse_named_guess(std::string_view text);

/// Reads NAME,...
std::vector<std::string> parse_output_names(std::string_view text);

}  // namespace kbo
