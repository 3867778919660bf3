// Runs the model of a PEST case, each time in a fresh copy of the case's folder.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <set>
#include <utility>

#include "kbo/error.hpp"
#include "problem/kinds.hpp"
#include "problem/pest_problem.hpp"
#include "simulator/child.hpp"
#include "simulator/command_line.hpp"
#include "simulator/folder.hpp"
#include "simulator/model_files.hpp"
#include "simulator/pest/case.hpp"
#include "simulator/pool.hpp"
#include "storage/disk.hpp"
#include "storage/result_paths.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

/// The large files that PEST and PEST++ leave beside CASE.pst, as CASE.jco or CASE.3.par.jcb.
constexpr std::string_view kPestResults = ".jcb .jco .rmr .rnj .rns .rnu";
/// What kbo keeps beside one of its results.
constexpr std::string_view kCompanions = ".frames .journal .ledger .lock .previous";
/// Above this, copying takes a noticeable time.
constexpr std::uintmax_t kLargeCopy = 100'000'000;

class PestProtocol : public Protocol {
 public:
  PestProtocol(const Simulator& simulator, std::shared_ptr<const PestCase> pest)
      : Protocol(simulator), pest_(std::move(pest)) {}

  std::vector<std::string> prepare(const ProgramCall& task, const fs::path& folder) override {
    folder_ = folder;
    const PestControl& control = pest_->control();
    std::error_code ignored;
    // An old output must not pass for a new one.
    for (const PestFilePair& pair : control.instructions)
      fs::remove(folder / pair.model_file.text, ignored);
    std::vector<std::string> texts;
    try {
      texts = pest_->inputs_at(task.point);
    } catch (const Error& error) {
      throw UnusablePoint(error.what());
    }
    for (std::size_t i = 0; i < texts.size(); ++i) {
      const auto& [source, input] = control.templates[i];
      const fs::path file = folder / input.text;
      fs::create_directories(file.parent_path(), ignored);
      write_new_file(file, texts[i]);
      // The input may be a script.
      for (const PestText* original : {&source, &input}) {
        const fs::file_status status = fs::status(simulator().home / original->text, ignored);
        if (!fs::exists(status)) continue;
        fs::permissions(file, status.permissions() & fs::perms::owner_exec, fs::perm_options::add,
                        ignored);
      }
    }
    return {};
  }

  std::optional<Answer> listen(Child& child, const ProgramCall& task, double /*seconds*/) override {
    while (child.take_line()) {
    }
    const std::optional<ExitStatus>& ending = child.ending();
    if (!ending) return std::nullopt;
    if (ending->status != 0 || ending->signal != 0) return answer_from(simulator(), *ending);
    try {
      Answer answer;
      if (task.is_inspected) answer.sources.resize(pest_->control().observations.size());
      answer.outputs = pest_->read_outputs(folder_, answer.sources);
      return answer;
    } catch (const Error& error) {
      Answer answer = no_answer(
          simulator(), fmt::format("left an output that cannot be read: {}", error.what()));
      answer.is_unreadable = true;
      return answer;
    }
  }

 private:
  std::shared_ptr<const PestCase> pest_;
  fs::path folder_;
};

/// The model's inputs or outputs, as paths within the case's folder. Each run needs its own.
std::set<std::string> model_files(const std::vector<PestFilePair>& pairs,
                                  const Simulator& simulator) {
  std::set<std::string> files;
  for (const auto& [pest_file, model_file] : pairs) {
    const fs::path path = fs::path(model_file.text).lexically_normal();
    const auto refuse = [&, &file = model_file](std::string_view cause) {
      file.place.refuse(
          fmt::format("each run needs its own {}, in a copy of the case's folder, but {}",
                      quoted_path(file.text), cause));
    };
    if (path.is_absolute() || *path.begin() == "..")
      refuse("this path does not stay within that folder");
    for (fs::path folder = path.parent_path(); !folder.empty(); folder = folder.parent_path()) {
      std::error_code ignored;
      const bool is_link = folder.has_parent_path()
                               ? fs::is_symlink(simulator.home / folder, ignored)
                               : std::ranges::any_of(simulator.inputs, [&](const Input& input) {
                                   return input.is_link && input.source.filename() == folder;
                                 });
      if (is_link) refuse(quoted_path(folder.native()) + " is a link, which all runs would share");
    }
    files.insert(path);
  }
  return files;
}

/// Whether an entry of the case's folder is there for kbo, PEST or git, and not for the model.
bool is_bookkeeping(const fs::path& entry, const PestCase& pest, const Settings& settings) {
  const std::string name = entry.filename();
  const std::string ending = entry.extension();
  const auto goes_with = [&](const std::string& result) {
    const fs::path own =
        is_among(ending, kCompanions) ? fs::path(entry).replace_extension() : entry;
    return !result.empty() && resolve_path(own) == resolve_path(result);
  };
  return name == ".git" || Folder::is_one(entry) ||
         std::ranges::any_of(result_paths(settings), goes_with) ||
         (name.starts_with(pest.path().stem().native() + ".") && is_among(ending, kPestResults));
}

std::uintmax_t bytes_in(const fs::path& path) {
  std::error_code error;
  std::uintmax_t bytes = fs::file_size(path, error);
  if (!error) return bytes;
  bytes = 0;
  for (fs::directory_iterator entry(path, error), end; entry != end; entry.increment(error)) {
    if (!entry->is_symlink(error)) bytes += bytes_in(entry->path());
  }
  return bytes;
}

void warn_of_large_copy(const Simulator& simulator, std::vector<Warning>& warnings) {
  std::uintmax_t total = 0;
  std::pair<std::uintmax_t, std::string> largest;
  for (const Input& input : simulator.inputs) {
    const std::uintmax_t bytes = input.is_link ? 0 : bytes_in(input.source);
    total += bytes;
    largest = std::max(largest, {bytes, input.source.filename()});
  }
  if (total <= kLargeCopy) return;
  warnings.push_back(
      {"pest-folder",
       fmt::format("each run starts by copying over {} of the case's folder; give --link for what "
                   "the model does not write to (the largest is {})",
                   readable_bytes(kLargeCopy), quoted_path(largest.second))});
}

/// Adds what the case's folder holds now, but for the names that a fresh folder gets otherwise.
void add_case_folder(const PestCase& pest, const Settings& settings, Simulator& simulator) {
  std::set<std::string> taken;
  for (const Input& input : simulator.inputs) taken.insert(input.source.filename());
  for (const auto* pairs : {&pest.control().templates, &pest.control().instructions}) {
    taken.merge(model_files(*pairs, simulator));
  }
  const std::string home = resolve_path(simulator.home) + "/";
  for (const fs::directory_entry& entry : fs::directory_iterator(simulator.home)) {
    if (taken.contains(entry.path().filename()) || is_bookkeeping(entry, pest, settings)) continue;
    // A link to a folder above would be copied without end.
    const bool is_link = home.starts_with((fs::path(resolve_path(entry.path())) / "").native());
    simulator.inputs.push_back({.source = entry, .is_link = is_link, .may_vanish = true});
  }
}

/// PEST lets quotes enclose a whole command.
std::string command_text(const PestText& line, const fs::path& home) {
  const std::vector<PestText> words = pest_words(line);
  std::error_code ignored;
  return words.size() == 1 && !fs::exists(home / words[0].text, ignored) ? words[0].text
                                                                         : line.text;
}

/// PEST++ runs all commands in turn. In PEST, those after the first are for derivatives.
std::string script_of(const PestControl& control, const Simulator& simulator) {
  std::set<std::string> written;
  for (const fs::path input : model_files(control.templates, simulator))
    written.insert(*input.begin());
  std::set<std::string> provided = written;
  for (const Input& input : simulator.inputs) provided.insert(input.source.filename());
  const std::string first = command_text(control.commands[0], simulator.home);
  try {
    std::error_code ignored;
    const fs::path program = simulator.home / split(first, ' ')[0];
    check_program(first, simulator.home, written, fs::is_regular_file(program, ignored));
  } catch (const InputError& error) {
    control.commands[0].place.refuse(error.what());
  }
  const auto has_own_command = [](const PestParameter& parameter) {
    return parameter.command > 1.0;
  };
  if (control.commands.size() == 1 || std::ranges::any_of(control.parameters, has_own_command)) {
    return anchored_line(first, simulator.home, provided);
  }
  std::vector<std::string> steps;
  for (const PestText& command : control.commands) {
    // The line may end in a comment, and may change the folder.
    steps.push_back(fmt::format(
        "( {}\n)", anchored_line(command_text(command, simulator.home), simulator.home, provided)));
  }
  return join(steps, " && ");
}

}  // namespace

void attach_pest_model(CommandSpec spec, const Settings& settings, Problem& problem) {
  const std::shared_ptr<const PestCase> pest = problem.pest;
  spec.folder = pest->path().parent_path();
  spec.isolate = true;
  Simulator simulator = simulator_for(spec, settings.seed, signature_of(problem));
  simulator.subject = "the model";
  add_case_folder(*pest, settings, simulator);
  warn_of_large_copy(simulator, problem.warnings);
  simulator.script = script_of(pest->control(), simulator);
  // Cases from Windows name a program of their own folder without a path.
  const char* path = std::getenv("PATH");
  simulator.environment = {fmt::format("PATH={}:.", path != nullptr ? path : "/usr/bin:/bin")};
  simulator.make_protocol = [pest](const Simulator& own) {
    return failing_on_texts(own, std::make_unique<PestProtocol>(own, pest));
  };
  problem.model_paths = model_paths(simulator);
  // The problem's own fingerprint has what matters of the control file, and kbo writes the others.
  std::erase_if(problem.model_paths, [&](const fs::path& file) {
    return file.stem() == problem.pest->path().stem() &&
           is_among(file.extension().native(), ".pst .par .rei");
  });
  problem.make_workers = pool_of(std::move(simulator));
}

}  // namespace kbo
