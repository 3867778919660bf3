#include "parallel/job.hpp"

#include <mpi.h>

namespace kbo {

JobPlace job_place() {
  JobPlace place;
  int initialized = 0;
  MPI_Initialized(&initialized);
  if (initialized != 0) {
    MPI_Comm_rank(MPI_COMM_WORLD, &place.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &place.size);
  }
  return place;
}

}  // namespace kbo
