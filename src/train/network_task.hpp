#pragma once

#include <memory>

#include "train/network.hpp"
#include "train/training.hpp"

namespace kbo {

/// The network and its data, as a task for a training.
class NetworkTask {
 public:
  /// Collective: every rank reads the files. Fills in the spread that suits the network, if
  /// `settings` has none. Throws InputError on all ranks.
  NetworkTask(DataSpec spec, TrainingSettings& settings, const Communicator& ranks);
  NetworkTask(const NetworkTask&) = delete;
  NetworkTask& operator=(const NetworkTask&) = delete;

  [[nodiscard]] const Dataset& data() const { return data_; }
  /// This object must outlive the result.
  TrainingTask task();

 private:
  void write(FileWriter& file, const std::vector<double>& point) const;

  DataSpec spec_;
  Dataset data_;
  std::unique_ptr<Network> network_;
};

}  // namespace kbo
