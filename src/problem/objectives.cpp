#include "problem/objectives.hpp"

#include <fmt/core.h>

#include <cctype>
#include <cmath>
#include <functional>
#include <utility>

#include "kbo/error.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Whether a comma stands directly within the parenthesis that opens the text.
bool opens_with_arguments(std::string_view text) {
  int depth = 0;
  for (const char letter : text) {
    depth += letter == '(' ? 1 : letter == ')' ? -1 : 0;
    if (depth == 0) return false;
    if (depth == 1 && letter == ',') return true;
  }
  return false;
}

/// "max (a + b)" maximises a sum, but "max(a, b)" and "max (a, b)" are the function.
ObjectiveText objective_in(std::string_view item) {
  const std::string word = lower_case(item.substr(0, 3));
  const bool has_direction = (word == "max" || word == "min") && item.size() > 3 &&
                             std::isspace(static_cast<unsigned char>(item[3])) != 0 &&
                             !opens_with_arguments(trim(item.substr(3)));
  if (!has_direction) return {std::string(item)};
  return {std::string(trim(item.substr(3))), word == "max"};
}

/// Has another goal's constraints, and changes its values.
class RevaluedGoal final : public Goal {
 public:
  using Change = std::function<void(const Block& points, const Block& outputs, double* values)>;

  RevaluedGoal(std::unique_ptr<Goal> inner, Change change)
      : inner_(std::move(inner)), change_(std::move(change)) {}

  [[nodiscard]] GoalShape shape() const override {
    GoalShape shape = inner_ ? inner_->shape() : GoalShape();
    shape.residuals = shape.misfits = 0;
    return shape;
  }

  void screen(const Block& points, const Block& constraints) override {
    if (inner_) inner_->screen(points, constraints);
  }

  void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
              const Block& /*residuals*/) override {
    if (inner_) {
      inner_->assess(points, outputs, values, constraints, {});
    } else {
      std::copy_n(outputs.row(0), points.count, values);
    }
    change_(points, outputs, values);
  }

 private:
  std::unique_ptr<Goal> inner_;
  Change change_;
};

}  // namespace

std::vector<ObjectiveText> parse_objectives(std::string_view text) {
  std::vector<ObjectiveText> objectives;
  int depth = 0;
  for (std::size_t i = 0, start = 0; i <= text.size(); ++i) {
    if (i < text.size()) depth += text[i] == '(' ? 1 : text[i] == ')' ? -1 : 0;
    if (i < text.size() && (text[i] != ',' || depth > 0)) continue;
    ObjectiveText next = objective_in(trim(text.substr(start, i - start)));
    if (next.formula.empty()) throw InputError("objectives has an empty item: " + in_quotes(text));
    if (std::ranges::count(objectives, next.formula, &ObjectiveText::formula) > 0) {
      throw InputError(fmt::format("objectives has {} twice", in_quotes(next.formula)));
    }
    objectives.push_back(std::move(next));
    start = i + 1;
  }
  if (objectives.size() >= 2 && objectives.size() <= kMostObjectives) return objectives;
  throw InputError(fmt::format(
      "objectives takes 2 to {} formulas with commas between them, as in 'mass, max stiffness', "
      "got {}; for one, use --objective",
      kMostObjectives, objectives.size()));
}

std::vector<std::string> Objectives::names() const {
  std::vector<std::string> names(size());
  std::ranges::transform(texts_, names.begin(), &ObjectiveText::formula);
  return names;
}

Block Objectives::costs(const Block& points, const Block& outputs) const {
  costs_.resize(std::max(costs_.size(), size() * points.stride));
  const Block rows{costs_.data(), size(), points.count, points.stride};
  for (std::size_t j = 0; j < size(); ++j) {
    formulas_[j].compute(points, outputs, rows.row(j), scratch_);
    for (double& cost : std::span(rows.row(j), rows.count)) cost *= sign(j);
  }
  return rows;
}

std::unique_ptr<Goal> objectives_goal(std::unique_ptr<Goal> inner,
                                      std::shared_ptr<const Objectives> objectives) {
  return std::make_unique<RevaluedGoal>(
      std::move(inner),
      [all = std::move(objectives)](const Block& points, const Block& outputs, double* values) {
        const Block costs = all->costs(points, outputs);
        for (std::size_t lane = 0; lane < points.count; ++lane) {
          values[lane] = all->sign(0) * costs.row(0)[lane];
          for (std::size_t j = 1; j < costs.dim; ++j) {
            if (!std::isfinite(costs.row(j)[lane])) values[lane] = kNoFigure;
          }
        }
      });
}

std::unique_ptr<Goal> likelihood_goal(std::unique_ptr<Goal> inner, std::vector<Prior> priors) {
  return std::make_unique<RevaluedGoal>(
      std::move(inner),
      [all = std::move(priors)](const Block& points, const Block& /*outputs*/, double* values) {
        for (std::size_t lane = 0; lane < points.count; ++lane) {
          values[lane] = -values[lane];
          for (const Prior& prior : all) {
            const double residual = prior.residual(points.row(prior.variable())[lane]);
            values[lane] += residual * residual / 2;
          }
        }
      });
}

}  // namespace kbo
