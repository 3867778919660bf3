#pragma once

#include <cstdint>

#include "methods/optimize/minima/archive.hpp"
#include "methods/optimize/minima/cloud.hpp"
#include "methods/optimize/minima/slide.hpp"

namespace kbo::minima {

/// Goes down until a point has passed every check for a minimum, or is given up because it is known
/// or will not be among the best. A slide or a cloud goes first. Then
///
/// - a poll looks for a better point nearby, as beside a saddle, and for a kink or a plateau;
/// - at one of those a cloud takes over, since a slide stops short there;
/// - against a constraint, another slide must fail to do better;
/// - and so must a slide from each neighbour in the discrete coordinates.
class Descent {
 public:
  Descent(const Ground& ground, const Archive& archive, std::int64_t expedition);
  void slide_from(const Site& from, double first_step);
  void spread_from(ConstRow centre, double width, std::size_t population);

  [[nodiscard]] bool is_over() const { return stage_ >= Stage::refined; }
  [[nodiscard]] bool is_refined() const { return stage_ == Stage::refined; }
  [[nodiscard]] bool has_met_a_find() const { return stage_ == Stage::known; }
  [[nodiscard]] const Site& best() const { return best_; }
  /// Flat if the checks have met other points with its value.
  [[nodiscard]] Shape shape() const { return shape_; }

  [[nodiscard]] Request ask();
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  enum class Stage : std::uint8_t { slide, cloud, poll, trials, refined, known, given_up };

  void after_slide();
  void after_cloud();
  void begin_poll();
  void add_line(Draws& draws);
  void after_poll(const PointBatch& batch);
  void polish(double width);
  void begin_trials(bool is_blocked);
  void next_trial();
  void go_on_from(const Site& better);

  const Ground* ground_;
  const Archive* archive_;
  std::int64_t expedition_;
  Slide slide_;
  Cloud cloud_;
  Stage stage_ = Stage::given_up;
  Site best_;
  Shape shape_ = Shape::unknown;
  bool is_polished_ = false;
  /// How often a check has found a better point.
  std::int64_t setbacks_ = 0;
  /// Where the present series of discrete moves began.
  Vector origin_;
  /// A poll's points, of which the first few lie on a line, or the starts of the trials.
  Matrix points_;
  std::size_t on_line_ = 0;
  std::size_t next_trial_ = 0;
};

}  // namespace kbo::minima
