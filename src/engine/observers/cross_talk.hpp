#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "kbo/warning.hpp"

namespace kbo {

/// Enough outputs are compared to tell any two results apart.
inline constexpr std::size_t kComparedOutputs = 16;

/// Whether two points differ only in the order and the signs of their coordinates, which many a
/// function ignores.
bool are_mirror_images(std::span<const double> one, std::span<const double> other);

/// Notices evaluations that get one another's results, wherever the file that they share may be.
/// Then distant points that ran at the same time have the very same outputs, and points that ran
/// at different times do not. A plateau gives the same outputs whenever it is met.
class CrossTalkWatch {
 public:
  explicit CrossTalkWatch(std::size_t slots) : slots_(slots) {}

  /// Takes a run's first evaluations as they end, and warns at most once.
  std::optional<Warning> note(std::span<const double> point, const std::vector<double>& outputs,
                              double start, double end);

  [[nodiscard]] bool is_interested() const;

 private:
  /// The first evaluation that had certain outputs, and what others had them too.
  struct Sighting {
    std::vector<double> point;
    double end = 0.0;
    bool recurred_meanwhile = false;
    bool recurred_later = false;
  };

  [[nodiscard]] bool are_distant(std::span<const double> one, std::span<const double> other) const;

  std::size_t slots_;
  std::size_t seen_ = 0;
  bool has_warned_ = false;
  std::map<std::vector<double>, Sighting> sightings_;
  std::vector<double> lowest_;
  std::vector<double> highest_;
  /// Outputs that recurred only meanwhile, and those that recurred later.
  std::size_t suspects_ = 0;
  std::size_t plateaus_ = 0;
  std::optional<double> first_suspect_end_;
};

}  // namespace kbo
