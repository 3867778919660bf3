#include <fmt/core.h>

#include "cli/command.hpp"
#include "cli/json.hpp"
#include "cli/printing.hpp"
#include "problem/builtin.hpp"

namespace kbo {
namespace {

std::string dimensions_of(const Builtin& builtin) {
  if (builtin.only_dim != 0) return std::to_string(builtin.only_dim);
  return builtin.least_dim == 1 ? "any" : fmt::format("{} or more", builtin.least_dim);
}

std::string as_table() {
  TextRows rows = {{"function", "dim", "box", "minimum", "at (every coordinate)"}};
  for (const Builtin& builtin : builtins()) {
    rows.push_back({std::string(builtin.name), dimensions_of(builtin),
                    fmt::format("[-{0:g}, {0:g}]", builtin.half_width),
                    builtin.minimum_per_dim != 0.0
                        ? fmt::format("{:.9g} * dim", builtin.minimum_per_dim)
                        : fmt::format("{:.9g}", builtin.minimum),
                    fmt::format("{:.7g}", builtin.minimiser)});
  }
  return aligned(rows);
}

std::string as_json() {
  Json functions;
  for (const Builtin& builtin : builtins()) {
    functions.push(Json()
                       .set("name", builtin.name)
                       .set("lower", -builtin.half_width)
                       .set("upper", builtin.half_width)
                       .set("minimiser", builtin.minimiser)
                       .set("minimum", builtin.minimum)
                       .set("minimum_per_dim", builtin.minimum_per_dim));
  }
  return Json().set("functions", functions).text();
}

class ListCommand : public Command {
 public:
  int run(const Call& call) override {
    if (call.ranks.is_root()) print(call.json ? as_json() : as_table());
    return 0;
  }
};

const bool kHasList = register_command<ListCommand>({
    .name = "list",
    .order = 38,
    .summary = "list the built-in functions, their boxes and minima",
});

}  // namespace
}  // namespace kbo
