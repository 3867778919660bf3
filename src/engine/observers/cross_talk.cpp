#include "engine/observers/cross_talk.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/readable.hpp"

namespace kbo {
namespace {

/// It watches this many evaluations, or this many for each slot, within a bound on its memory.
constexpr std::size_t kWatched = 512;
constexpr std::size_t kWatchedPerSlot = 8;
constexpr std::size_t kMostNumbers = std::size_t{1} << 22;
/// Until each slot has had this many points, a plateau has had no chance to show.
constexpr std::size_t kRoundsBeforeVerdict = 3;
constexpr std::size_t kFewestSuspects = 4;
constexpr std::size_t kSuspectsPerPlateau = 4;
/// Of a coordinate's range so far. Nearer points may round to one value.
constexpr double kDistantShare = 0.01;

}  // namespace

bool are_mirror_images(std::span<const double> one, std::span<const double> other) {
  const auto sizes = [](std::span<const double> point) {
    std::vector<double> sorted(point.size());
    std::ranges::transform(point, sorted.begin(), [](double x) { return std::abs(x); });
    std::ranges::sort(sorted);
    return sorted;
  };
  return sizes(one) == sizes(other);
}

bool CrossTalkWatch::is_interested() const {
  return slots_ > 1 && !has_warned_ && seen_ < std::max(kWatched, kWatchedPerSlot * slots_) &&
         seen_ * lowest_.size() < kMostNumbers;
}

std::optional<Warning> CrossTalkWatch::note(std::span<const double> point,
                                            const std::vector<double>& outputs, double start,
                                            double end) {
  if (seen_++ == 0) lowest_ = highest_ = std::vector(point.begin(), point.end());
  for (std::size_t k = 0; k < point.size(); ++k) {
    lowest_[k] = std::min(lowest_[k], point[k]);
    highest_[k] = std::max(highest_[k], point[k]);
  }
  const auto compared = std::span(outputs).first(std::min(outputs.size(), kComparedOutputs));
  const auto [entry, is_new] = sightings_.try_emplace({compared.begin(), compared.end()},
                                                      Sighting{{point.begin(), point.end()}, end});
  Sighting& first = entry->second;
  if (is_new || first.recurred_later || !are_distant(point, first.point)) return std::nullopt;
  if (start >= first.end) {
    first.recurred_later = true;
    ++plateaus_;
    suspects_ -= first.recurred_meanwhile ? 1 : 0;
    return std::nullopt;
  }
  if (!std::exchange(first.recurred_meanwhile, true)) ++suspects_;
  // One batch may be symmetric about a symmetric function's centre, but the next will not be.
  if (!first_suspect_end_) first_suspect_end_ = end;
  if (start < *first_suspect_end_ || seen_ < kRoundsBeforeVerdict * slots_ ||
      suspects_ < kFewestSuspects + kSuspectsPerPlateau * plateaus_) {
    return std::nullopt;
  }
  has_warned_ = true;
  return Warning{
      "interference",
      fmt::format("evaluations that run at the same time keep giving the very same value for "
                  "different points, such as ({}) and ({}), so the best value may be false; if "
                  "they share a file, add --isolate and have them write only where they run",
                  readable_coordinates(first.point), readable_coordinates(point))};
}

// Points that differ in few coordinates may differ in none that matters.
bool CrossTalkWatch::are_distant(std::span<const double> one, std::span<const double> other) const {
  std::size_t varying = 0;
  std::size_t distant = 0;
  for (std::size_t k = 0; k < one.size(); ++k) {
    const double range = highest_[k] - lowest_[k];
    varying += range > 0.0 ? 1 : 0;
    distant += std::abs(one[k] - other[k]) > kDistantShare * range ? 1 : 0;
  }
  return 2 * distant > varying && !are_mirror_images(one, other);
}

}  // namespace kbo
