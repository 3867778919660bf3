#pragma once

namespace kbo {

/// This process's place among all that were launched together, whatever group it works in.
struct JobPlace {
  int rank = 0;
  int size = 1;
};

JobPlace job_place();
/// For one of several processes that work like ranks, without MPI.
void take_job_place(JobPlace place);

}  // namespace kbo
