#include "simulator/number_field.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <cstdlib>
#include <random>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "problem/rounding.hpp"
#include "problem/variable_encoding.hpp"

namespace kbo {
namespace {

std::string field_text(double value, const NumberField& field) {
  const auto written = write_number(value, field);
  return written ? written->text : "too large";
}

TEST(NumberField, KeepsTheExponentAndAllDigitsThatFit) {
  EXPECT_EQ(field_text(3.14159265358979e-6, {10}), "3.14159e-6");
  EXPECT_EQ(field_text(-3.14159265358979e-16, {10}), "-3.142e-16");
  EXPECT_EQ(field_text(0.0314159265358979, {10}), ".031415927");
  EXPECT_EQ(field_text(31415.9265358979, {10}), "31415.9265");
  EXPECT_EQ(field_text(31415926535.8979, {10}), "3.14159e10");
  EXPECT_EQ(field_text(9.99999, {4}), "10.0");
  EXPECT_EQ(field_text(0.1 + 0.2, {40}), "0.30000000000000004");
}

TEST(NumberField, HasADecimalPointUnlessItIsForAWholeNumber) {
  EXPECT_EQ(field_text(40, {10}), "40.0");
  EXPECT_EQ(field_text(40, {3}), "40.");
  EXPECT_EQ(field_text(1e20, {10}), "1.0e20");
  EXPECT_EQ(field_text(40, {2, 'd'}), "40");
}

TEST(NumberField, RoundsATinyNumberToZeroAndRefusesAHugeOne) {
  EXPECT_EQ(field_text(-1e-12, {5}), "0.0");
  EXPECT_EQ(field_text(0.0007, {4}), ".001");
  EXPECT_EQ(field_text(-1e-12, {4, 'f', 2}), "0.00");
  EXPECT_EQ(field_text(1e12, {4}), "too large");
  EXPECT_EQ(field_text(1000, {6, 'f', 2}), "too large");
  EXPECT_EQ(field_text(NAN, {10}), "too large");
}

TEST(NumberField, TextFitsReadsBackAndKeepsTheOrderOfNumbers) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> unit(-1, 1);
  for (std::size_t i = 0; i < 20'000; ++i) {
    const NumberField field{3 + i % 23, "\0\0\0efgd"[i % 7], static_cast<int>(i % 11)};
    const double value = unit(random) * std::pow(10.0, (i % 2 == 0 ? 12 : 300) * unit(random));
    const auto written = write_number(value, field);
    if (field.style == 0 && field.width >= 9) {
      ASSERT_TRUE(written) << value;
      // Sign, point and exponent take at most 7 characters.
      const double last_digit = std::pow(10.0, 8.0 - static_cast<double>(field.width));
      ASSERT_LE(std::abs(written->value / value - 1), 0.5 * last_digit + 3e-16) << written->text;
    }
    if (!written) continue;
    ASSERT_LE(written->text.size(), field.width);
    ASSERT_EQ(std::strtod(written->text.c_str(), nullptr), written->value) << written->text;
    const auto again = write_number(written->value, field);
    ASSERT_TRUE(again && again->value == written->value) << written->text;
    const auto larger = write_number(value + std::abs(value * unit(random)), field);
    ASSERT_TRUE(!larger || larger->value >= written->value) << written->text;
  }
}

Problem problem_in_fields(const std::string& variable, const std::vector<NumberField>& fields) {
  ProblemSpec spec;
  spec.variables = {variable};
  Problem problem = state_problem(spec, {});
  std::vector<Rounding> roundings;
  for (const NumberField& field : fields) {
    const auto as_read = [field](double value) {
      const auto written = write_number(value, field);
      return written ? std::optional(written->value) : std::nullopt;
    };
    roundings.push_back({0, as_read, "the field"});
  }
  round_variables(problem, roundings);
  return problem;
}

double decoded(const Problem& problem, double coordinate) {
  return legal_values(problem.encoding.get(), std::vector{coordinate})[0];
}

TEST(Rounding, TheCoarsestFieldDecidesAtEachValue) {
  const Problem problem = problem_in_fields("x=0:5000", {{0, 'e', 2}, {0, 'f', 2}});
  EXPECT_EQ(decoded(problem, 1234.567), 1230);
  EXPECT_EQ(decoded(problem, 0.01234), 0.01);
  EXPECT_EQ(problem.encoding->encode({1230}), std::vector{1230.0});
  EXPECT_EQ(problem.encoding->encode({1234}), std::nullopt);
}

TEST(Rounding, StaysWithinTheBounds) {
  const Problem problem = problem_in_fields("x=0.1201:0.879", {{0, 'f', 2}});
  EXPECT_EQ(decoded(problem, 0.1201), 0.13);
  EXPECT_EQ(decoded(problem, 0.879), 0.87);
  EXPECT_EQ(decoded(problem_in_fields("x=1e-8:1:log", {{7}}), std::log(3.14159e-6)), 3.14e-6);
}

TEST(Rounding, RefusesAFieldThatCannotHoldTheVariable) {
  const auto refuses = [](const char* variable, NumberField field, const char* words) {
    EXPECT_THAT([&] { problem_in_fields(variable, {field}); },
                testing::ThrowsMessage<InputError>(testing::HasSubstr(words)));
  };
  refuses("x=0:1000", {6, 'f', 2}, "cannot hold x = 1000");
  refuses("x=1e-8:1:log", {10, 'f', 4}, "cannot hold x = 1e-08");
  refuses("x=1.001:1.004", {0, 'f', 2}, "too few digits");
  refuses("x=0.5,0.125", {0, 'f', 2}, "all digits of x = 0.125");
}

}  // namespace
}  // namespace kbo
