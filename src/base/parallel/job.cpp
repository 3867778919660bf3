#include "parallel/job.hpp"

#include <mpi.h>

#include <optional>

namespace kbo {
namespace {

std::optional<JobPlace> taken_place;

}  // namespace

void take_job_place(JobPlace place) { taken_place = place; }

JobPlace job_place() {
  if (taken_place) return *taken_place;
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
