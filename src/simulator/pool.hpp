#pragma once

#include <map>

#include "evaluation/workers.hpp"
#include "simulator/inspection.hpp"
#include "simulator/simulator.hpp"

namespace kbo {

/// Workers that are child processes, all of which one thread waits for at once.
class ProgramWorkers : public Workers {
 public:
  /// From now on each evaluation is described there, which must outlive the workers, in place of
  /// any remark on its failure.
  virtual void inspect(std::map<Key, Inspection>& inspections) = 0;
};

/// It makes ProgramWorkers.
WorkersMaker pool_of(Simulator simulator);

}  // namespace kbo
