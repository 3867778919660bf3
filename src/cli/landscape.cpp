#include "cli/landscape.hpp"

#include <cmath>

#include "engine/scorer.hpp"
#include "simd/dispatch.hpp"

namespace kbo {
namespace {

/// Evaluates one point at a time, for any kind of objective.
class Surveyor {
 public:
  Surveyor(const Problem& problem, const Settings& settings)
      : problem_(&problem),
        scorer_(problem.goal.get(), problem.outputs, settings),
        workers_(problem.make_workers ? problem.make_workers({}) : nullptr),
        coordinates_(problem.box.dim(), 1),
        point_(problem.box.dim(), 1),
        outputs_(
            problem.outputs.residuals_are_optional ? problem.outputs.named : problem.outputs.all(),
            1),
        constraints_(scorer_.shape().constraints(), 1) {}

  double value_at(const std::vector<double>& coordinates) {
    const Block point = point_.view();
    (problem_->encoding ? coordinates_.view() : point).write_point(0, coordinates.data());
    if (problem_->encoding) problem_->encoding->decode(coordinates_.view(), point);
    double* violation = row(violation_);
    scorer_.screen(point, constraints_.view(), violation);
    if (*violation > 0.0 || !evaluate()) return NAN;
    scorer_.score(point, outputs_.view(),
                  {.energies = row(energy_), .constraints = constraints_.view()}, violation);
    // No grid meets an equality, so then the values show whatever their violation.
    const bool is_shown = *violation == 0.0 || scorer_.shape().equalities > 0;
    return is_shown ? scorer_.value_of(*row(energy_)) : NAN;
  }

 private:
  static double* row(BlockBuffer& buffer) { return buffer.view().data; }

  bool evaluate() {
    const Key key = next_key_++;
    if (!workers_) {
      problem_->objective->evaluate(point_.view(), outputs_.view(), {key});
      return true;
    }
    std::vector<double> point(problem_->box.dim());
    point_.view().read_point(0, point.data());
    workers_->start(0, key, point);
    std::vector<Reply> replies;
    while (replies.empty()) workers_->wait(1.0, replies);
    if (replies[0].outputs.empty()) return false;
    outputs_.view().write_point(0, replies[0].outputs.data());
    return true;
  }

  const Problem* problem_;
  Scorer scorer_;
  std::unique_ptr<Workers> workers_;
  BlockBuffer coordinates_;
  BlockBuffer point_;
  BlockBuffer outputs_;
  BlockBuffer constraints_;
  BlockBuffer energy_{1, 1};
  BlockBuffer violation_{1, 1};
  Key next_key_ = 0;
};

}  // namespace

std::vector<double> values_on_grid(const Problem& problem, Settings settings) {
  settings.simd = resolve_simd(settings.simd);
  Surveyor surveyor(problem, settings);
  const Box& box = problem.space.box;
  const std::size_t side = box.dim() == 1 ? 801 : 161;
  std::vector<double> values(box.dim() == 1 ? side : side * side);
  std::vector<double> point(box.dim());
  for (std::size_t i = 0; i < values.size(); ++i) {
    for (std::size_t k = 0; k < box.dim(); ++k) {
      const auto place = static_cast<double>(k == 0 ? i % side : i / side);
      point[k] = std::lerp(box.lower[k], box.upper[k], place / static_cast<double>(side - 1));
    }
    values[i] = surveyor.value_at(point);
  }
  return values;
}

}  // namespace kbo
