#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kbo/box.hpp"
#include "kbo/loss.hpp"

namespace kbo {

/// A named variable, from the text of `--var`, such as "layers=1:4:int", or from numbers.
class Var {
 public:
  Var(const char* text) : text_(text) {}
  Var(std::string text) : text_(std::move(text)) {}

  /// A bound may be infinite if the variable has a guess.
  static Var real(const std::string& name, double lower, double upper);
  static Var logarithmic(const std::string& name, double lower, double upper);
  static Var integer(const std::string& name, double lower, double upper);
  static Var numbers(const std::string& name, const std::vector<double>& choices);
  /// The objective gets a word's place in the list, from 0.
  static Var words(const std::string& name, const std::vector<std::string>& choices);
  static Var fixed(const std::string& name, double value) { return numbers(name, {value}); }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  std::string text_;
};

/// Where a variable starts.
class Guess {
 public:
  Guess(const std::string& name, double value);
  Guess(const std::string& name, const std::string& word);

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  std::string text_;
};

/// A problem with names, several outputs or constraints. Its members are the options of the same
/// names (`kbo run --help`), and designated initialisers must follow their order.
struct Statement {
  /// The objective gets them in this order. If there are none, the names of the guess are
  /// variables without bounds.
  std::vector<Var> variables{};
  /// In place of those, the bounds of x1, x2, ...; a Var may then redefine some.
  Box box{};
  std::vector<Guess> guess{};
  /// The numbers that the objective gives for a point.
  std::vector<std::string> returns{};
  /// A formula in variables and outputs. If it is empty, the first output is minimised.
  std::string objective{};
  /// Such as "stress <= 200" or "a + b == 1".
  std::vector<std::string> constraints{};
  /// This many follow the named outputs, and the sum of their squares is minimised.
  std::size_t residuals = 0;
  /// In place of residuals, the objective gives a prediction for each of these measurements.
  std::vector<double> response{};
  /// Their standard deviations, if they are known.
  std::vector<double> errors{};
  /// Each divides its row's deviation, or 1. A row of weight 0 is predicted, but not fitted.
  std::vector<double> weights{};
  bool scale_errors = false;
  Loss loss = Loss::squares;
  std::optional<double> loss_scale{};
  /// Such as "k=normal(1, 0.2)".
  std::vector<std::string> priors{};
  /// Formulas to trade off, such as "mass, max stiffness". The front is in Result::report.
  std::string objectives{};
  /// For sample(), in place of a fit: a formula, or "value" if the objective returns just that.
  std::string log_likelihood{};

  /// How many numbers the objective gives for a point.
  [[nodiscard]] std::size_t outputs() const {
    return std::max<std::size_t>(returns.size() + residuals + response.size(), 1);
  }
};

}  // namespace kbo
