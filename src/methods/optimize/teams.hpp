#pragma once

#include <cstdint>
#include <vector>

#include "engine/setup.hpp"

namespace kbo {

/// Divides the portfolio's workers into teams, largest first. A team runs one restart after
/// another, and a restart's batch has a point for each of its workers. So all restarts take a step
/// in every round, which is the time of one evaluation. With --order arrival the teams may have
/// more seats than there are workers.
std::vector<std::int64_t> form_teams(const Setup& setup);

/// The workers with which a local search measures a whole quadratic beside its trial steps.
std::int64_t workers_for_hessian(std::size_t dim);

}  // namespace kbo
