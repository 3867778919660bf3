#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "evaluation/attempts.hpp"
#include "kbo/settings.hpp"
#include "kbo/warning.hpp"
#include "simulator/template.hpp"
#include "support/options.hpp"

namespace kbo {

struct ModelSignature;
struct Predictions;
struct Simulator;

enum class CommandMode { stream, once, dakota, aprepro };

/// Which evaluations' folders stay.
enum class Keep { failed, all, none };

/// A program, and how its evaluations are run, as the options describe them.
struct CommandSpec {
  [[nodiscard]] AttemptLimits limits() const { return {timeout.value_or(kInfinity), retries}; }
  /// For /bin/sh.
  std::string line;
  CommandMode mode = CommandMode::stream;
  /// Empty for the current one.
  std::string folder;
  /// Seconds for one evaluation.
  std::optional<double> timeout;
  std::int64_t retries = 0;
  bool passes_seed = false;

  bool isolate = false;
  Keep keep = Keep::failed;
  /// Relative paths in these start from `folder`.
  std::vector<std::string> copies;
  std::vector<std::string> links;
  std::vector<std::string> templates;
  std::vector<std::string> reads;
  std::vector<std::string> predictions;
  std::vector<std::string> failure_texts;
  std::vector<std::string> components;

  [[nodiscard]] bool is_dakota() const { return mode >= CommandMode::dakota; }
};

/// All but --command, --command-mode and --command-folder.
void declare_simulator_options(Options& options, CommandSpec& spec);

/// The source of an objective that a caller attaches. It may be isolated, timed and retried.
inline constexpr std::string_view kCallersFunction = "a function";

/// Throws InputError for one of those that does not go with `source`, such as "--plugin".
void check_simulator_options(const CommandSpec& spec, std::string_view source);

/// Makes paths that start from the current folder start from the command's.
void anchor_inputs(CommandSpec& spec);

/// The outputs that are known by name: `returns`, and then any others that --read finds.
std::vector<std::string> output_names_of(const CommandSpec& spec, std::vector<std::string> returns);

/// All of a simulator but its script, its templates and its protocol. Throws InputError.
Simulator simulator_for(const CommandSpec& spec, std::uint64_t seed, const ModelSignature& model);

/// Takes a template's text, and the name of its file for messages.
using TemplateParser = std::function<Template(std::string_view text, std::string_view source)>;

/// The whole simulator of --command. It starts no process. Throws InputError for whatever can be
/// seen not to work.
Simulator command_simulator(const CommandSpec& spec, std::uint64_t seed,
                            const ModelSignature& model, const TemplateParser& parse,
                            Predictions predictions, std::vector<Warning>& warnings);

}  // namespace kbo
