#include "methods/optimize/local/line_search.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {
namespace {

// These were tuned on the suites of docs/comparison.md.

/// The limits of a new length, as factors on the nearest one that was tried.
constexpr double kMostShrinking = 0.1;
constexpr double kLeastShrinking = 0.5;
constexpr double kMostGrowth = 8;
/// Two trials lie on a line through the start if the ratio of their slopes is above this.
constexpr double kLeastStraightness = 0.8;
/// The factors on a length at which the model failed. One failure may be chance.
constexpr double kAfterFirstFailure = 0.7;
constexpr double kAfterMoreFailures = 0.3;

}  // namespace

LineSearch::LineSearch(double merit, double slope) : slope_(slope) {
  constexpr std::size_t kUsualLengths = 4;
  lengths_.reserve(kUsualLengths);
  merits_.reserve(kUsualLengths);
  lengths_.push_back(0.0);
  merits_.push_back(merit);
}

std::size_t LineSearch::best() const {
  return static_cast<std::size_t>(std::ranges::min_element(merits_) - merits_.begin());
}

bool LineSearch::add(double length, double merit) {
  const bool is_lowest = merit < merits_[best()];
  const auto place = std::ranges::lower_bound(lengths_, length) - lengths_.begin();
  if (place < std::ssize(lengths_) && lengths_[place] == length) {
    merits_[place] = std::min(merits_[place], merit);
  } else {
    lengths_.insert(lengths_.begin() + place, length);
    merits_.insert(merits_.begin() + place, merit);
  }
  return is_lowest;
}

std::optional<double> LineSearch::shorter(double noise) const {
  const double length = lengths_[1];
  if (trials() > 2) {
    // The two shortest trials lie on a line that rises from the start, so the slope was wrong.
    const double ratio =
        (merits_[1] - merits_[0]) / (merits_[2] - merits_[0]) * lengths_[2] / length;
    if (ratio > kLeastStraightness && ratio < 1 / kLeastStraightness) return std::nullopt;
  }
  const double promised = -slope_ * length;
  const double factor = promised / (2 * (merits_[1] - merits_[0] + promised));
  const double after_failure = trials() == 1 ? kAfterFirstFailure : kAfterMoreFailures;
  const double safe =
      merits_[1] == kInfinity ? after_failure : std::clamp(factor, kMostShrinking, kLeastShrinking);
  if (!(promised * safe > noise)) return std::nullopt;
  return safe * length;
}

std::optional<double> LineSearch::better(double share) const {
  const std::size_t b = best();
  const bool is_last = b + 1 == lengths_.size();
  const auto secant = [&](std::size_t i) {
    return (merits_[i + 1] - merits_[i]) / (lengths_[i + 1] - lengths_[i]);
  };
  // The parabola through the best length and its neighbours, or else with the slope at 0.
  const double left = secant(b - 1);
  const double gap = lengths_[b] - lengths_[b - 1];
  double bend = (left - slope_) / gap;
  if (!is_last && std::isfinite(merits_[b + 1])) {
    bend = (secant(b) - left) / (lengths_[b + 1] - lengths_[b - 1]);
  } else if (b > 1) {
    bend = (left - secant(b - 2)) / (lengths_[b] - lengths_[b - 2]);
  }
  const double slope = left + bend * gap;
  const double least = -(1 - kMostShrinking) * gap;
  const double most =
      is_last ? (kMostGrowth - 1) * lengths_[b] : kLeastShrinking * (lengths_[b + 1] - lengths_[b]);
  const double change = bend > 0.0 ? std::clamp(-slope / (2 * bend), least, most) : most;
  if (!(-change * (slope + bend * change) > share * decrease())) return std::nullopt;
  return lengths_[b] + change;
}

}  // namespace kbo
