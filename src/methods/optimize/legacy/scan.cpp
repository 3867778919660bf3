// A coordinate scan. Each point is the base with one coordinate changed, and every change that wins
// goes into the next base. This finds the best basin of coordinates that hardly depend on each
// other, at a cost linear in the dimension. It is the method of Baudis and Posik, "Global line
// search algorithm hybridized with quadratic interpolation and its extension to separable
// functions" (2015), which they call Brent-STEP.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/legacy/starts.hpp"

namespace kbo::portfolio {
namespace {

/// What is known along one coordinate: places in ascending order, and by how much each is worse
/// than the base.
class Line {
 public:
  Line(double base, double lower, double upper, bool is_discrete)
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
  [[nodiscard]] double trifle() const {
    constexpr double kShareOfTypicalHeight = 1e-4;
    return kShareOfTypicalHeight * typical_height();
  }

  /// The next place to try, which it then holds with a provisional height. `share` says where to
  /// cut an interval.
  double choose(bool wants_trifles, double share) {
    const double typical = typical_height();
    for (double& height : heights_) height = height < kInfinity ? std::max(height, 0.0) : typical;
    const double margin = trifle();
    std::optional<double> place;
    if (places_.front() > lower_) place = lower_;
    if (places_.back() < upper_) place = upper_;
    if (!place) place = lowest_vertex(wants_trifles ? 0.0 : -margin);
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

  /// Of the parabolas through three neighbours that bracket a minimum, if one dips below `level`.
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

class Scan : public Round {
 public:
  Scan(const Start& start, bool tests_first)
      : Round(start),
        is_testing_(tests_first),
        base_(shared().best_point),
        best_point_(base_),
        points_(base_.size(), tests_first ? 1 + 3 * kTests : batch_size()) {
    for (std::size_t k = 0; k < base_.size(); ++k) lines_.push_back(fresh_line(k));
  }

  /// Lane 0 is the base itself, so that the others have something to beat.
  PointBatch ask() override {
    // Cuts beside the middle keep two scans from trying the same places.
    constexpr double kMostOffMiddle = 0.1;
    constexpr std::size_t kRefineEvery = 6;
    if (!is_testing_ && points_.count() != batch_size()) {
      points_ = Population(base_.size(), batch_size());
    }
    const Block points = points_.points();
    for (std::size_t k = 0; k < points.dim; ++k) {
      std::fill_n(points.row(k), points.stride, base_[k]);
    }
    Draws draws(stream(Purpose::move_coordinates));
    if (is_testing_) return ask_for_tests(draws);
    for (std::size_t first = 1; first < points.count && first <= points.dim; ++first) {
      const std::size_t k = (tried_ + first - 1) % points.dim;
      chooser_ = lines_[k];
      for (std::size_t lane = first; lane < points.count; lane += points.dim) {
        const bool refines = (tried_ + lane - 1) / points.dim % kRefineEvery == 0;
        points.row(k)[lane] =
            chooser_->choose(refines, 0.5 + kMostOffMiddle * (0x1p-31 * draws.word() - 1));
      }
    }
    return points_.batch();
  }

  bool tell(const PointBatch& batch) override {
    // It ends after so many tries of each coordinate, or later if it has kept gaining.
    constexpr double kLeastPasses = 40;
    constexpr double kPatience = 1.6;
    constexpr double kMostPasses = 160;
    if (std::exchange(is_testing_, false)) return is_separable(batch);
    const Block& points = batch.points;
    const bool base_has_lost = best_score_ < batch.score(0);
    if (const std::size_t lane = best_lane(batch); batch.score(lane) < best_score_) {
      best_score_ = batch.score(lane);
      points.read_point(lane, best_point_.data());
    }
    for (std::size_t first = 1; first < points.count && first <= points.dim; ++first) {
      learn(batch, first);
    }
    tried_ += points.count - 1;
    if (base_has_lost) return_to_best_point();
    const auto dim = static_cast<double>(points.dim);
    return static_cast<double>(tried_) < std::clamp(kPatience * static_cast<double>(gained_at_),
                                                    kLeastPasses * dim, kMostPasses * dim);
  }

  void state(const Fields& fields) override {
    fields("is_testing", is_testing_);
    sized_field(fields, "base", base_);
    sized_field(fields, "best_point", best_point_);
    score_field(fields, "best_score", best_score_);
    fields("tried", tried_);
    fields("gained_at", gained_at_);
    lines_state(fields);
  }

  [[nodiscard]] std::optional<Extent> to_polish() const override {
    if (tried_ == 0 || !has_gained() || !holds_record()) return std::nullopt;
    return around_best_point(shared(), kPolishWidth);
  }
  [[nodiscard]] bool is_promising() const override { return true; }

 private:
  static constexpr std::size_t kTests = 2;

  [[nodiscard]] std::size_t batch_size() const {
    constexpr std::size_t kLeastPoints = 16;
    return shared().population(0, kLeastPoints);
  }

  [[nodiscard]] Line fresh_line(std::size_t k) const {
    const double inset = shared().is_discrete(k) && domain().half_width[k] > 0.0 ? 0.5 : 0.0;
    return {base_[k], domain().box.lower[k] + inset, domain().box.upper[k] - inset,
            shared().is_discrete(k)};
  }

  /// Each test moves some coordinates, then the others, and then all.
  PointBatch ask_for_tests(Draws& draws) {
    const Block points = points_.points();
    for (std::size_t lane = 1; lane < points.count; lane += 3) {
      for (std::size_t k = 0; k < points.dim; ++k) {
        const bool is_first = lane == 1 ? k % 2 == 0 : 2 * k < points.dim;
        points.row(k)[lane + (is_first ? 0 : 1)] = points.row(k)[lane + 2] =
            std::lerp(domain().box.lower[k], domain().box.upper[k], draws.uniform());
      }
    }
    return points_.batch();
  }

  /// Whether the changes add up, as in Omidvar, Li, Mei and Yao, "Cooperative co-evolution with
  /// differential grouping for large scale optimization" (2014).
  static bool is_separable(const PointBatch& batch) {
    constexpr double kMostInteraction = 1e-4;
    const auto change = [&](std::size_t lane) { return batch.energies[lane] - batch.energies[0]; };
    for (std::size_t lane = 1; lane < batch.points.count; lane += 3) {
      const double size = std::min(std::abs(change(lane)), std::abs(change(lane + 1)));
      const double interaction = change(lane + 2) - change(lane) - change(lane + 1);
      if (batch.points.dim > 1 && !(std::abs(interaction) < kMostInteraction * size)) return false;
    }
    return true;
  }

  /// From the lanes that changed the same coordinate as the `first` one.
  void learn(const PointBatch& batch, std::size_t first) {
    const Block& points = batch.points;
    const std::size_t k = (tried_ + first - 1) % points.dim;
    const Score base = batch.score(0);
    std::size_t best = 0;
    for (std::size_t lane = first; lane < points.count; lane += points.dim) {
      const Score score = batch.score(lane);
      lines_[k].add(points.row(k)[lane], shortfall(score, base) - shortfall(base, score));
      if (score < batch.score(best)) best = lane;
    }
    if (best == 0) return;
    const double gain = shortfall(base, batch.score(best));
    base_[k] = points.row(k)[best];
    if (!(gain <= lines_[k].trifle())) gained_at_ = tried_ + best;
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

  bool is_testing_;
  std::vector<double> base_;
  std::vector<double> best_point_;
  Score best_score_{};
  std::vector<Line> lines_;
  /// The changes tried in all, and up to the latest that gained more than a trifle.
  std::size_t tried_ = 0;
  std::size_t gained_at_ = 0;

  Population points_;
  std::optional<Line> chooser_;
};

}  // namespace

std::unique_ptr<Round> start_scan(const Start& start) {
  return std::make_unique<Scan>(start, false);
}

std::unique_ptr<Round> start_scan_if_separable(const Start& start) {
  return std::make_unique<Scan>(start, true);
}

}  // namespace kbo::portfolio
