#include "train/network.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace kbo {
namespace {

constexpr std::size_t kImagesInPart = 128;

std::size_t parts_of(const LabelledImages& images) {
  return (images.size() - 1) / kImagesInPart + 1;
}

}  // namespace

Network::Network(const Dataset& data, Simd simd)
    : data_(&data),
      simd_(simd),
      inputs_(data.pixels() + 1),
      pitch_(round_up(inputs_, kLaneGroup)) {}

SumOfTerms Network::problem() {
  return {.terms = data_->train.size(),
          .start = std::vector<double>(data_->classes * inputs_),
          .loss = std::bind_front(&Network::find_losses, this),
          .gradient = std::bind_front(&Network::find_gradients, this),
          .fingerprint = std::to_string(data_->fingerprint)};
}

Assessment Network::assessment() {
  return {{{"train_loss", data_->train.size()},
           {"train_accuracy", data_->train.size()},
           {"validation_loss", data_->validation.size()},
           {"validation_accuracy", data_->validation.size()}},
          parts_of(data_->train) + parts_of(data_->validation),
          std::bind_front(&Network::add_figures, this)};
}

double Network::natural_spread() const {
  // Normalised inputs have unit variance, so this is the noise in each output.
  constexpr double kOutputNoise = 0.42;
  return kOutputNoise / std::sqrt(static_cast<double>(inputs_));
}

double Network::bytes_for(std::size_t batch_size) const {
  const auto images = static_cast<double>(std::max(batch_size, kImagesInPart));
  const auto lanes = static_cast<double>(data_->classes * kLaneGroup);
  const auto pitch = static_cast<double>(pitch_);
  return sizeof(float) * (3 * images * pitch + lanes * (3 * images + pitch));
}

void Network::load(const LabelledImages& part, Batch batch) {
  if (&part == loaded_part_ && std::ranges::equal(batch, loaded_batch_)) return;
  loaded_part_ = &part;
  loaded_batch_.assign(batch.begin(), batch.end());
  images_.resize(round_up(batch.size(), PackedMatrix::kRowGroup) * pitch_);
  labels_.resize(batch.size());
  for (std::size_t row = 0; row < batch.size(); ++row) {
    float* image = &images_[row * pitch_];
    part.images.read(batch[row], static_cast<float>(data_->mean),
                     static_cast<float>(1.0 / data_->deviation), image);
    image[inputs_ - 1] = 1.0F;
    labels_[row] = part.labels[batch[row]];
  }
  by_image_.pack(images_.data(), batch.size(), inputs_, pitch_, 1);
  has_by_input_ = false;
}

Activations Network::activate(const Candidates& points, std::size_t lane) {
  multiply(simd_, by_image_, {points.data + lane, data_->classes, points.stride}, activations_);
  return {activations_.data(), data_->classes, by_image_.rows(), labels_};
}

void Network::find_losses(Batch batch, const Candidates& points, std::span<double> losses) {
  load(data_->train, batch);
  for (std::size_t first = 0; first < points.count; first += kLaneGroup) {
    const LaneValues sums = summed_losses(simd_, activate(points, first));
    for (std::size_t lane = 0; lane < std::min(kLaneGroup, points.count - first); ++lane) {
      losses[first + lane] = sums[lane] / static_cast<double>(batch.size());
    }
  }
}

void Network::find_gradients(Batch batch, const Candidates& points, std::span<double> gradients) {
  load(data_->train, batch);
  const std::size_t classes = data_->classes;
  if (!has_by_input_) by_input_.pack(images_.data(), inputs_, batch.size(), 1, pitch_);
  has_by_input_ = true;
  slopes_.resize(classes * batch.size() * kLaneGroup);
  for (std::size_t first = 0; first < points.count; first += kLaneGroup) {
    loss_slopes(simd_, activate(points, first), slopes_.data());
    multiply(simd_, by_input_, {slopes_.data(), classes, kLaneGroup}, gradients_);
    for (std::size_t c = 0; c < classes; ++c) {
      for (std::size_t k = 0; k < inputs_; ++k) {
        std::copy_n(&gradients_[(c * by_input_.rows() + k) * kLaneGroup], kLaneGroup,
                    &gradients[(c * inputs_ + k) * points.stride + first]);
      }
    }
  }
}

void Network::add_figures(std::size_t part, const Candidates& points, const Block& sums) {
  const bool is_training = part < parts_of(data_->train);
  const LabelledImages& images = is_training ? data_->train : data_->validation;
  const std::size_t start = (is_training ? part : part - parts_of(data_->train)) * kImagesInPart;
  std::vector<std::size_t> batch(std::min(kImagesInPart, images.size() - start));
  std::iota(batch.begin(), batch.end(), start);
  load(images, batch);

  const std::size_t loss_row = is_training ? 0 : 2;
  for (std::size_t first = 0; first < points.count; first += kLaneGroup) {
    const Activations activations = activate(points, first);
    const LaneValues losses = summed_losses(simd_, activations);
    const LaneValues correct = correct_counts(simd_, activations);
    for (std::size_t lane = 0; lane < kLaneGroup; ++lane) {
      sums.row(loss_row)[first + lane] += losses[lane];
      sums.row(loss_row + 1)[first + lane] += correct[lane];
    }
  }
}

}  // namespace kbo
