#pragma once

#include <memory>

#include "methods/compose/epilogue.hpp"

namespace kbo {

/// Gives a least-squares problem its statistics. Null for any other.
std::unique_ptr<Epilogue> make_fit_statistics(const Problem& problem, const Settings& settings);

}  // namespace kbo
