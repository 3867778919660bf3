#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

struct Unknowns;

/// A probability distribution of one number.
class Distribution {
 public:
  enum class Family : std::uint8_t { normal, lognormal, triangular, beta, gamma };

  /// Reads a text such as "normal(1, 0.2)". Throws InputError.
  explicit Distribution(std::string_view text);
  /// `numbers` are those between the parentheses. Throws InputError.
  Distribution(Family family, std::vector<double> numbers);

  [[nodiscard]] Family family() const { return family_; }
  [[nodiscard]] double cdf(double x) const;
  [[nodiscard]] double quantile(double share) const;
  [[nodiscard]] double log_density(double x) const;

  /// The density is above 0 only between these two, which may be infinite.
  [[nodiscard]] double lowest() const { return lowest_; }
  [[nodiscard]] double highest() const { return highest_; }
  [[nodiscard]] double mean() const { return mean_; }
  /// The standard deviation of the normal distribution that stands in for it near x.
  [[nodiscard]] double width(double x) const;

  /// ln(density(x) / density(from)), which keeps its digits however near the two are. Both lie
  /// between the ends.
  [[nodiscard]] double log_ratio(double x, double from) const;
  /// Whether the density, of the number or of its logarithm, is finite everywhere.
  [[nodiscard]] bool has_mode(bool of_logarithm) const;

 private:
  Family family_;
  std::vector<double> numbers_;
  double lowest_;
  double highest_;
  double mean_ = 0.0;
  double deviation_ = 0.0;
};

/// What is believed of a variable before the data are seen.
///
/// A mode depends on the scale on which the density is taken. That scale is the one on which the
/// default prior is flat: the logarithm for a `:log` variable, and otherwise the variable itself.
class Prior {
 public:
  Prior(std::size_t variable, bool is_logarithmic, Distribution distribution);

  /// Its place among the variables.
  [[nodiscard]] std::size_t variable() const { return variable_; }
  [[nodiscard]] const Distribution& distribution() const { return distribution_; }
  /// See Distribution::width.
  [[nodiscard]] double width(double x) const { return distribution_.width(x); }
  /// The root of -2 ln(density(x) / density(mode)), with the sign of x - mode. For a normal prior
  /// that is (x - mean) / sd. It is large but finite where the density is 0.
  [[nodiscard]] double residual(double x) const;

 private:
  [[nodiscard]] double log_ratio(double x, double from) const;

  std::size_t variable_;
  bool is_logarithmic_;
  Distribution distribution_;
  /// The first and the last number at which the density is above 0.
  double first_;
  double last_;
  double mode_;
};

/// The text of --prior. A name that ends in * stands for all that start like it.
struct NamedDistribution {
  std::string name;
  /// Empty for a bare `normal`, which follows from the variable's guess and bounds.
  std::optional<Distribution> distribution;
};

/// Reads NAME=FAMILY(NUMBERS). Throws InputError.
NamedDistribution parse_prior(std::string_view text);

/// The priors of the variables that are not fixed, in their order. Narrows the bounds of each to
/// where its density is above 0, and gives a guess to one that has no bounds. Throws InputError.
std::vector<Prior> place_priors(const std::vector<std::string>& texts, Unknowns& unknowns,
                                bool needs_modes);

}  // namespace kbo
