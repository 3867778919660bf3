#include "simulator/command.hpp"

#include <fmt/format.h>
#include <glob.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <set>
#include <span>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/command_line.hpp"
#include "simulator/dakota.hpp"
#include "simulator/folder.hpp"
#include "simulator/once.hpp"
#include "simulator/stream.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kLargestTemplate = std::size_t{1} << 28;
constexpr std::string_view kTemplateEnding = ".tpl";
constexpr double kMostRetries = 1000;

bool wants_fresh_folders(const CommandSpec& spec) {
  return spec.isolate || spec.is_dakota() || !spec.templates.empty() || !spec.copies.empty() ||
         !spec.links.empty();
}

/// The absolute path of something that an option names, which ends in its name.
fs::path existing(const fs::path& home, std::string_view option, const std::string& given) {
  fs::path path = home / given;
  std::error_code ignored;
  if (!fs::exists(path, ignored)) path = fs::current_path(ignored) / given;
  if (given.empty() || !fs::exists(path, ignored)) {
    throw InputError(fmt::format("--{} {}: there is no such file or folder in {}", option,
                                 quoted_path(given), quoted_path(home.native())));
  }
  if (!path.has_filename()) path = path.parent_path();
  return path.filename() == "." || path.filename() == ".." ? fs::canonical(path) : path;
}

bool lies_in(const fs::path& path, const fs::path& folder) {
  const fs::path way = fs::canonical(path).lexically_relative(fs::canonical(folder));
  return !way.empty() && *way.begin() != "..";
}

/// Expands the wildcards of paths that name nothing as they are, as Dakota's link_files does.
std::vector<std::string> expanded(const std::vector<std::string>& paths, const fs::path& home) {
  std::string prefix;
  for (const char c : home.native() + "/") prefix += c == '/' ? "/" : std::string{'\\', c};
  std::vector<std::string> all;
  for (const std::string& path : paths) {
    std::error_code ignored;
    glob_t found{};
    const std::size_t before = all.size();
    if (!fs::exists(home / path, ignored) &&
        glob((path.starts_with('/') ? path : prefix + path).c_str(), 0, nullptr, &found) == 0) {
      for (const fs::path match : std::span(found.gl_pathv, found.gl_pathc)) {
        if (!Folder::is_one(match)) all.push_back(match);
      }
    }
    globfree(&found);
    if (all.size() == before) all.push_back(path);
  }
  return all;
}

std::vector<Input> inputs_of(const CommandSpec& spec, const fs::path& home) {
  std::vector<Input> inputs;
  for (const std::string& path : expanded(spec.copies, home)) {
    inputs.push_back({existing(home, "copy", path), false});
    if (!lies_in(home, inputs.back().source)) continue;
    throw InputError(fmt::format(
        "--copy {} would copy the evaluations' own folders; name the files that the program needs",
        quoted_path(path)));
  }
  for (const std::string& path : expanded(spec.links, home)) {
    inputs.push_back({existing(home, "link", path), true});
  }
  return inputs;
}

TemplateFile template_of(const std::string& given, const Simulator& simulator,
                         const TemplateParser& parse) {
  const fs::path path = existing(simulator.home, "template", given);
  if (lower_case(path.extension().native()) != kTemplateEnding) {
    throw InputError(fmt::format("the template {0} must be named FILE{1}, for the FILE to write",
                                 quoted_path(given), kTemplateEnding));
  }
  std::string text = read_file_bytes(path, kLargestTemplate);
  // In UTF-16 no field would be found. Any other text is the simulator's to understand.
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) text = decode_text(text, given);
  Template parsed = parse(text, given);
  std::erase(text, '\r');
  TemplateFile file{path.stem(), std::move(parsed),
                    fs::status(path).permissions() | fs::perms::owner_write, hash_of(text)};
  for (const Input& input : simulator.inputs) {
    if (input.is_link || !lies_in(path.parent_path(), input.source)) continue;
    file.places.push_back(input.source.filename() / fs::relative(path.parent_path(), input.source) /
                          file.name);
  }
  return file;
}

/// The names that a fresh folder starts with.
std::set<std::string> provided_by(const Simulator& simulator) {
  std::set<std::string> names;
  const auto add = [&](const std::string& name) {
    if (names.insert(name).second) return;
    throw InputError(
        fmt::format("an evaluation's folder would get two files named {}", quoted_path(name)));
  };
  for (const TemplateFile& file : simulator.templates) add(file.name);
  // A template replaces a copy, which `--copy` with a wildcard may well have brought along.
  const std::set<std::string> filled = names;
  for (const Input& input : simulator.inputs) {
    if (!filled.contains(input.source.filename())) add(input.source.filename());
  }
  return names;
}

bool is_outside_fresh_folder(const fs::path& file, const Simulator& simulator) {
  const fs::path first = *file.lexically_normal().begin();
  return !simulator.is_isolated || file.is_absolute() || first == ".." ||
         std::any_of(simulator.inputs.begin(), simulator.inputs.end(), [&](const Input& input) {
           return input.is_link && input.source.filename() == first;
         });
}

void add_readings(const CommandSpec& spec, Simulator& simulator) {
  const std::vector<std::string>& names = simulator.output_names;
  for (const std::string& text : spec.reads) {
    Reading reading = parse_reading(text);
    reading.output = static_cast<std::size_t>(std::find(names.begin(), names.end(), reading.name) -
                                              names.begin());
    if (!reading.file.empty() && is_outside_fresh_folder(reading.file, simulator)) {
      simulator.shared_output = reading.file;
    }
    simulator.readings.push_back(std::move(reading));
  }
}

void warn_of_unused_variables(const Simulator& simulator, std::vector<Warning>& warnings) {
  std::set<std::size_t> used;
  for (const TemplateFile& file : simulator.templates) {
    for (const TemplateField& field : file.text.fields()) {
      if (field.name) used.insert(*field.name);
      used.insert(field.formula.names.begin(), field.formula.names.end());
    }
  }
  std::vector<std::string> unused;
  for (std::size_t k = 0; k < simulator.dim; ++k) {
    if (!used.contains(k)) unused.push_back("{{" + variable_name(simulator.variables, k) + "}}");
  }
  if (unused.empty()) return;
  warnings.push_back({"unused-variable", fmt::format("no template has {}, so the program never "
                                                     "gets such a value",
                                                     join(unused, " or "))});
}

/// Dakota lets a driver and its tools be named without their folder.
std::vector<std::string> dakota_environment(const fs::path& home) {
  const char* path = std::getenv("PATH");
  return {fmt::format("PATH=.:{}:{}", home.native(), path != nullptr ? path : "/usr/bin:/bin"),
          fmt::format("DAKOTA_PARAMETERS_FILE={}", kDakotaParameters),
          fmt::format("DAKOTA_RESULTS_FILE={}", kDakotaResults)};
}

/// Release 1.1 wrote the variables as they were declared, and calls that it knew keep that order.
void set_up_dakota(const CommandSpec& spec, Simulator& simulator, std::vector<Warning>& warnings) {
  simulator.environment = dakota_environment(simulator.home);
  DakotaOptions& options = simulator.dakota;
  options = {spec.mode == CommandMode::aprepro, std::string(trim(spec.line)), spec.components,
             dakota_order(simulator)};
  std::ranges::replace(options.driver, '\n', ' ');
  if (options.is_aprepro || !options.components.empty()) return;
  std::vector<std::string> names;
  std::vector<std::size_t> varied = options.order;
  // Dakota would have a fixed one among its state variables, whose place kbo cannot know.
  std::erase_if(varied, [&](std::size_t k) {
    return !simulator.variables.empty() && simulator.variables[k].is_fixed();
  });
  names.reserve(varied.size());
  for (const std::size_t k : varied) names.push_back(variable_name(simulator.variables, k));
  std::ranges::sort(options.order);
  if (std::ranges::is_sorted(varied)) return;
  warnings.push_back(
      {"variable-order",
       fmt::format("{} lists the variables as they were declared, but Dakota would sort them by "
                   "type; if the driver reads them by line, declare them in the order {}",
                   kDakotaParameters, join(names, ", "))});
}

}  // namespace

void declare_simulator_options(Options& options, CommandSpec& spec) {
  options.group("Simulator", Role::dynamics);
  options.flag("isolate", spec.isolate,
               "a fresh folder for each process of a program; a process of its own for a plugin");
  options.texts("copy", "PATH", spec.copies, "copy this into each fresh folder");
  options.texts("link", "PATH", spec.links, "link to this from each fresh folder");
  options.texts(
      "template", "FILE.tpl", spec.templates,
      "write FILE in a fresh folder, with the value in place of each {{NAME}}, {{NAME:10}}, "
      "{{NAME:10.3e}} or {{FORMULA}}");
  options.texts(
      "read", "NAME[@FILE]=PATTERN", spec.reads,
      "an output: the number at {} in the last line like PATTERN, such as 'cost = {}'; "
      "{...} skips ahead, and {max}, {min}, {absmax}, {mean}, {sum} or {first} combine lines");
  options.texts("predictions", "[SERIES[:COLUMN]@]FILE[=HEADING]", spec.predictions,
                "a table that the command writes, whose columns answer to the responses; - for "
                "its standard output");
  options.texts("fail-on", "[@FILE=]TEXT", spec.failure_texts,
                "an evaluation fails if it prints this text, or writes it in FILE");
  options.texts("component", "TEXT", spec.components, "an analysis component for a Dakota driver");
  options.flag("pass-seed", spec.passes_seed,
               "give a program a seed for its noise after each point");
  options.group("Simulator", Role::incidental);
  options.duration("evaluation-timeout", spec.timeout,
                   "an evaluation fails after this many seconds, or [D-]H:M:S");
  options.number("retries", spec.retries, between(0, kMostRetries),
                 "how often a failed evaluation is tried again");
  options.choice("keep", spec.keep, {"failed", "all", "none"},
                 "which fresh folders stay; of failed evaluations, the first 20");
}

void check_simulator_options(const CommandSpec& spec, std::string_view source) {
  const auto check = [&](std::string_view option, bool is_given, bool suits_plugins) {
    if (!is_given || source == "--command") return;
    if (suits_plugins && (source == "--plugin" || source == "--pest")) return;
    const bool needs_folders = option == "copy" || option == "link" || option == "keep";
    if (suits_plugins && !needs_folders && source == kCallersFunction) return;
    throw InputError(fmt::format("--{} goes with --command{}, not with {}", option,
                                 suits_plugins ? " or --plugin" : "", source));
  };
  check("template", !spec.templates.empty(), false);
  check("read", !spec.reads.empty(), false);
  check("predictions", !spec.predictions.empty(), false);
  check("fail-on", !spec.failure_texts.empty() && source != "--pest", false);
  check("pass-seed", spec.passes_seed && source != kCallersFunction, false);
  check("isolate", spec.isolate, true);
  check("copy", !spec.copies.empty(), true);
  check("link", !spec.links.empty(), true);
  check("evaluation-timeout", spec.timeout.has_value(), true);
  check("retries", spec.retries > 0, true);
  check("keep", spec.keep != Keep::failed, true);
  if (spec.keep == Keep::all && !wants_fresh_folders(spec) && source != "--pest") {
    throw InputError("--keep all needs folders to keep; add --isolate");
  }
  for (const std::string& component : spec.components) {
    if (!spec.is_dakota()) throw InputError("--component needs --command-mode dakota or aprepro");
    if (trim(component).empty() || component.find_first_of("\r\n") != std::string::npos) {
      throw InputError("component must be one line of text, got " + in_quotes(component));
    }
  }
  if (spec.is_dakota() && !spec.predictions.empty()) {
    throw InputError(
        "--predictions does not go with a Dakota driver, which answers in its results file");
  }
  if (spec.is_dakota() && (!spec.reads.empty() || spec.passes_seed)) {
    throw InputError(
        "--read and --pass-seed do not go with --command-mode dakota; a driver answers in its "
        "results file, and finds a seed in KBO_SEED");
  }
}

void anchor_inputs(CommandSpec& spec) {
  for (auto* paths : {&spec.copies, &spec.links, &spec.templates}) {
    for (std::string& path : *paths) {
      std::error_code error;
      if (fs::exists(fs::path(spec.folder) / path, error) || !fs::exists(path, error)) continue;
      const fs::path whole = existing(fs::current_path(), "", path);
      const fs::path way = fs::relative(whole.parent_path(), spec.folder, error);
      if (!error) path = way / whole.filename();
    }
  }
}

std::vector<std::string> output_names_of(const CommandSpec& spec,
                                         std::vector<std::string> returns) {
  std::set<std::string> read;
  for (const std::string& text : spec.reads) {
    const std::string name = parse_reading(text).name;
    if (!read.insert(name).second) {
      throw InputError(fmt::format("--read is given twice for {}", in_quotes(name)));
    }
    if (std::find(returns.begin(), returns.end(), name) == returns.end()) returns.push_back(name);
  }
  return returns;
}

Simulator simulator_for(const CommandSpec& spec, std::uint64_t seed, const ModelSignature& model) {
  Simulator simulator;
  static_cast<ModelSignature&>(simulator) = model;
  simulator.home = spec.folder.empty() ? fs::current_path() : fs::absolute(spec.folder);
  std::error_code ignored;
  if (!fs::is_directory(simulator.home, ignored)) {
    throw InputError(fmt::format("the command's folder {} does not exist; give --command-folder",
                                 quoted_path(spec.folder)));
  }
  simulator.limits = spec.limits();
  simulator.seed = seed;
  simulator.passes_seed = spec.passes_seed;
  simulator.is_isolated = wants_fresh_folders(spec);
  if (simulator.is_isolated && access(simulator.home.c_str(), W_OK) != 0) {
    throw InputError(fmt::format("cannot make folders for evaluations in {}, which is read-only",
                                 quoted_path(simulator.home.native())));
  }
  simulator.keep = spec.keep;
  simulator.inputs = inputs_of(spec, simulator.home);
  for (const std::string& text : spec.failure_texts) {
    const std::string& file = simulator.failure_texts.emplace_back(parse_failure_text(text)).file;
    if (!file.empty() && is_outside_fresh_folder(file, simulator)) simulator.shared_output = file;
  }
  add_readings(spec, simulator);
  return simulator;
}

Simulator command_simulator(const CommandSpec& spec, std::uint64_t seed,
                            const ModelSignature& model, const TemplateParser& parse,
                            Predictions predictions, std::vector<Warning>& warnings) {
  std::string line(trim(spec.line));
  if (line.empty()) throw InputError("command must not be empty");
  if (spec.is_dakota()) line = with_dakota_files(std::move(line));
  Simulator simulator = simulator_for(spec, seed, model);
  for (const std::string& path : spec.templates) {
    simulator.templates.push_back(template_of(path, simulator, parse));
  }
  std::set<std::string> provided = provided_by(simulator);
  check_program(line, simulator.home, provided, spec.is_dakota());
  for (const Reading& reading : simulator.readings) {
    provided.insert(fs::path(reading.file).lexically_normal());
  }
  for (const PredictionTable& table : predictions.tables) {
    if (table.file.empty()) continue;
    provided.insert(fs::path(table.file).lexically_normal());
    if (is_outside_fresh_folder(table.file, simulator)) simulator.shared_output = table.file;
  }
  simulator.predictions = std::move(predictions);
  simulator.script = simulator.is_isolated ? anchored_line(line, simulator.home, provided) : line;

  if (spec.mode == CommandMode::stream && spec.templates.empty() && spec.reads.empty() &&
      spec.predictions.empty() && spec.failure_texts.empty()) {
    simulator.make_protocol = stream_protocol;
  } else {
    simulator.make_protocol = [make = spec.is_dakota() ? dakota_protocol
                                                       : once_protocol](const Simulator& own) {
      return failing_on_texts(own, make(own));
    };
    if (spec.is_dakota()) set_up_dakota(spec, simulator, warnings);
    // A simulator that reads an input file would take arguments for the names of more.
    if (!places_arguments(line) && (spec.is_dakota() || spec.templates.empty())) {
      simulator.script += " \"$@\"";
    } else if (!places_arguments(line)) {
      warn_of_unused_variables(simulator, warnings);
    }
  }
  return simulator;
}

}  // namespace kbo
