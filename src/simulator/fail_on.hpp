#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

class Protocol;
struct Simulator;

/// Words with which a program says that it has failed.
struct FailureText {
  /// Empty for standard output and standard error.
  std::string file;
  std::string text;
};

/// Reads TEXT or @FILE=TEXT. Throws InputError.
FailureText parse_failure_text(std::string_view option);

/// Makes a protocol that starts a process for each point fail on the simulator's failure texts.
std::unique_ptr<Protocol> failing_on_texts(const Simulator& simulator,
                                           std::unique_ptr<Protocol> protocol);

}  // namespace kbo
