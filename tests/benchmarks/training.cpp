// A whole training beside its matrix products alone, and several ranks beside one.
//
//   [mpirun -np 2] benchmark_training [OPTION=VALUE ...]
//
// The options are those of kbo train. The products are timed with our kernel and, if it is
// installed, with OpenBLAS; the fastest is the baseline. OPENBLAS_CORETYPE forces another kernel.

#include <dlfcn.h>
#include <fmt/core.h>
#include <mpi.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <thread>

#include "parallel/launch.hpp"
#include "simd/dispatch.hpp"
#include "simd/random.hpp"
#include "train/network_task.hpp"
#include "train/product.hpp"
#include "train/training_options.hpp"

namespace kbo {
namespace {

/// One step's product: batch x inputs times inputs x (classes particles).
struct Sizes {
  Sizes(const Dataset& data, const TrainingSettings& settings)
      : batch(std::min(static_cast<std::size_t>(settings.batch_size), data.train.size())),
        inputs(data.pixels() + 1),
        classes(data.classes),
        particles(static_cast<std::size_t>(settings.particles)) {}

  [[nodiscard]] double operations(std::size_t points) const {
    return 2.0 * static_cast<double>(batch * inputs * classes * points);
  }

  std::size_t batch;
  std::size_t inputs;
  std::size_t classes;
  std::size_t particles;
};

AlignedVector<float> random_numbers(std::size_t count) {
  AlignedVector<float> numbers(round_up(count, kRandomGroup));
  fill_noise(Simd::portable, NoiseDistribution::uniform, {}, 0, numbers);
  return numbers;
}

/// Repeats a product for a while, and keeps count of its speed.
struct Meter {
  void sample() {
    product();
    const Stopwatch clock;
    do {
      product();
      done += operations;
    } while (clock.seconds() < 0.04);
    seconds += clock.seconds();
  }
  [[nodiscard]] double per_second() const { return done / seconds; }

  std::string name;
  double operations;
  std::function<void()> product;
  double done = 0.0;
  double seconds = 0.0;
};

/// Our kernel at its best: one group of particles, over and over, in cache.
Meter own_meter(const Sizes& sizes, Simd simd) {
  PackedMatrix left;
  const auto images = random_numbers(round_up(sizes.batch, PackedMatrix::kRowGroup) * sizes.inputs);
  left.pack(images.data(), sizes.batch, sizes.inputs, sizes.inputs, 1);
  const auto weights = random_numbers(sizes.classes * sizes.inputs * kLaneGroup);
  return {fmt::format("our kernel, {} particles", kLaneGroup), sizes.operations(kLaneGroup),
          [=, right = AlignedVector<double>(weights.begin(), weights.end()),
           out = AlignedVector<float>()]() mutable {
            multiply(simd, left, {right.data(), sizes.classes, kLaneGroup}, out);
          }};
}

/// sgemm on weights that are single precision already: in cache or all at once, and with the
/// weights as either factor.
void add_blas_meters(const Sizes& sizes, std::vector<Meter>& meters) {
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
  void* blas = dlopen("libopenblas.so.0", RTLD_NOW | RTLD_LOCAL);
  if (blas == nullptr) return fmt::print("OpenBLAS is not installed\n");
  using Sgemm = void(int, int, int, int, int, int, float, const float*, int, const float*, int,
                     float, float*, int);
  auto* sgemm = reinterpret_cast<Sgemm*>(dlsym(blas, "cblas_sgemm"));
  const std::string kernel = reinterpret_cast<char* (*)()>(dlsym(blas, "openblas_get_corename"))();
  for (const std::size_t particles : {kLaneGroup, sizes.particles}) {
    for (const bool weights_first : {false, true}) {
      const std::size_t outputs = sizes.classes * particles;
      const auto product = [rows = static_cast<int>(weights_first ? outputs : sizes.batch),
                            columns = static_cast<int>(weights_first ? sizes.batch : outputs),
                            depth = static_cast<int>(sizes.inputs), sgemm, weights_first,
                            images = random_numbers(sizes.batch * sizes.inputs),
                            weights = random_numbers(sizes.inputs * outputs),
                            out = AlignedVector<float>(sizes.batch * outputs)]() mutable {
        constexpr int kRowMajor = 101;
        constexpr int kAsItIs = 111;
        sgemm(kRowMajor, kAsItIs, kAsItIs, rows, columns, depth, 1.0F,
              (weights_first ? weights : images).data(), depth,
              (weights_first ? images : weights).data(), columns, 0.0F, out.data(), columns);
      };
      meters.push_back({fmt::format("OpenBLAS {}, {} particles, {}", kernel, particles,
                                    weights_first ? "W X" : "X W"),
                        sizes.operations(particles), product});
    }
  }
}

/// Only what the method needs counts. That leaves out all padding, and the figures of each epoch
/// unless they are means over all starts.
double operations_of(const TrainingState& state, const TrainingSettings& settings,
                     const Dataset& data) {
  const auto epochs = static_cast<double>(settings.epochs);
  double images = epochs * static_cast<double>(data.train.size());
  if (settings.method == TrainingMethod::nanbu) images *= static_cast<double>(settings.inner_steps);
  if (settings.method == TrainingMethod::sgd) {
    images =
        2 * images + (epochs + 1) * static_cast<double>(data.train.size() + data.validation.size());
  }
  const double points = static_cast<double>(state.run.counters.particle_steps) /
                        static_cast<double>(state.run.counters.step);
  const Sizes sizes(data, settings);
  return images / static_cast<double>(sizes.batch) * points * sizes.operations(1);
}

double peak_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) * 1024 / 1e6;
}

void show(std::string_view name, double value, std::string_view unit) {
  fmt::print("{:<42} {:7.2f} {}\n", name, value, unit);
}

/// Times a training from the reading of its files on. Between its epochs all ranks time the
/// products, so that both see the same machine.
double measure(const DataSpec& spec, TrainingSettings settings, const Communicator& ranks) {
  const Stopwatch clock;
  NetworkTask network(spec, settings, ranks);
  const Sizes sizes(network.data(), settings);
  std::vector<Meter> meters;
  double paused = 0.0;
  double megabytes = 0.0;
  Training training(network.task(), settings, ranks);
  const TrainingState& state = training.run([&](const TrainingState&, bool ends_epoch, Requests&) {
    if (!ends_epoch) return;
    const Stopwatch pause;
    if (meters.empty()) {
      // The meters' own matrices are not the training's.
      megabytes = peak_megabytes();
      meters.push_back(own_meter(sizes, resolve_simd(settings.simd)));
      if (ranks.size() == 1) add_blas_meters(sizes, meters);
    }
    for (Meter& meter : meters) meter.sample();
    ranks.barrier();
    paused += pause.seconds();
  });
  const double seconds = clock.seconds() - paused;
  if (!ranks.is_root()) return seconds;

  fmt::print("On {} rank{}\n", ranks.size(), ranks.size() == 1 ? "" : "s");
  double fastest = 0.0;
  for (const Meter& meter : meters) {
    show(meter.name, meter.per_second() / 1e9, "GFLOP/s a rank");
    fastest = std::max(fastest, meter.per_second());
  }
  const double products = operations_of(state, settings, network.data()) / fastest / ranks.size();
  show("products alone, at the fastest", products, "s");
  show("whole run", seconds, fmt::format("s, {:.2f} times the products", seconds / products));
  if (ranks.size() == 1) show("peak memory after an epoch", megabytes, "MB");
  show("validation accuracy", 100 * *state.figure("validation_accuracy"), "%");
  return seconds;
}

/// A rank that spun in MPI_Barrier would slow a neighbour on the same core.
void sleep_until_all_arrive() {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  for (int is_done = 0; is_done == 0; MPI_Test(&request, &is_done, MPI_STATUS_IGNORE)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

void run(const std::vector<std::string>& words, const Communicator& ranks) {
  DataSpec data;
  TrainingSettings settings;
  Options options;
  declare_data_options(options, data);
  declare_training_options(options, settings);
  for (const std::string& word : words) {
    const std::size_t equals = word.find('=');
    options.at(word.substr(0, equals)).assign(word.substr(equals + 1));
  }
  if (settings.epochs == 0) throw InputError("there is nothing to time with epochs=0");
  fall_back_on_fashion_mnist(data);

  const double alone = ranks.is_root() ? measure(data, settings, {}) : 0.0;
  if (ranks.size() == 1) return;
  sleep_until_all_arrive();
  ranks.barrier();
  const double shared = measure(data, settings, ranks);
  if (ranks.is_root()) show("speed-up", alone / shared, "times one rank");
}

}  // namespace
}  // namespace kbo

int main(int argc, char** argv) {
  const kbo::MpiSession launch;
  try {
    kbo::run({argv + 1, argv + argc}, launch.world());
  } catch (...) {
    return launch.fail(std::current_exception());
  }
  return 0;
}
