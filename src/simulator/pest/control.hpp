#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/pest/sections.hpp"

// What a PEST control file says, in the classic format or in version 2. Names are in lower case.
namespace kbo {

enum class PestTransform : std::uint8_t { none, log, fixed, tied };

/// The model gets value * scale + offset. Bounds and ties apply to the value.
struct PestParameter {
  std::string name{};
  PestTransform transform = PestTransform::none;
  double initial = 0.0;
  double lower = 0.0;
  double upper = 0.0;
  std::string group{};
  double scale = 1.0;
  double offset = 0.0;
  /// DERCOM: which of several commands PEST would run for its derivatives.
  double command = 1.0;
  /// The parameter that a tied one follows.
  PestText parent{};
  /// Of the prior, from a table's standard_deviation.
  std::optional<double> deviation{};
  /// Of its name, and of its initial value.
  PestPlace place{};
  PestPlace initial_place{};

  [[nodiscard]] bool is_adjustable() const { return transform <= PestTransform::log; }
};

/// `factor * parameter`, or `factor * log(parameter)` with the logarithm to base 10.
struct PestTerm {
  double factor;
  PestText parameter;
  bool is_logarithm;
};

/// An observation, or an equation of prior information.
struct PestObservation {
  std::string name{};
  double value = 0.0;
  double weight = 0.0;
  std::string group{};
  /// What is simulated has no residual from `least` to `most`. Both are `value`, except in an
  /// inequality.
  double least = 0.0;
  double most = 0.0;
  /// Of the noise, from a table's standard_deviation.
  std::optional<double> deviation{};
  /// The left side of an equation.
  std::vector<PestTerm> terms{};
  PestPlace place{};
};

/// A template and the input that it gives, or an instruction file and the output that it reads.
/// Paths have forward slashes.
struct PestFilePair {
  PestText pest_file;
  PestText model_file;
};

struct PestControl {
  std::vector<PestParameter> parameters;
  std::vector<PestObservation> observations;
  std::vector<PestObservation> priors;
  std::vector<PestText> commands;
  std::vector<PestFilePair> templates;
  std::vector<PestFilePair> instructions;
  /// The keywords and ++ options. Of classic control data: pestmode, npar, nobs, nprior, ntplfle
  /// and noptmax.
  std::vector<PestSetting> settings;
  /// The titles of the sections that steer PEST's own search, and are not read.
  std::vector<std::string> skipped_sections;
  /// The files of the observation groups that have a covariance matrix in place of weights.
  std::vector<PestText> covariance_files;

  /// The last with this key, or null.
  [[nodiscard]] const PestSetting* setting(std::string_view key) const;
};

/// Gives the bytes of a file that a control file names. Throws InputError.
using PestFileSource = std::function<std::string(const PestText& path)>;

/// Reads each entry by itself; PestCase checks that the entries agree. Throws InputError, with the
/// file, the line and the column.
PestControl parse_pest_control(std::string bytes, const std::string& file,
                               const PestFileSource& read_table);

}  // namespace kbo
