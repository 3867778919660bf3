#pragma once

namespace kbo {

/// Starts MPI in a process that has no launcher, if this library from dlopen would call it and
/// does not start it itself. MPI then runs until the process exits.
void start_mpi_for(void* library);

}  // namespace kbo
