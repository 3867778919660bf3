#include "train/network_task.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "simd/dispatch.hpp"
#include "support/memory.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

void check_fits(const Network& network, const Dataset& data, std::size_t batch_size,
                int ranks_on_node) {
  // A cell in double precision, the consensus and its exact sums.
  constexpr double kBytesPerWeight = 500;
  const double weights = static_cast<double>(data.classes) * static_cast<double>(data.pixels() + 1);
  const double needed = network.bytes_for(batch_size) + kBytesPerWeight * weights;
  const MemoryLimits limits = memory_limits();
  const double room = std::min(limits.machine / ranks_on_node, limits.process);
  if (needed <= room) return;
  throw InputError(fmt::format(
      "{} classes, {} pixels and batches of {} need {} of memory on each rank, which has {}",
      data.classes, data.pixels(), batch_size, readable_bytes(needed), readable_bytes(room)));
}

}  // namespace

NetworkTask::NetworkTask(DataSpec spec, TrainingSettings& settings, const Communicator& ranks)
    : spec_(std::move(spec)) {
  const int ranks_on_node = ranks.node().size();
  together(ranks, [&] {
    data_ = load_dataset(spec_);
    network_ = std::make_unique<Network>(data_, resolve_simd(settings.simd));
    check_fits(*network_, data_,
               std::min(static_cast<std::size_t>(settings.batch_size), data_.train.size()),
               ranks_on_node);
  });
  if (!settings.spread && settings.method == TrainingMethod::automatic) {
    settings.spread = network_->natural_spread();
  }
  // A resume may start in another folder.
  for (std::string* path :
       {&spec_.images, &spec_.labels, &spec_.validation_images, &spec_.validation_labels}) {
    if (!path->empty()) *path = ranks.broadcast(std::filesystem::absolute(*path).string());
  }
}

TrainingTask NetworkTask::task() {
  return {network_->problem(), network_->assessment(),
          [this](Options& options) { declare_data_options(options, spec_); },
          std::bind_front(&NetworkTask::write, this)};
}

void NetworkTask::write(FileWriter& file, const std::vector<double>& point) const {
  std::vector<double> weights;
  std::vector<double> bias;
  for (std::size_t k = 0; k < point.size(); ++k) {
    (k % (data_.pixels() + 1) < data_.pixels() ? weights : bias).push_back(point[k]);
  }
  file.write("/network/weights", weights, {data_.classes, data_.pixels()});
  file.write("/network/bias", bias);
  file.set("/network", "mean", data_.mean);
  file.set("/network", "deviation", data_.deviation);
  file.set("/network", "image_shape", item_shape_text(data_.train.images));
  const auto write_places = [&](const char* name, const std::vector<std::size_t>& places) {
    file.write(name, std::vector<std::int64_t>(places.begin(), places.end()));
  };
  write_places("/data/train_indices", data_.train.places);
  write_places("/data/validation_indices", data_.validation.places);
}

}  // namespace kbo
