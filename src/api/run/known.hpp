#pragma once

#include <string>
#include <vector>

#include "kbo/warning.hpp"
#include "parallel/communicator.hpp"

namespace kbo {

class Loop;
struct Problem;

/// Collective: gives a new run the evaluations in a CSV file or a run's file, matched by name.
/// Returns what it had to leave out. Throws InputError if the file does not fit the problem.
std::vector<Warning> learn_known(const std::string& path, const Problem& problem, Loop& loop,
                                 const Communicator& ranks);

}  // namespace kbo
