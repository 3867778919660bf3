#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "kbo/loss.hpp"
#include "problem/fit_data.hpp"
#include "problem/prior.hpp"

namespace kbo {

struct Problem;
struct ProblemSpec;

/// How a fit's rows and priors make its value. A row's *misfit* z is the model less the response,
/// over the row's deviation. Searches see *residuals* instead, whose squares sum to the value: the
/// signed root of each row's loss, and then one for each prior.
///
/// With S the sum of the losses and P that of the priors' squares, the value is S + P. If the
/// deviations are known only up to a factor, it is S exp(P / n) for n rows. That is least at the
/// posterior's mode once the factor is integrated out, under Jeffreys' prior.
struct ErrorModel {
  /// With those of weight 0.
  std::size_t rows = 0;
  /// Null if the objective gives residuals of its own.
  std::shared_ptr<const FitData> data{};
  Loss loss = Loss::squares;
  /// The misfit at which a robust loss parts from the square.
  double scale = 1.0;
  /// False if a common factor of the deviations is to be estimated from the misfits.
  bool knows_deviations = false;
  /// Whether the user said so, with --scale-errors.
  bool is_relative = false;
  std::vector<Prior> priors{};

  /// Whether the residuals are just the misfits.
  [[nodiscard]] bool is_plain() const;
  [[nodiscard]] bool is_robust() const { return loss != Loss::squares && loss != Loss::poisson; }

  /// False for a row of weight 0.
  [[nodiscard]] bool counts(std::size_t row) const { return !data || data->counts(row); }
  [[nodiscard]] std::size_t counted_rows() const;
  /// 1 if none was given, or the weight is 0.
  [[nodiscard]] double deviation(std::size_t row) const {
    return data && !data->errors.empty() && data->counts(row) ? data->errors[row] : 1.0;
  }

  /// Half the slope of a robust loss, or of the square, and the slope of that.
  [[nodiscard]] double psi(double z) const;
  [[nodiscard]] double psi_slope(double z) const;
  /// The signed root of a row's loss.
  [[nodiscard]] double residual(std::size_t row, double z) const;
};

/// For `rows` residuals, of which `data` may tell more. Throws InputError.
ErrorModel make_error_model(const ProblemSpec& spec, std::size_t rows,
                            std::shared_ptr<const FitData> data, std::vector<Prior> priors,
                            const Unknowns& unknowns, std::vector<Warning>& warnings);

/// Wraps the problem's goal, and a formula's objective, unless its error model is plain. If
/// `gives_predictions`, the goal's rows are the model's values, and otherwise the misfits.
void apply_error_model(Problem& problem, bool gives_predictions);

/// Evaluates a formula's fit outside the run. Empty if the point has no value.
std::vector<double> misfits_of_formula(const Problem& problem, std::span<const double> point);

}  // namespace kbo
