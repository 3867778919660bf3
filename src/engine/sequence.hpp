#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "engine/algorithm.hpp"
#include "engine/observers/result_observer.hpp"
#include "engine/setup.hpp"

namespace kbo {

/// Makes a method for the context in which it will run. The context outlives the method.
using AlgorithmMaker = std::function<std::unique_ptr<Algorithm>(Context&)>;

/// The methods of a run, one after another. The first is the search: it runs until a stopping rule
/// ends it, and a resume continues it. The closing methods then say more about its result. They
/// keep no state, and start anew each time that the search ends.
struct Sequence {
  struct Part {
    Setup setup;
    AlgorithmMaker make;
  };

  std::vector<Part> parts{};
  /// They see each of the search's batches.
  std::vector<std::shared_ptr<ResultObserver>> observers{};
  /// Whether a point that comes up again is answered from the cache.
  bool remembers_points = false;
  /// Whether the search says for itself when it has reached the target, or tried every point.
  bool judges_its_result = false;
};

}  // namespace kbo
