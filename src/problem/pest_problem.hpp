#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "problem/problem.hpp"
#include "problem/unknowns.hpp"

// A PEST case as a problem: its adjustable parameters are the variables, its observations are the
// named outputs, and the value is PEST's phi.
namespace kbo {

struct PestControl;
struct PestParameter;

inline constexpr std::size_t kMostPestObservations = 100'000;

/// Reads a case. Throws InputError, also for a setting that would make it another problem than the
/// one that kbo solves. Other settings that kbo does not follow are named in `warnings`.
std::shared_ptr<const PestCase> open_pest_case(const std::string& path,
                                               std::vector<Warning>& warnings);

/// A guess, by names or as a list, replaces initial values. Throws InputError.
Unknowns pest_unknowns(const PestCase& pest, const ProblemSpec& spec, const Settings& settings);

/// For a case of PESTPP-MOU: its objectives and its constraints, as the options would state them.
/// Both are empty for any other case. Throws InputError.
std::string pest_objectives(const PestCase& pest);
std::vector<std::string> pest_constraints(const PestCase& pest);
/// Whether a parameter may change: all do, unless such a case names groups of decision variables.
bool is_decision(const PestControl& control, const PestParameter& parameter);

/// An observation that shares its name with a variable gets the ending _output.
std::vector<std::string> pest_output_names(const PestCase& pest);

/// The observations and then the equations of prior information, without those of weight 0. Each
/// group is a series. Throws InputError.
FitData pest_data(const PestCase& pest);

/// Gives a problem that has its `pest`, its variables and its constraints all the rest.
void attach_pest(const ProblemSpec& spec, const Settings& settings, Simd resolved,
                 Problem& problem);

/// The part of that which runs the model: the problem's workers.
void attach_pest_model(CommandSpec spec, const Settings& settings, Problem& problem);

}  // namespace kbo
