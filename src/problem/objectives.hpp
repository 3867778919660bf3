#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "problem/goal.hpp"
#include "problem/prior.hpp"
#include "problem/row_formula.hpp"

// Goals other than one value to minimise: several objectives, and a likelihood.
namespace kbo {

inline constexpr std::size_t kMostObjectives = 6;

/// One item of --objectives.
struct ObjectiveText {
  std::string formula;
  bool is_maximised = false;
};

/// Reads a text such as "mass, max stiffness". Throws InputError.
std::vector<ObjectiveText> parse_objectives(std::string_view text);

/// Several objectives, each a formula in the variables and the named outputs.
class Objectives {
 public:
  Objectives(std::vector<ObjectiveText> texts, std::vector<RowFormula> formulas)
      : texts_(std::move(texts)), formulas_(std::move(formulas)) {}

  [[nodiscard]] std::size_t size() const { return texts_.size(); }
  /// Their formulas.
  [[nodiscard]] std::vector<std::string> names() const;
  /// An objective times its sign is its *cost*, which is to be small.
  [[nodiscard]] double sign(std::size_t j) const { return texts_[j].is_maximised ? -1.0 : 1.0; }

  /// A row of costs for each objective, valid until the next call. `points` hold legal values.
  [[nodiscard]] Block costs(const Block& points, const Block& outputs) const;

 private:
  std::vector<ObjectiveText> texts_;
  std::vector<RowFormula> formulas_;
  mutable AlignedVector<double> costs_;
  mutable AlignedVector<double> scratch_;
};

// These two keep the constraints of `inner`, which may be null.

/// Its value is the first objective. A point has none unless all its objectives are finite.
std::unique_ptr<Goal> objectives_goal(std::unique_ptr<Goal> inner,
                                      std::shared_ptr<const Objectives> objectives);

/// For an inner value that is a log-likelihood: the value becomes minus that, plus half the squares
/// of the priors' residuals. So it is least at the posterior's mode.
std::unique_ptr<Goal> likelihood_goal(std::unique_ptr<Goal> inner, std::vector<Prior> priors);

}  // namespace kbo
