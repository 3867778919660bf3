#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "kbo/settings.hpp"
#include "simd/block.hpp"

// What follows the matrix product in softmax(ReLU(W x + b)), for kLaneGroup networks at once.
namespace kbo {

/// W x + b, as multiply() leaves it: values[class][row][lane], with one row for each label.
struct Activations {
  const float* values = nullptr;
  std::size_t classes = 0;
  /// With the padding.
  std::size_t rows = 0;
  std::span<const std::uint32_t> labels;
};

using LaneValues = std::array<double, kLaneGroup>;

/// The cross entropy, summed over the images.
LaneValues summed_losses(Simd simd, const Activations& activations);

/// The images whose label is the first class with the highest output.
LaneValues correct_counts(Simd simd, const Activations& activations);

/// The derivative of the mean cross entropy by each activation: an aligned
/// slopes[class][image][lane], without padding.
void loss_slopes(Simd simd, const Activations& activations, double* slopes);

}  // namespace kbo
