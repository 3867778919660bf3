#include "methods/method_options.hpp"

#include <fmt/core.h>

#include "kbo/error.hpp"
#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/rule_options.hpp"
#include "methods/methods.hpp"
#include "parallel/job.hpp"
#include "problem/bounds.hpp"
#include "support/config.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Philox counters hold 56 bits of step.
constexpr double kMostSteps = 1e16;
constexpr double kLargestCell = 1e8;
constexpr double kMostWorkers = 1e5;
constexpr double kMostMinima = 1e4;

const std::string kSwarmGroup = "Method (nanbu, bird and cbo only)";
const std::string kFamilyGroup = "Later kinetic methods (with nanbu, bird or cbo)";

void declare_method_options(Options& options, Settings& s) {
  options.group("Method", Role::dynamics);
  std::vector<std::string> names;
  for (const MethodEntry& method : methods()) names.emplace_back(method.name);
  options.choice(
      "method", s.method, names,
      "auto adapts itself; nanbu and bird are the paper's algorithms, and cbo its baseline; "
      "smc, cbs and smoother are for sample");
  options.number("particles", s.particles, between(2, kMostParticles),
                 "the size of the swarm (default: auto chooses and grows it; others 2000)");
  options.number("seed", s.seed, at_least(0), "one seed gives one answer on any number of ranks");

  options.group(kSwarmGroup, Role::dynamics);
  options.number("cell-size", s.cell_size, between(2, kLargestCell),
                 "partners come from the same cell; multiples of 16 are fastest");
  options.number("exchange-every", s.exchange_every, at_least(0),
                 "steps between exchanges of particles among cells; 0: never");
  options.flag("pipeline", s.pipeline,
               "for thousands of ranks: use the last step's consensus, so that messages travel "
               "behind the arithmetic");
  declare_rule_options(options, s);

  options.group(kFamilyGroup, Role::dynamics);
  options.flag("memory", s.memory, "particles remember their best point, and show that to others");
  options.number("inertia", s.inertia, between(0, 1),
                 "particles have a velocity, with this mass and a friction of 1 less");
  options
      .number("locality", s.locality, between(0, kHighestRate),
              "each particle has its own consensus, weighted by a Gaussian of this width, with the "
              "box scaled to [-1, 1]; 0: off")
      .placeholder = "WIDTH";
  options.number("alpha-factor", s.alpha_factor, between(1, kHighestRate),
                 "multiplies alpha in each step");
  options
      .number("alpha-ess", s.alpha_ess, between(0, 1),
              "sets alpha in each step so that the effective sample size is this share of the "
              "swarm; 0: off")
      .placeholder = "SHARE";
  options.number("alpha-max", s.alpha_max, positive(Settings().alpha_max),
                 "neither raises alpha beyond this");
  options.number("sigma-factor", s.sigma_factor, positive(1),
                 "multiplies both sigmas in each step");
}

/// The options of a group that differ from their defaults.
std::vector<std::string> changed_in(const std::string& group, Settings settings) {
  Settings untouched;
  Options given;
  Options defaults;
  declare_method_options(given, settings);
  declare_method_options(defaults, untouched);
  std::vector<std::string> names = changed_options(defaults, given);
  std::erase_if(names, [&](const std::string& name) { return given.at(name).group != group; });
  return names;
}

void check_family(const Settings& s) {
  const auto refuse_if = [](bool is_wrong, const std::string& reason) {
    if (is_wrong) throw InputError(reason);
  };
  const Settings plain;
  const bool is_plain = !extends_rule(s) && s.alpha_factor == plain.alpha_factor && !s.alpha_ess &&
                        s.alpha_max == plain.alpha_max;
  if (is_plain) return;
  if (!entry_of(s.method).has_swarm) {
    throw InputError(changed_in(kFamilyGroup, s).at(0) +
                     " changes how particles interact, and auto has none that do; add --method "
                     "nanbu, bird or cbo");
  }
  const bool raises_alpha = s.alpha_factor != plain.alpha_factor;
  refuse_if(raises_alpha && s.alpha_ess, "alpha-factor and alpha-ess both set alpha; keep one");
  refuse_if(s.alpha_max != plain.alpha_max && !raises_alpha && !s.alpha_ess,
            "alpha-max limits a schedule; add --alpha-factor or --alpha-ess");
  refuse_if(
      raises_alpha && !(s.alpha > 0 && s.alpha <= s.alpha_max),
      fmt::format("alpha-factor needs an alpha above 0 and at most alpha-max, got {:g}", s.alpha));
  refuse_if(s.alpha_ess && s.locality,
            "alpha-ess weighs the whole swarm, which no particle follows under locality; use "
            "alpha-factor");
  refuse_if(s.memory && s.noisy,
            "memory and noisy do not go together: each particle would keep its luckiest value");
  refuse_if(s.locality && s.lambda2 == 0 && s.sigma2 == 0,
            "locality changes the consensus term, which lambda2 = sigma2 = 0 turns off");
}

/// All commands take one config file, so each sets aside what only the others use.
/// Returns their names.
std::vector<std::string> drop_other_questions(Settings& s) {
  const Settings usual;
  std::vector<std::string> names;
  const auto drop = [&](const char* name, auto member, bool is_used) {
    if (is_used || s.*member == usual.*member) return;
    s.*member = usual.*member;
    names.emplace_back(name);
  };
  const bool is_run = s.question == Question::run;
  const bool is_sample = s.question == Question::sample;
  drop("method", &Settings::method, s.question != Question::explore);
  drop("particles", &Settings::particles, is_run || s.method != Method::automatic);
  drop("pipeline", &Settings::pipeline, is_run);
  drop("memory", &Settings::memory, is_run);
  drop("inertia", &Settings::inertia, is_run);
  drop("locality", &Settings::locality, is_run);
  drop("alpha-factor", &Settings::alpha_factor, is_run);
  drop("alpha-ess", &Settings::alpha_ess, is_run);
  drop("alpha-max", &Settings::alpha_max, is_run);
  drop("sigma-factor", &Settings::sigma_factor, is_run);
  drop("target", &Settings::target, is_run);
  drop("minima", &Settings::minima, is_run);
  drop("local", &Settings::local, is_run);
  drop("fit-csv", &Settings::fit_csv, is_run);
  drop("front-csv", &Settings::front_csv, is_run);
  drop("design", &Settings::design, s.question == Question::explore);
  drop("samples", &Settings::samples, is_sample);
  drop("samples-csv", &Settings::samples_csv, is_sample);
  return names;
}

void declare_stopping_options(Options& options, Settings& s) {
  options.group("Stopping", Role::limit);
  options.number("steps", s.steps, between(0, kMostSteps),
                 "the most steps (default: none for auto; others 10000)");
  options.number("max-evaluations", s.max_evaluations, at_least(1),
                 "the most calls of the objective; never exceeded");
  options.number("target", s.target, Range(), "stop once the best value is at least this good");
  options.number("stall-steps", s.stall_steps, at_least(0),
                 "stop when the consensus has stood still this long; 0: off (default: 500; auto "
                 "decides itself unless a limit is given)");
  options
      .number("stall-tolerance", s.stall_tolerance, at_least(0),
              "a shorter move is standing still, with the box scaled to [-1, 1]")
      .role = Role::dynamics;
  options.duration("time-limit", s.time_limit, "stop before this many seconds, or [D-]H:M:S");
}

void declare_worker_options(Options& options, Settings& s) {
  options.group("Workers", Role::dynamics);
  Option& workers = options.number(
      "workers", s.workers, between(1, kMostWorkers),
      "plan for this many evaluations at a time, and run that many programs over the ranks; like "
      "the seed, it is part of what fixes auto's answer");
  workers.placeholder = "N|ranks";
  workers.assign = [assign = workers.assign](std::string_view text) {
    assign(lower_case(trim(text)) == "ranks" ? std::to_string(job_place().size) : text);
  };
  options.choice("order", s.order, {"asked", "arrival"},
                 "how the search hears results; arrival is faster for uneven run times, but two "
                 "launches may then differ");
  options.group("Workers", Role::incidental);
  options
      .number("overdue", s.overdue, at_least(0),
              "start an evaluation again on an idle worker once it has taken this many times the "
              "mean, or with 0 whenever a worker is idle; the first answer counts")
      .placeholder = "X";
  options.number("max-running", s.max_running, between(1, kMostWorkers),
                 "run at most this many at once; it never changes the answer");
  options.group("Workers", Role::location);
  options.text("known", "FILE", s.known,
               "evaluations made earlier, from --csv or --output; they cost no budget");
}

}  // namespace

void declare_search_options(Options& options, Settings& settings) {
  options.group("Box", Role::dynamics);
  options.list("init-lower", settings.init_lower, kCoordinateRange,
               "lower bounds of the starting positions (default: the box's)");
  options.list("init-upper", settings.init_upper, kCoordinateRange, "their upper bounds");
  options.list("guess", settings.guess, kCoordinateRange, "a point where one particle starts");
  options.choice("boundary", settings.boundary, {"clip", "reflect", "none"},
                 "what happens to a particle that leaves the box; the paper uses none");

  options.group("User's problem", Role::dynamics);
  options.flag("maximize", settings.maximize, "look for the largest value");
  options.flag("noisy", settings.noisy,
               "the same point can give different values; report a mean and its error");
  options
      .number("minima", settings.minima, between(1, kMostMinima),
              "report up to this many distinct minima, best first")
      .placeholder = "K";
  options
      .number("front", settings.front, between(2, 1e4),
              "with --objectives, report at most this many points, evenly spread")
      .placeholder = "K";
  options.at("front").role = Role::limit;
  options.flag("local", settings.local, "only refine the guess, and stop when that has converged");
  options
      .number("difference-step", settings.difference_step, positive(0.5),
              "the relative step for slopes (default: from the model's measured noise)")
      .placeholder = "X";
  options.choice("on-failure", settings.on_failure, {"skip", "abort"},
                 "a failed evaluation is counted and carries no weight, or ends the run");

  options.group("Variables, outputs and constraints", Role::dynamics);
  options.number("constraint-tolerance", settings.constraint_tolerance, at_least(0),
                 "how far the sides of an equality may differ; the default follows its size");

  declare_method_options(options, settings);
  declare_stopping_options(options, settings);
  declare_worker_options(options, settings);

  declare_simd_option(options, settings.simd);
}

void declare_simd_option(Options& options, Simd& simd) {
  options.group("Machine", Role::incidental);
  options.choice("simd", simd, {"auto", "avx512", "avx2", "portable"},
                 "the vector instructions; avx512 and avx2 give the same bits");
}

std::vector<std::string> unused_settings(const Settings& settings) {
  if (settings.method == Method::nanbu || settings.method == Method::bird) return {};
  std::vector<std::string> names = changed_in(kSwarmGroup, settings);
  if (settings.method == Method::cbs) std::erase(names, "cell-size");
  if (settings.method == Method::cbo) {
    std::erase_if(names, [&](const std::string& name) {
      return name != "beta" && (settings.memory || (name != "lambda1" && name != "sigma1"));
    });
  } else if (settings.boundary == Boundary::reflect) {
    names.emplace_back("boundary");
  }
  return names;
}

std::vector<std::string> settings_of_other_questions(Settings settings) {
  return drop_other_questions(settings);
}

Settings with_defaults(Settings settings) {
  drop_other_questions(settings);
  // So that a sweep can turn them off.
  if (settings.locality == 0.0) settings.locality.reset();
  if (settings.alpha_ess == 0.0) settings.alpha_ess.reset();
  if (!entry_of(settings.method).has_swarm) return settings;
  settings.particles = settings.particles.value_or(2000);
  settings.steps = settings.steps.value_or(10000);
  settings.stall_steps = settings.stall_steps.value_or(500);
  return settings;
}

void check_consistency(const Settings& settings) {
  const bool is_sample = settings.question == Question::sample;
  if (settings.method != Method::automatic &&
      is_sample != (entry_of(settings.method).question == Question::sample)) {
    throw InputError(
        fmt::format("method {} is for kbo {}; here, choose {}", entry_of(settings.method).name,
                    is_sample ? "run" : "sample",
                    is_sample ? "auto, smc, cbs or smoother" : "auto, nanbu, bird or cbo"));
  }
  if (is_sample && settings.noisy) {
    throw InputError(
        "sample needs the same likelihood whenever a point comes up; fix the model's seed, and "
        "leave out noisy");
  }
  check_family(settings);
  if (settings.pipeline && settings.method != Method::nanbu && settings.method != Method::cbo) {
    throw InputError("pipeline needs --method nanbu or cbo");
  }
  if (settings.local &&
      (settings.method != Method::automatic || settings.minima || settings.particles)) {
    throw InputError(fmt::format(
        "local is one descent from the guess, so it does not go with {}; drop one of the two",
        settings.minima      ? "minima"
        : settings.particles ? "particles"
                             : "another method than auto"));
  }
  if (settings.minima && settings.noisy) {
    throw InputError(
        "minima and noisy do not go together: noise makes a minimum of every lucky point; fix the "
        "objective's seed, or drop one of the two");
  }
  if (settings.max_evaluations && settings.particles &&
      *settings.max_evaluations < *settings.particles) {
    throw InputError(fmt::format(
        "max-evaluations is {}, but the {} particles need one each to start; raise it or lower "
        "particles",
        *settings.max_evaluations, *settings.particles));
  }
}

}  // namespace kbo
