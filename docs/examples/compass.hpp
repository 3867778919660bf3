// Compass search: Kolda, Lewis and Torczon, "Optimization by direct search" (2003), section 1.
#pragma once

#include <algorithm>

#include "engine/algorithm.hpp"
#include "engine/outcome.hpp"

namespace kbo {

class CompassSearch final : public Algorithm {
 public:
  /// The context begins with the guess, or the middle of the box, as its best point.
  explicit CompassSearch(const Context& c) : centre_(c.progress().best_point) {}

  Task<bool> step(Context& c) override {
    const Domain& domain = c.setup().domain;
    Matrix points;
    if (lengths_.empty()) points.append(centre_);
    for (std::size_t k = 0; k < centre_.size(); ++k) {
      for (const double sign : {1.0, -1.0}) {
        Vector x = centre_;
        x[k] = std::clamp(x[k] + sign * length_ * domain.half_width[k], domain.walls.lower[k],
                          domain.walls.upper[k]);
        points.append(x);
      }
    }

    const Results results = co_await c.evaluate(points);

    const std::size_t best = results.best_lane();
    lengths_.push_back(length_);
    if (results.score(best) < score_) {
      score_ = results.score(best);
      results.points.read_point(best, centre_.data());
    } else {
      length_ /= 2;
    }
    co_return length_ > kShortestLength;
  }

  void state(const Fields& fields) override {
    fields("centre", centre_);
    fields("score", score_);
    fields("length", length_);
    fields("lengths", lengths_);
  }

  void report(Outcome& outcome) const override {
    outcome.report.figure("last_length", length_, {.label = "last length", .format = "{:.3g}"});
    outcome.report.table("polls", {{"length", lengths_}});
  }

 private:
  /// In half-widths of the box.
  static constexpr double kShortestLength = 1e-9;

  Vector centre_;
  Score score_;
  double length_ = 0.5;
  Vector lengths_;
};

inline std::unique_ptr<Algorithm> make_compass(Context& c) {
  return std::make_unique<CompassSearch>(c);
}

}  // namespace kbo
