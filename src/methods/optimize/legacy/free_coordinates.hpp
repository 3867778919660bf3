#pragma once

#include <functional>
#include <memory>

#include "methods/compose/legacy_search.hpp"

namespace kbo::portfolio {

/// The search that `make` gives, on a setup without the fixed coordinates. If all are fixed, the
/// first stays.
std::unique_ptr<Search> on_free_coordinates(
    const Setup& setup, const std::function<std::unique_ptr<Search>(const Setup&)>& make);

}  // namespace kbo::portfolio
