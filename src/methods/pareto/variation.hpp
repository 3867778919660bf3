#pragma once

#include "methods/pareto/model_step.hpp"

// Ways to a new point that need no model.
namespace kbo {

/// A blend of two members that lie near each other on the front, or a mutation of one.
Vector varied_point(const UnitSpace& space, const RecentPoints& recent, Rays& rays, Draws& draws);

/// Moves a point toward the inequalities that cost no evaluation, by a (1+1) evolution strategy.
Vector past_screen(const UnitSpace& space, Vector point, Draws& draws);

}  // namespace kbo
