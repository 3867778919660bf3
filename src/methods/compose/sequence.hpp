#pragma once

#include "engine/sequence.hpp"

namespace kbo {

/// The methods that a run needs: the search, and then those that say more about its result.
/// `settings` have the method's defaults filled in and `simd` resolved. `make_search` may stand in
/// for the maker in the table of methods. `problem` must outlive the run.
Sequence make_sequence(const Problem& problem, const Settings& settings, const Communicator& ranks,
                       const AlgorithmMaker& make_search = {});

}  // namespace kbo
