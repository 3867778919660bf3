#include "train/dataset.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "kbo/error.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"
#include "train/subset.hpp"

namespace kbo {
namespace {

constexpr double kMostClasses = 65536;
/// Leaves room for products with any weight in single precision.
constexpr double kLargestPixel = 1e15;

/// A file of images and its labels. `prefix` makes the names of their options.
struct ImageFile {
  ImageFile(const std::string& images_path, const std::string& labels_path,
            std::string_view prefix);

  [[nodiscard]] std::size_t classes() const { return *std::ranges::max_element(labels) + 1; }
  /// Throws InputError if a pixel is not a usable number.
  [[nodiscard]] LabelledImages pick(std::vector<std::size_t> places) const;

  std::string path;
  IdxArray images;
  std::vector<std::uint32_t> labels;
};

std::vector<std::uint32_t> classes_in(const IdxArray& array, const std::string& path) {
  std::vector<std::uint32_t> labels(array.items());
  for (std::size_t item = 0; item < labels.size(); ++item) {
    double label = 0.0;
    array.read(item, 0.0, 1.0, &label);
    if (!(label >= 0.0 && label < kMostClasses) || label != std::floor(label)) {
      throw InputError(fmt::format("{}: label {} is {}, but a class is a whole number from 0 to {}",
                                   quoted_path(path), item + 1, label, kMostClasses - 1));
    }
    labels[item] = static_cast<std::uint32_t>(label);
  }
  return labels;
}

ImageFile::ImageFile(const std::string& images_path, const std::string& labels_path,
                     std::string_view prefix)
    : path(images_path) {
  if (images_path.empty() || labels_path.empty()) {
    throw InputError(fmt::format("{0}images and {0}labels go together; add --{0}{1} FILE", prefix,
                                 images_path.empty() ? "images" : "labels"));
  }
  images = IdxArray(images_path);
  const IdxArray label_array(labels_path);
  const bool images_are_labels = images.shape().size() == 1;
  const bool labels_are_images = label_array.item_size() > 1;
  if (images.item_size() == 1 && labels_are_images) {
    throw InputError(fmt::format("{0}images and {0}labels are swapped: {1} holds the labels",
                                 prefix, quoted_path(images_path)));
  }
  if (images_are_labels) {
    throw InputError(
        fmt::format("{}images {} holds labels, not images", prefix, quoted_path(images_path)));
  }
  if (labels_are_images) {
    throw InputError(fmt::format("{}labels {} holds items of {} numbers, not one label for each",
                                 prefix, quoted_path(labels_path), item_shape_text(label_array)));
  }
  if (images.items() != label_array.items()) {
    throw InputError(fmt::format("{} holds {} images, but {} holds {} labels",
                                 quoted_path(images_path), images.items(), quoted_path(labels_path),
                                 label_array.items()));
  }
  labels = classes_in(label_array, labels_path);
}

LabelledImages ImageFile::pick(std::vector<std::size_t> places) const {
  LabelledImages part{images.pick(places), {}, std::move(places)};
  std::vector<double> pixels(images.item_size());
  for (const std::size_t place : part.places) {
    part.labels.push_back(labels[place]);
    images.read(place, 0.0, 1.0, pixels.data());
    for (const double pixel : pixels) {
      if (std::abs(pixel) <= kLargestPixel) continue;
      throw InputError(fmt::format("{}: image {} has the pixel {}; the limit is +-{:g}",
                                   quoted_path(path), place + 1, pixel, kLargestPixel));
    }
  }
  return part;
}

ClassPools pools_of(const ImageFile& file, const DataSpec& spec, std::int64_t which) {
  return {file.labels, {spec.split_seed, Purpose::data_subset, which}};
}

std::size_t size_within(std::string_view option, std::optional<std::int64_t> wanted,
                        const ImageFile& file) {
  if (!wanted) return file.labels.size();
  if (std::cmp_greater(*wanted, file.labels.size())) {
    throw InputError(fmt::format("{} is {}, but {} holds only {} images", option, *wanted,
                                 quoted_path(file.path), file.labels.size()));
  }
  return static_cast<std::size_t>(*wanted);
}

void hold_out(const ImageFile& file, const DataSpec& spec, Dataset& data) {
  const std::size_t total = file.labels.size();
  const std::size_t asked = spec.train_size ? size_within("train-size", spec.train_size, file) : 0;
  const std::size_t held = spec.validation_size
                               ? size_within("validation-size", spec.validation_size, file)
                               : std::max<std::size_t>(1, std::min(total / 5, total - asked));
  if (std::max<std::size_t>(asked, 1) + held > total) {
    throw InputError(fmt::format(
        "{} holds {} images, too few to train on {} and hold out {}; lower train-size or "
        "validation-size, or name validation-images",
        quoted_path(file.path), total, std::max<std::size_t>(asked, 1), held));
  }
  ClassPools pools = pools_of(file, spec, 0);
  if (spec.train_size) {
    data.train = file.pick(pools.take_balanced(asked));
    data.validation = file.pick(pools.take_balanced(held));
  } else {
    // A balanced draw would leave one of the two parts without the rare classes.
    data.validation = file.pick(pools.take_proportional(held));
    data.train = file.pick(pools.take_balanced(pools.remaining()));
  }
}

void use_validation_files(const ImageFile& file, const DataSpec& spec, Dataset& data) {
  const ImageFile other(spec.validation_images, spec.validation_labels, "validation-");
  const auto has_same_shape = std::ranges::equal(std::span(file.images.shape()).subspan(1),
                                                 std::span(other.images.shape()).subspan(1));
  if (!has_same_shape) {
    throw InputError(fmt::format("the images in {} are {}, but those in {} are {}",
                                 quoted_path(file.path), item_shape_text(file.images),
                                 quoted_path(other.path), item_shape_text(other.images)));
  }
  if (other.classes() > file.classes()) {
    throw InputError(fmt::format("{} has the label {}, but the training labels end at {}",
                                 quoted_path(spec.validation_labels), other.classes() - 1,
                                 file.classes() - 1));
  }
  data.train = file.pick(
      pools_of(file, spec, 0).take_balanced(size_within("train-size", spec.train_size, file)));
  data.validation =
      other.pick(pools_of(other, spec, 1)
                     .take_balanced(size_within("validation-size", spec.validation_size, other)));
}

/// The mean over all pixels of (x - offset)^Power.
template <int Power>
double moment(const IdxArray& images, double offset) {
  std::vector<double> pixels(images.item_size());
  std::vector<double> sums(pixels.size());
  for (std::size_t item = 0; item < images.items(); ++item) {
    images.read(item, offset, 1.0, pixels.data());
    for (std::size_t k = 0; k < pixels.size(); ++k) {
      sums[k] += Power == 1 ? pixels[k] : pixels[k] * pixels[k];
    }
  }
  double total = 0.0;
  for (const double sum : sums) total += sum;
  return total / static_cast<double>(images.items() * pixels.size());
}

std::uint64_t fingerprint_of(const Dataset& data) {
  std::vector<std::uint64_t> hashes = {data.classes, data.train.size()};
  for (const LabelledImages* part : {&data.train, &data.validation}) {
    for (std::size_t item = 0; item < part->size(); ++item) {
      const auto bytes = part->images.bytes_of(item);
      hashes.push_back(hash_of({reinterpret_cast<const char*>(bytes.data()), bytes.size()}));
      hashes.push_back(part->labels[item]);
    }
  }
  return hash_of({reinterpret_cast<const char*>(hashes.data()), std::span(hashes).size_bytes()});
}

}  // namespace

void declare_data_options(Options& options, DataSpec& spec) {
  options.group("Data", Role::location);
  options.text("images", "FILE", spec.images,
               "training images: an IDX file, plain or gzipped (default: Fashion-MNIST)");
  options.text("labels", "FILE", spec.labels, "their classes, from 0 upward");
  options.text("validation-images", "FILE", spec.validation_images,
               "images to measure the accuracy on (default: held out of the training images)");
  options.text("validation-labels", "FILE", spec.validation_labels, "their classes");
  options.group("Data", Role::dynamics);
  options.number("train-size", spec.train_size, at_least(2),
                 "train on this many, equally many of each class (default: all; 10000 of "
                 "Fashion-MNIST)");
  options.number("validation-size", spec.validation_size, at_least(1),
                 "validate on this many (default: all validation images, or a fifth held out)");
  options.number("split-seed", spec.split_seed, at_least(0), "chooses those subsets");
}

bool fall_back_on_fashion_mnist(DataSpec& spec) {
  if (!(spec.images + spec.labels + spec.validation_images + spec.validation_labels).empty()) {
    return false;
  }
  const std::string folder = "/usr/share/datasets/fashion-mnist/";
  spec.images = folder + "train-images-idx3-ubyte.gz";
  spec.labels = folder + "train-labels-idx1-ubyte.gz";
  spec.validation_images = folder + "t10k-images-idx3-ubyte.gz";
  spec.validation_labels = folder + "t10k-labels-idx1-ubyte.gz";
  spec.train_size = spec.train_size.value_or(10000);
  if (access(spec.images.c_str(), F_OK) != 0) {
    throw InputError(
        "there are no images to train on; name --images and --labels, or install the Debian "
        "package dataset-fashion-mnist");
  }
  return true;
}

Dataset load_dataset(const DataSpec& spec) {
  const ImageFile file(spec.images, spec.labels, "");
  if (*std::ranges::min_element(file.labels) + 1 == file.classes()) {
    throw InputError(fmt::format("{} has only the label {}; training needs two classes",
                                 quoted_path(spec.labels), file.labels[0]));
  }
  Dataset data;
  data.classes = file.classes();
  if (spec.validation_images.empty() && spec.validation_labels.empty()) {
    hold_out(file, spec, data);
  } else {
    use_validation_files(file, spec, data);
  }
  data.mean = moment<1>(data.train.images, 0.0);
  data.deviation = std::sqrt(moment<2>(data.train.images, data.mean));
  if (data.deviation <= std::max(1e-7 * std::abs(data.mean), 1.0 / kLargestPixel)) {
    throw InputError(fmt::format("the training images in {} are blank: every pixel is {:g}",
                                 quoted_path(spec.images), data.mean));
  }
  data.fingerprint = fingerprint_of(data);
  return data;
}

}  // namespace kbo
