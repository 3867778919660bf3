#include <algorithm>

#include "cli/check_report.hpp"
#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/named_values.hpp"
#include "cli/printing.hpp"
#include "cli/watchdog.hpp"
#include "kbo/error.hpp"
#include "parallel/fault.hpp"

namespace kbo {
namespace {

class CheckCommand : public Command {
 public:
  void declare(Options& options) override {
    declare_run_options(options, spec_);
    options.at("max-evaluations").help =
        "the most runs of the model (default: 100, or a config's lower number)";
  }

  int run(const Call& call) override {
    on_root(call.ranks, [&] { check_on_root(call); });
    return 0;
  }

 private:
  void check_on_root(const Call& call) const {
    const bool has_own_budget = std::ranges::any_of(call.given, [](const Assignment& given) {
      return given.name == "max-evaluations" && given.origin.empty();
    });
    Check check(spec_, has_own_budget, call.ranks.size(), call.clock);
    const Problem& problem = check.problem();
    Console console(call, check.settings());
    for (const Warning& warning : problem.warnings) console.warn(warning);
    {
      const Watchdog watchdog(problem.objective && problem.objective->is_users_code(), call,
                              spec_.settings.time_limit, "");
      check.run({&console});
    }
    console.finish();

    print(call.json ? check_json(check).text() : check_text(check));
    remark_warnings(check.outcome().warnings, console.said());
    if (const std::string failure = check_failure(check); !failure.empty()) throw Error(failure);
    if (check.outcome().stop_reason == StopReason::interrupted) throw Error("interrupted");
  }

  RunSpec spec_;
};

const bool kHasCheck = register_command<CheckCommand>({
    .name = "check",
    .order = 5,
    .heading = "Is my model connected properly?",
    .summary = "try a few points, and show what the model read, wrote and answered",
    .most_used = "config command var guess template read data pest workers max-evaluations",
    .examples = R"(
        kbo check --config filter.ini
        kbo check --pest case.pst --workers 8 --json
        kbo check --config slow.ini --max-evaluations 1)",
});

}  // namespace
}  // namespace kbo
