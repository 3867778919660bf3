#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kbo/training_types.hpp"
#include "train/assessment.hpp"
#include "train/dataset.hpp"
#include "train/product.hpp"
#include "train/softmax.hpp"

namespace kbo {

/// The paper's shallow network, softmax(ReLU(W x + b)), with the cross entropy as its loss. A point
/// holds, class after class, that class's row of W and then its bias.
class Network {
 public:
  /// `data` must outlive the network, and `simd` is resolved.
  Network(const Dataset& data, Simd simd);

  /// The mean loss over the training images. The network must outlive both results.
  SumOfTerms problem();
  /// The loss and the accuracy, on the training and on the validation images.
  Assessment assessment();

  /// The starting spread that suits `auto`, which grows as images shrink.
  [[nodiscard]] double natural_spread() const;
  /// The working memory for batches of this size.
  [[nodiscard]] double bytes_for(std::size_t batch_size) const;

 private:
  void load(const LabelledImages& part, Batch batch);
  /// For the loaded images and the kLaneGroup points from `lane` on. Valid until the next call.
  Activations activate(const Candidates& points, std::size_t lane);
  void find_losses(Batch batch, const Candidates& points, std::span<double> losses);
  void find_gradients(Batch batch, const Candidates& points, std::span<double> gradients);
  void add_figures(std::size_t part, const Candidates& points, const Block& sums);

  const Dataset* data_;
  Simd simd_;
  /// The pixels, and a constant 1 that carries the bias.
  std::size_t inputs_;
  std::size_t pitch_;

  const LabelledImages* loaded_part_ = nullptr;
  std::vector<std::size_t> loaded_batch_;
  AlignedVector<float> images_;
  PackedMatrix by_image_;
  /// Packed only when a gradient needs it.
  PackedMatrix by_input_;
  bool has_by_input_ = false;
  std::vector<std::uint32_t> labels_;
  AlignedVector<float> activations_;
  AlignedVector<double> slopes_;
  AlignedVector<float> gradients_;
};

}  // namespace kbo
