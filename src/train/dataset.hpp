#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "support/options.hpp"
#include "train/idx.hpp"

namespace kbo {

/// What the options say about the data.
struct DataSpec {
  std::string images{};
  std::string labels{};
  std::string validation_images{};
  std::string validation_labels{};
  std::optional<std::int64_t> train_size{};
  std::optional<std::int64_t> validation_size{};
  std::uint64_t split_seed = 1;
};

void declare_data_options(Options& options, DataSpec& spec);

/// If no file is named, names those of Debian's dataset-fashion-mnist, with the paper's 10,000
/// images for each purpose, and returns true. Throws InputError if they are not installed.
bool fall_back_on_fashion_mnist(DataSpec& spec);

struct LabelledImages {
  [[nodiscard]] std::size_t size() const { return labels.size(); }

  IdxArray images;
  std::vector<std::uint32_t> labels;
  /// Each image's place in its file.
  std::vector<std::size_t> places;
};

struct Dataset {
  [[nodiscard]] std::size_t pixels() const { return train.images.item_size(); }

  LabelledImages train;
  LabelledImages validation;
  /// One more than the highest label in the training file.
  std::size_t classes = 0;
  /// Over all pixels of the training images alone. The network sees (x - mean) / deviation.
  double mean = 0.0;
  double deviation = 1.0;
  /// A hash of the chosen images and labels.
  std::uint64_t fingerprint = 0;
};

/// Reads the files and draws the subsets. Throws InputError with the cause.
Dataset load_dataset(const DataSpec& spec);

}  // namespace kbo
