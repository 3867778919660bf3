#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace kbo {

enum class Method { automatic, nanbu, bird, cbo, smc, cbs, smoother };
/// What a run asks of its model. Each is the command of that name.
enum class Question { run, explore, sample };
enum class Noise { anisotropic, isotropic };
enum class NoiseDistribution { normal, uniform, sign };
enum class Boundary { clip, reflect, none };
enum class OnFailure { skip, abort };
enum class Order { asked, arrival };
enum class Simd { automatic, avx512, avx2, portable };

/// Everything about a run but its objective and box. Each member is the command-line option of
/// the same name (`kbo run --help`). An empty optional takes the method's default.
///
/// Designated initialisers must follow this order, so members never move.
struct Settings {
  Method method = Method::automatic;
  std::optional<std::int64_t> particles{};
  double epsilon = 0.01;
  double lambda1 = 1.0;
  double lambda2 = 1.0;
  double sigma1 = 0.1;
  double sigma2 = 6.0;
  double alpha = 5e6;
  double beta = 5e6;
  Noise noise = Noise::anisotropic;
  NoiseDistribution noise_distribution = NoiseDistribution::normal;
  double reduction = 0.0;
  std::int64_t reduction_every = 10;
  std::int64_t min_particles = 10;
  std::int64_t cell_size = 32;
  std::int64_t exchange_every = 10;
  std::uint64_t seed = 1;

  std::vector<double> init_lower{};
  std::vector<double> init_upper{};
  std::vector<double> guess{};
  Boundary boundary = Boundary::clip;

  bool maximize = false;
  OnFailure on_failure = OnFailure::skip;

  std::optional<std::int64_t> steps{};
  std::optional<std::int64_t> max_evaluations{};
  std::optional<double> target{};
  std::optional<std::int64_t> stall_steps{};
  double stall_tolerance = 1e-4;
  std::optional<double> time_limit{};

  std::string output{};
  bool overwrite = false;
  std::string checkpoint{};
  std::optional<std::int64_t> checkpoint_every{};
  /// Go on from the checkpoint, or else the output, if that file exists. The program has
  /// `kbo resume` for this.
  bool resume = false;
  std::int64_t trajectory_every = 0;
  std::optional<std::int64_t> trajectory_particles{};

  Simd simd = Simd::automatic;

  bool noisy = false;
  double constraint_tolerance = 1e-6;

  std::optional<std::int64_t> workers{};
  std::optional<std::int64_t> max_running{};
  std::string csv{};
  std::string known{};

  std::optional<std::int64_t> minima{};

  bool memory = false;
  double inertia = 0.0;
  std::optional<double> locality{};
  double alpha_factor = 1.0;
  std::optional<double> alpha_ess{};
  double alpha_max = 1e100;
  double sigma_factor = 1.0;

  /// With `resume` or `known`: drop the old values, and start from the best old point.
  bool model_changed = false;

  bool local = false;
  std::optional<double> difference_step{};
  Order order = Order::asked;
  bool pipeline = false;
  std::string fit_csv{};
  std::optional<double> overdue{};

  /// explore() and sample() set it themselves.
  Question question = Question::run;
  std::int64_t samples = 1000;
  std::string samples_csv{};
  std::string design = "auto";
  std::int64_t front = 100;
  std::string front_csv{};
};

}  // namespace kbo
