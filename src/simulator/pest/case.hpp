#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "simulator/pest/control.hpp"
#include "simulator/pest/instructions.hpp"
#include "simulator/pest/template.hpp"

namespace kbo {

/// A control file with its templates and instruction files, all of which agree. A point has a value
/// for each adjustable parameter, before its scale and offset.
class PestCase {
 public:
  /// A parameter that is neither fixed nor tied, also by tie_by_group.
  struct Adjustable {
    /// Its place among the control file's.
    std::size_t parameter;
    /// With enforce_tied_bounds, these keep its children within their bounds too.
    double lower;
    double upper;
  };

  /// Throws InputError, with the file, the line and the column.
  explicit PestCase(const std::string& path);

  /// The control file's, absolute. The paths in the file start from its folder.
  [[nodiscard]] const std::filesystem::path& path() const { return files_[0]; }
  [[nodiscard]] const PestControl& control() const { return control_; }
  [[nodiscard]] const std::vector<Adjustable>& adjustables() const { return adjustables_; }
  /// All that were read: the control file, its tables, the templates and the instruction files.
  [[nodiscard]] const std::vector<std::filesystem::path>& files() const { return files_; }
  /// A hash of what defines the problem. Layout, comments and PEST's search settings do not count.
  [[nodiscard]] std::uint64_t hash() const;

  /// The value of any parameter at a point.
  [[nodiscard]] double value_of(std::size_t parameter, std::span<const double> point) const;
  /// A parameter's narrowest field. All of its fields get the text that fits this one.
  [[nodiscard]] const PestTemplate::Field& field_of(std::size_t parameter) const;
  /// The value that the text in that field stands for. Empty if the value does not fit.
  [[nodiscard]] std::optional<double> as_read(std::size_t parameter, double value) const;
  /// The left side of an equation of prior information.
  [[nodiscard]] double prior_at(std::size_t prior, std::span<const double> point) const;

  /// The model's input files, one for each template. Throws Error if a value does not fit.
  [[nodiscard]] std::vector<std::string> inputs_at(std::span<const double> point) const;
  /// What the model's outputs in `folder` give for each observation. `sources` is empty, or gets
  /// the line of each. Throws Error.
  [[nodiscard]] std::vector<double> read_outputs(const std::filesystem::path& folder,
                                                 std::span<OutputSource> sources = {}) const;

 private:
  static constexpr std::size_t kNone = SIZE_MAX;

  /// Where a parameter's value comes from, and where it goes.
  struct Link {
    /// Its own place in a point, or its parent's; kNone if it is fixed.
    std::size_t adjustable = kNone;
    std::optional<PestTemplate::Field> narrowest{};
  };
  class Names;

  std::string read(const PestText& file);
  void tie_parameters(const Names& parameters);
  void enforce_tied_bounds();
  void read_templates(const Names& parameters);
  void check_fields() const;
  void read_instructions();
  void bind_priors(const Names& parameters);

  std::vector<std::filesystem::path> files_;
  PestControl control_;
  std::vector<Adjustable> adjustables_;
  std::vector<Link> links_;
  std::vector<PestTemplate> templates_;
  std::vector<std::vector<PestInstruction>> instructions_;
  /// For each equation, the parameter of each term.
  std::vector<std::vector<std::size_t>> prior_parameters_;
  std::string delimiters_;
};

}  // namespace kbo
