#include "cli/command.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cli/printing.hpp"
#include "engine/job.hpp"
#include "parallel/launch.hpp"
#include "storage/file_reader.hpp"
#include "storage/result_paths.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

std::vector<KnownCommand>& registry() {
  static std::vector<KnownCommand> known;
  return known;
}

}  // namespace

bool Call::gives(std::string_view option) const {
  return std::any_of(given.begin(), given.end(),
                     [option](const Assignment& assignment) { return assignment.name == option; });
}

bool Call::changes(std::string_view option) const {
  return std::find(changed.begin(), changed.end(), option) != changed.end();
}

Relaunch Call::relaunch() const {
  const auto is_given = [&](const TableOption& table) { return gives(table.name); };
  return {changed, gives("time-limit"),
          changes("output") || std::ranges::any_of(kTableOptions, is_given)};
}

int end_early(const Call& call, const std::string& checkpoint, std::string_view remedy) {
  if (checkpoint.empty()) {
    throw Error(fmt::format("interrupted with nothing to resume from; {}", remedy));
  }
  if (call.talks()) remark_resumable(checkpoint);
  return kExitResumable;
}

const std::vector<KnownCommand>& commands() { return registry(); }

bool add_command(const KnownCommand& command) {
  std::vector<KnownCommand>& known = registry();
  known.insert(std::find_if(known.begin(), known.end(),
                            [&](const KnownCommand& other) { return other.order > command.order; }),
               command);
  return true;
}

Options with_report_options(Options own, const CommandEntry& command, Call& call) {
  if (!command.reports) return own;
  own.group("Output", Role::incidental);
  own.flag("json", call.json, "print the result as one JSON object");
  own.flag("quiet", call.quiet, "show no progress");
  return own;
}

const KnownCommand& owner_of(const FileReader& file) {
  const std::string kind = file.kind();
  for (const KnownCommand& command : commands()) {
    if (command.file_kind == kind) return command;
  }
  throw InputError(fmt::format("{} holds a {}, which is of no use by itself",
                               quoted_path(file.path()), in_quotes(kind)));
}

}  // namespace kbo
