#include "methods/estimate/error_bars.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <functional>

#include "methods/estimate/misfit_review.hpp"
#include "simd/stream.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

using testing::Each;
using testing::HasSubstr;
using testing::IsNan;

Task<std::vector<Residuals>> at_once(std::vector<Residuals> results) { co_return results; }

class ErrorBars : public testing::Test {
 protected:
  using Numbers = std::vector<double>;

  /// The scatter is a fourth difference, so it is orthogonal to every cubic in x.
  ErrorBars() {
    for (std::size_t i = 0; i < xs.size(); ++i) ys.push_back(3 + 2 * xs[i] + scatter[i]);
  }

  FitStatistics assess(const Numbers& point, std::int64_t allowance = 1000) {
    const auto residuals = [&](const Numbers& b) {
      Residuals result{.carried = carried(b)};
      for (std::size_t i = 0; i < xs.size(); ++i) {
        const double value = model(b, xs[i]);
        if (std::isnan(value)) return Residuals();
        result.rows.push_back((std::stod(fmt::format("{:.{}g}", value, digits)) - ys[i]) /
                              (deviations.empty() ? 1.0 : deviations[i]));
      }
      return result;
    };
    const auto data = std::make_shared<FitData>(FitData{.response = ys, .errors = deviations});
    FitShape fit{
        .variables = variables,
        .errors = {.rows = xs.size(), .data = data, .knows_deviations = !deviations.empty()},
        .output_names = output_names,
        .goal = goal};
    fit.variables.resize(point.size(), {.name = "c", .lower = -kInfinity, .upper = kInfinity});
    Linearisation local(fit, point);
    calls = 0;
    const Linearisation::Evaluate evaluate = [&](const Matrix& points) {
      std::vector<Residuals> results;
      for (std::size_t i = 0; i < points.rows(); ++i, ++calls) {
        const Numbers b(points[i].begin(), points[i].end());
        for (std::size_t k = 0; k < b.size(); ++k) EXPECT_TRUE(fit.variables[k].allows(b[k]));
        results.push_back(residuals(b));
      }
      return at_once(std::move(results));
    };
    local.measure(evaluate, allowance).take();
    measured = local.parameters();
    const Numbers rows = residuals(point).rows;
    std::vector<Warning> warnings;
    FitStatistics statistics = error_bars(local, "", warnings);
    statistics.residuals = rows;
    statistics.rmse = root_mean_square(fit.errors, statistics, dot(rows, rows));
    if (!statistics.correlations.empty()) remark_on_misfits(fit.errors, statistics, warnings);
    said.clear();
    for (const Warning& warning : warnings) said += warning.kind + ": " + warning.text + "\n";
    return statistics;
  }

  /// The textbook's errors of the line's intercept and slope: s^2 = 0.7 / 3, and Sxx = 10.
  void expect_errors_of_line(double intercept, double slope, double tolerance) const {
    EXPECT_NEAR(intercept / std::sqrt(0.7 / 3 * (1.0 / 5 + 9.0 / 10)), 1.0, tolerance) << said;
    EXPECT_NEAR(slope / std::sqrt(0.7 / 3 / 10), 1.0, tolerance) << said;
  }

  Numbers xs = {1, 2, 3, 4, 5};
  Numbers scatter = {0.1, -0.4, 0.6, -0.4, 0.1};
  Numbers ys;
  Numbers deviations;
  std::vector<Variable> variables = {{.name = "a", .lower = -10, .upper = 10},
                                     {.name = "b", .lower = -10, .upper = 10}};
  std::function<double(const Numbers&, double)> model = [](const Numbers& b, double x) {
    return b[0] + b[1] * x;
  };
  /// The constraints, and then the named outputs.
  std::function<Numbers(const Numbers&)> carried = [](const Numbers&) { return Numbers(); };
  std::vector<std::string> output_names;
  GoalShape goal;
  std::vector<Linearisation::Parameter> measured;
  int digits = 17;
  std::int64_t calls = 0;
  std::string said;
};

TEST_F(ErrorBars, LineHasTheTextbookFigures) {
  const FitStatistics fit = assess({3, 2});

  expect_errors_of_line(fit.standard_errors[0], fit.standard_errors[1], 1e-9);
  EXPECT_NEAR(fit.correlations[1], -3 / std::sqrt(11.0), 1e-9);
  EXPECT_NEAR(fit.rmse, std::sqrt(0.7 / 5), 1e-12);
  EXPECT_EQ(fit.degrees_of_freedom, 3);
  EXPECT_EQ(calls, 9);
  EXPECT_EQ(said, "");
}

TEST_F(ErrorBars, CarriedNumbersGetTheirSlopesFromTheSameRuns) {
  assess({3, 2, 5});
  const std::int64_t plain_calls = calls;
  carried = [](const Numbers& b) { return Numbers{b[0] * b[1] + 7 * b[2]}; };

  assess({3, 2, 5});

  EXPECT_EQ(calls, plain_calls);
  EXPECT_NEAR(measured[0].carried.slopes.at(0), 2, 1e-6);
  EXPECT_NEAR(measured[1].carried.slopes.at(0), 3, 1e-6);
  EXPECT_NEAR(measured[2].carried.slopes.at(0), 7, 1e-6);
}

TEST_F(ErrorBars, GivenDeviationsAreAbsolute) {
  deviations.assign(5, 2.0);
  const FitStatistics fit = assess({3, 2});

  EXPECT_NEAR(fit.standard_errors[1], 2 / std::sqrt(10.0), 1e-9);
  EXPECT_NEAR(fit.rmse, std::sqrt(0.7 / 5), 1e-12);
  EXPECT_EQ(said, "");

  deviations.assign(5, 0.01);
  assess({3, 2});
  EXPECT_THAT(said, HasSubstr("poor-fit: the data scatter about the model 48.3 times"));
}

TEST_F(ErrorBars, AnyScaleOffsetAndNumberOfDigitsGivesTheSameErrors) {
  Draws draws(Stream{.seed = 3});
  variables.clear();
  for (int i = 0; i < 300; ++i) {
    const double unit = std::pow(10.0, 16 * draws.uniform() - 8);
    const double origin = unit * std::pow(10.0, 9 * draws.uniform() - 1);
    const double offset = i % 5 == 0 ? 0.0 : std::pow(10.0, -12 * draws.uniform());
    digits = i % 2 == 0 ? 17 : 6;
    model = [&](const Numbers& b, double x) {
      return 3 + (b[0] - offset) +
             (2 + std::tanh((b[1] - origin) / unit + 0.5) - std::tanh(0.5)) * x;
    };
    SCOPED_TRACE(
        fmt::format("unit {}, origin {}, offset {}, {} digits", unit, origin, offset, digits));

    const Numbers errors = assess({offset, origin}).standard_errors;

    expect_errors_of_line(errors[0], errors[1] / unit / std::pow(std::cosh(0.5), 2), 0.01);
  }
}

// The first step is lost in the rounding, and 31 times that reaches past the model's features.
TEST_F(ErrorBars, StepIsFoundBetweenRoundingAndCurvature) {
  deviations.assign(xs.size(), 0.01 * std::sqrt(0.7 / 3));
  for (std::size_t i = 0; i < xs.size(); ++i) ys[i] -= 0.99 * scatter[i];
  for (const double rate : {11.0, 13.0, 17.0, 19.0}) {
    model = [rate](const Numbers& b, double x) {
      const double exact = b[0] + 2 * x + 0.15 * x * std::expm1(rate * (b[1] - 2)) / rate;
      return std::round(1000 * exact + 0.11 * x - 0.1) / 1000;
    };

    const Numbers errors = assess({3, 2}).standard_errors;

    expect_errors_of_line(100 * errors[0], 100 * 0.15 * errors[1], 0.15);
  }
}

TEST_F(ErrorBars, StepsKeepWithinBoundsAndAwayFromFailures) {
  variables[0] = {.name = "a", .kind = VariableKind::logarithmic, .lower = 2.99999, .upper = 1e9};
  model = [](const Numbers& b, double x) { return b[1] > 2 ? NAN : b[0] + b[1] * x; };

  const Numbers errors = assess({3, 2}).standard_errors;

  expect_errors_of_line(errors[0], errors[1], 1e-6);
}

TEST_F(ErrorBars, FixedAndDiscreteVariablesAreHeld) {
  variables.push_back({.name = "fixed", .lower = 1, .upper = 1});
  variables.push_back({.name = "n", .kind = VariableKind::integer, .lower = 0, .upper = 9});

  const FitStatistics fit = assess({3, 2, 1, 4});

  EXPECT_EQ(fit.degrees_of_freedom, 2);
  EXPECT_NEAR(fit.standard_errors[1], std::sqrt(0.7 / 2 / 10), 1e-9);
  EXPECT_THAT(std::span(fit.standard_errors).subspan(2), Each(IsNan()));
}

TEST_F(ErrorBars, ParameterOnItsBoundHasNoErrorAndIsHeldForTheOthers) {
  variables[1].upper = 1.5;
  for (const double slope : {1.5, 1.5 - 1e-6}) {
    const FitStatistics fit = assess({4.5, slope});

    EXPECT_THAT(said, HasSubstr("on-bound: b ended on its bound, 1.5,"));
    EXPECT_THAT(fit.standard_errors[1], IsNan());
    EXPECT_NEAR(fit.standard_errors[0], std::sqrt(3.2 / 3 / 5), 1e-5);
  }
  assess({4.5, 1.5}, 0);
  EXPECT_THAT(said, HasSubstr("on-bound: b"));
}

TEST_F(ErrorBars, ParametersThatOnlyCountTogetherAreNamedAndTheRestKeepTheirErrors) {
  model = [](const Numbers& b, double x) { return b[0] + b[1] * std::exp(b[2] - 0.7) * x; };
  for (const int printed : {17, 6}) {
    digits = printed;
    const FitStatistics fit = assess({3, 2, 0.7});

    EXPECT_THAT(said, HasSubstr("undetermined: the data cannot tell b and c apart"));
    EXPECT_NEAR(fit.standard_errors[0], std::sqrt(0.7 / 2 * 1.1), 1e-3);
    EXPECT_THAT(std::span(fit.standard_errors).subspan(1), Each(IsNan()));
  }
}

TEST_F(ErrorBars, ParameterWithLittleOrNoEffectIsUndetermined) {
  EXPECT_THAT(assess({3, 2, 5}).standard_errors[2], IsNan());
  EXPECT_THAT(said, HasSubstr("cannot determine c: near the best point the model does not"));

  model = [](const Numbers& b, double x) { return b[0] + b[1] * x + (1 / b[2] - 1e-3) * x * x; };
  EXPECT_THAT(assess({3, 2, 1000}).standard_errors[2], IsNan());
  EXPECT_THAT(said, HasSubstr("c: very different values fit about as well"));
}

TEST_F(ErrorBars, NoneAreGivenWhereTheyWouldMeanNothing) {
  EXPECT_THAT(assess({3, 2.3}).standard_errors, Each(IsNan()));
  EXPECT_THAT(said, HasSubstr("not-converged: "));
  EXPECT_THAT(said, HasSubstr("a sum of 0.7 in place of 5.65"));

  EXPECT_THAT(assess({3, 2, 0, 0, 0, 0}).standard_errors, Each(IsNan()));
  EXPECT_THAT(said, HasSubstr("too-few-rows: the fit has more parameters than rows (6 to 5)"));
}

TEST_F(ErrorBars, ActiveConstraintCountsAsAnEquality) {
  // The line is then 5 + b (x - 1), and the squares of x - 1 sum to 30.
  goal.inequalities = 1;
  carried = [](const Numbers& b) { return Numbers{b[0] + b[1] - 5}; };
  EXPECT_THAT(assess({3, 2}).standard_errors,
              Each(testing::DoubleNear(std::sqrt(0.7 / 3 / 30), 1e-6)));
  EXPECT_THAT(said, HasSubstr("a constraint holds the best point"));
}

TEST_F(ErrorBars, ExactFitIsNoFailureToConverge) {
  ys = {2, 4, 6, 8, 10};

  const FitStatistics fit = assess({1e-11, 2 + 1e-10});

  EXPECT_EQ(said, "");
  EXPECT_THAT(fit.standard_errors, Each(testing::Lt(1e-8)));
}

TEST_F(ErrorBars, ParameterThatIsAllButZeroHasItsTrueError) {
  // Only the first row, where the line is 0, shows a step of the intercept's own size.
  xs = {0, 1, 2, 3, 4};
  ys = {0, 2, 4, 6, 8};
  deviations.assign(5, 0.5);
  for (int exponent = -40; exponent <= -7; ++exponent) {
    SCOPED_TRACE(exponent);

    const FitStatistics fit = assess({std::pow(10.0, exponent), 2}, 13);

    EXPECT_NEAR(fit.standard_errors[0], std::sqrt(0.15), 1e-3) << said;
    EXPECT_NEAR(fit.standard_errors[1], std::sqrt(0.025), 1e-3);
  }
}

TEST_F(ErrorBars, ParameterThatIsTinyByItsUnitsHasItsTrueError) {
  model = [](const Numbers& b, double x) { return b[0] + std::sqrt(2e24 * b[1]) * x; };

  const Numbers errors = assess({3, 2e-24}, 13).standard_errors;

  expect_errors_of_line(errors[0], errors[1] * 0.5e24, 1e-6);
}

TEST_F(ErrorBars, AllowanceIsKeptAndTheSearchNeverLosesByALargerBudget) {
  const FitShape shape{.variables = variables, .errors = {.rows = 5}};
  for (std::int64_t budget = 1; budget < 400; ++budget) {
    const std::int64_t allowance = Linearisation::reserve(shape, budget);
    const Numbers errors = assess({3, 2}, allowance).standard_errors;

    EXPECT_LE(calls, allowance);
    EXPECT_LE(allowance, Linearisation::reserve(shape, budget - 1) + 1);
    if (allowance >= 5) {
      expect_errors_of_line(errors[0], errors[1], 1e-6);
    } else {
      EXPECT_THAT(said, HasSubstr("at least 5 evaluations"));
    }
  }
}

}  // namespace
}  // namespace kbo
