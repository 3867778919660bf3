// A coordinate scan. Each point is the base with one coordinate changed, and every change that wins
// goes into the next base. This finds the best basin of coordinates that hardly depend on each
// other, at a cost linear in the dimension. It is the method of Baudis and Posik, "Global line
// search algorithm hybridized with quadratic interpolation and its extension to separable
// functions" (2015), which they call Brent-STEP. The constants are tuned on the suites of
// docs/comparison.md.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

/// What is known along one coordinate: places in ascending order, and by how much each is worse
/// than the base.
class ScanLine {
 public:
  ScanLine(double base, double lower, double upper, bool is_discrete)
      : lower_(lower), upper_(upper), is_discrete_(is_discrete) {
    add(base, 0.0);
  }

  void add(double place, double height) {
    const auto index = std::ranges::lower_bound(places_, legal(place)) - places_.begin();
    if (index == std::ssize(places_) || places_[index] != legal(place)) {
      places_.insert(places_.begin() + index, legal(place));
      heights_.insert(heights_.begin() + index, height);
    }
    heights_[index] = height;
  }

  /// The base has moved to a place that is so much better.
  void rebase(double place, double gain) {
    for (double& height : heights_) height += gain;
    add(place, 0.0);
  }

  /// Gains below this are not worth a search of their own.
  [[nodiscard]] double negligible_gain() const {
    constexpr double kShareOfTypicalHeight = 1e-4;
    return kShareOfTypicalHeight * typical_height();
  }

  /// The next place to try, which it then holds with a provisional height. `share` says where to
  /// cut an interval.
  double choose(bool takes_any_gain, double share) {
    const double typical = typical_height();
    for (double& height : heights_) height = height < kInfinity ? std::max(height, 0.0) : typical;
    const double margin = negligible_gain();
    std::optional<double> place;
    if (places_.front() > lower_) place = lower_;
    if (places_.back() < upper_) place = upper_;
    if (!place) place = lowest_vertex(takes_any_gain ? 0.0 : -margin);
    if (!place) place = cut_easiest_interval(margin, share);
    add(*place, kInfinity);
    return *place;
  }

  [[nodiscard]] const std::vector<double>& places() const { return places_; }
  [[nodiscard]] const std::vector<double>& heights() const { return heights_; }

 private:
  [[nodiscard]] double legal(double place) const {
    return is_discrete_ ? std::round(place) : place;
  }

  [[nodiscard]] double typical_height() const {
    double sum = 0.0;
    for (const double height : heights_) sum += height < kInfinity ? std::abs(height) : 0.0;
    return sum > 0.0 ? sum / static_cast<double>(heights_.size()) : 1.0;
  }

  /// Brent: the lowest vertex of the parabolas through three neighbours that bracket a minimum, if
  /// one dips below `level`.
  [[nodiscard]] std::optional<double> lowest_vertex(double level) const {
    std::optional<double> lowest;
    for (std::size_t i = 1; i + 1 < places_.size(); ++i) {
      if (heights_[i] > heights_[i - 1] || heights_[i] > heights_[i + 1]) continue;
      const double left = places_[i] - places_[i - 1];
      const double right = places_[i + 1] - places_[i];
      const double left_slope = (heights_[i] - heights_[i - 1]) / left;
      const double curvature =
          ((heights_[i + 1] - heights_[i]) / right - left_slope) / (left + right);
      const double offset = -(left_slope / curvature + left) / 2;
      const double height = heights_[i] - curvature * offset * offset;
      const double place = legal(places_[i] + offset);
      if (height < level && place != places_[i] && places_[i - 1] < place &&
          place < places_[i + 1]) {
        level = height;
        lowest = place;
      }
    }
    return lowest;
  }

  /// STEP: the interval in which the flattest parabola would beat the base by the margin.
  [[nodiscard]] double cut_easiest_interval(double margin, double share) const {
    double chosen = legal(std::lerp(lower_, upper_, share));
    double least = kInfinity;
    double left_root = std::sqrt(heights_[0] + margin);
    for (std::size_t i = 1; i < places_.size(); ++i) {
      const double right_root = std::sqrt(heights_[i] + margin);
      const double roots = std::exchange(left_root, right_root) + right_root;
      const double length = places_[i] - places_[i - 1];
      if (!(roots < least * length)) continue;
      const double place = legal(places_[i - 1] + share * length);
      if (place == places_[i - 1] || place == places_[i]) continue;
      least = roots / length;
      chosen = place;
    }
    return chosen;
  }

  double lower_;
  double upper_;
  bool is_discrete_;
  std::vector<double> places_;
  std::vector<double> heights_;
};

class BrentStep final : public Restart {
 public:
  BrentStep(const Launch& launch, bool tests_first)
      : Restart(launch),
        tests_first_(tests_first),
        base_(run().best_point),
        best_point_(base_),
        points_(dim(), population_size(launch, 0, kLeastPoints)) {
    for (std::size_t k = 0; k < dim(); ++k) lines_.push_back(fresh_line(k));
  }

  Task<bool> step(Context& c) override {
    // It ends after so many tries of each coordinate, or later if it has kept gaining.
    constexpr double kLeastPasses = 40;
    constexpr double kPatience = 1.6;
    constexpr double kMostPasses = 160;
    if (tests_first_ && own().batches == 0) co_return co_await is_separable(c);

    // Lane 0 is the base itself, so that the other lanes have something to beat.
    const Block points = points_.view();
    fill_with_base(points);
    Draws draws(c.random(Purpose::move_coordinates));
    const std::size_t changed = std::min(points.count - 1, dim());
    for (std::size_t first = 1; first <= changed; ++first) choose_places(points, first, draws);
    const Results results = co_await c.evaluate_most(points, spared_share(points.count), 1);

    const bool base_has_lost = best_score_ < results.score(0);
    if (const std::size_t lane = results.best_lane(); results.score(lane) < best_score_) {
      best_score_ = results.score(lane);
      points.read_point(lane, best_point_.data());
    }
    for (std::size_t first = 1; first <= changed; ++first) update_line(results, first);
    tried_ += points.count - 1;
    if (base_has_lost) return_to_best_point();

    // Several tries of a coordinate at once tell less than the same tries in turn.
    const auto d = static_cast<double>(dim());
    const double pass = std::max(d, std::sqrt(d * static_cast<double>(workers())));
    co_return static_cast<double>(tried_) < std::clamp(kPatience * static_cast<double>(gained_at_),
                                                       kLeastPasses * pass, kMostPasses * pass);
  }

  void state(const Fields& fields) override {
    sized_field(fields, "base", base_);
    sized_field(fields, "best_point", best_point_);
    fields("best_score", best_score_);
    fields("tried", tried_);
    fields("gained_at", gained_at_);
    lines_state(fields);
  }

  [[nodiscard]] bool needs_polish() const override { return tried_ > 0 && has_found_best(); }
  [[nodiscard]] bool is_promising() const override { return true; }

 private:
  static constexpr std::size_t kLeastPoints = 16;

  [[nodiscard]] ScanLine fresh_line(std::size_t k) const {
    const double inset = is_discrete(setup(), k) && domain().half_width[k] > 0.0 ? 0.5 : 0.0;
    return {base_[k], domain().box.lower[k] + inset, domain().box.upper[k] - inset,
            is_discrete(setup(), k)};
  }

  void fill_with_base(const Block& points) const {
    for (std::size_t k = 0; k < dim(); ++k) std::fill_n(points.row(k), points.stride, base_[k]);
  }

  /// Whether the effects of two halves of the coordinates add up, as in Omidvar, Li, Mei and Yao,
  /// "Cooperative co-evolution with differential grouping for large scale optimization" (2014).
  /// Each test has three lanes, which move one half, the other half, and both.
  Task<bool> is_separable(Context& c) const {
    constexpr std::size_t kTests = 2;
    constexpr double kMostInteraction = 1e-4;
    BlockBuffer buffer(dim(), 1 + 3 * kTests);
    const Block points = buffer.view();
    fill_with_base(points);
    Draws draws(c.random(Purpose::move_coordinates));
    for (std::size_t lane = 1; lane < points.count; lane += 3) {
      for (std::size_t k = 0; k < dim(); ++k) {
        const bool is_in_first_half = lane == 1 ? k % 2 == 0 : 2 * k < dim();
        points.row(k)[lane + (is_in_first_half ? 0 : 1)] = points.row(k)[lane + 2] =
            std::lerp(domain().box.lower[k], domain().box.upper[k], draws.uniform());
      }
    }
    const Results results = co_await c.evaluate(points);

    const auto change = [&](std::size_t i) { return results.energies[i] - results.energies[0]; };
    for (std::size_t lane = 1; lane < points.count && dim() > 1; lane += 3) {
      const double size = std::min(std::abs(change(lane)), std::abs(change(lane + 1)));
      const double interaction = change(lane + 2) - change(lane) - change(lane + 1);
      if (!(std::abs(interaction) < kMostInteraction * size)) co_return false;
    }
    co_return true;
  }

  /// The lanes go through the coordinates in turn, so the lanes first, first + d, ... change this
  /// one.
  [[nodiscard]] std::size_t coordinate_of(std::size_t first) const {
    return (tried_ + first - 1) % dim();
  }

  void choose_places(const Block& points, std::size_t first, Draws& draws) {
    // Cuts beside the middle keep two scans from trying the same places.
    constexpr double kMostOffMiddle = 0.1;
    constexpr std::size_t kRefineEvery = 6;
    const std::size_t k = coordinate_of(first);
    chooser_ = lines_[k];
    for (std::size_t lane = first; lane < points.count; lane += dim()) {
      const bool refines = (tried_ + lane - 1) / dim() % kRefineEvery == 0;
      points.row(k)[lane] =
          chooser_->choose(refines, 0.5 + kMostOffMiddle * (0x1p-31 * draws.word() - 1));
    }
  }

  /// Adds the values to the coordinate's line, and moves the base to the best of them.
  void update_line(const Results& results, std::size_t first) {
    const Block& points = results.points;
    const std::size_t k = coordinate_of(first);
    const Score base = results.score(0);
    std::size_t best = 0;
    for (std::size_t lane = first; lane < points.count; lane += points.dim) {
      if (results.is_late(lane)) continue;
      const Score score = results.score(lane);
      lines_[k].add(points.row(k)[lane], shortfall(score, base) - shortfall(base, score));
      if (score < results.score(best)) best = lane;
    }
    if (best == 0) return;
    const double gain = shortfall(base, results.score(best));
    base_[k] = points.row(k)[best];
    if (!(gain <= lines_[k].negligible_gain())) gained_at_ = tried_ + best;
    if (gain < kInfinity) {
      lines_[k].rebase(base_[k], gain);
    } else {
      lines_[k] = fresh_line(k);
    }
  }

  /// The changes that won one by one lost together.
  void return_to_best_point() {
    for (std::size_t k = 0; k < base_.size(); ++k) {
      if (base_[k] != best_point_[k]) lines_[k].rebase(base_[k] = best_point_[k], 0.0);
    }
  }

  /// All lines go into three lists.
  void lines_state(const Fields& fields) {
    std::vector<std::size_t> coordinates;
    std::vector<double> places;
    std::vector<double> heights;
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      places.insert(places.end(), lines_[k].places().begin(), lines_[k].places().end());
      heights.insert(heights.end(), lines_[k].heights().begin(), lines_[k].heights().end());
      coordinates.resize(places.size(), k);
    }
    fields("coordinates", coordinates);
    places.resize(coordinates.size());
    heights.resize(coordinates.size());
    sized_field(fields, "places", places);
    sized_field(fields, "heights", heights);
    if (!fields.is_loading()) return;
    for (std::size_t k = 0; k < lines_.size(); ++k) lines_[k] = fresh_line(k);
    for (std::size_t i = 0; i < places.size(); ++i) {
      lines_.at(coordinates[i]).add(places[i], heights[i]);
    }
  }

  bool tests_first_;
  std::vector<double> base_;
  std::vector<double> best_point_;
  Score best_score_{};
  std::vector<ScanLine> lines_;
  /// The changes tried in all, and up to the latest that gained more than a negligible amount.
  std::size_t tried_ = 0;
  std::size_t gained_at_ = 0;

  BlockBuffer points_;
  /// A copy of a line, which also holds the places that have been chosen for this batch.
  std::optional<ScanLine> chooser_;
};

}  // namespace

std::unique_ptr<Restart> start_scan(const Launch& launch) {
  return std::make_unique<BrentStep>(launch, false);
}

std::unique_ptr<Restart> start_scan_if_separable(const Launch& launch) {
  return std::make_unique<BrentStep>(launch, true);
}

}  // namespace kbo
