#pragma once

#include <string>
#include <vector>

namespace kbo {

/// Our environment as NAME=value entries, fit for a child that may itself be an MPI program: it
/// must not take itself for one of our ranks, and should still see the user's own settings.
std::vector<std::string> inherited_environment();

/// Undoes a binding to cores that mpirun chose unasked. Children inherit it, and would all crowd
/// onto their rank's core.
void leave_default_binding();

}  // namespace kbo
