#include "simulator/pest/results.hpp"

#include <fmt/format.h>

#include <fstream>

#include "storage/csv_writer.hpp"
#include "storage/disk.hpp"

namespace kbo {
namespace {

/// pyemu takes the first line with the word "name" for the header, so the title must not have it.
constexpr std::string_view kResidualsTitle = "Residuals at the best point that kbo found";

std::string as_word(const std::string& name) {
  return name.find_first_of(" \t") == std::string::npos ? name : '"' + name + '"';
}

std::string parameter_file(const PestCase& pest, std::span<const double> point) {
  std::string text = "single point\n";
  const std::vector<PestParameter>& parameters = pest.control().parameters;
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    const double value = pest.value_of(k, point);
    text += fmt::format("{:<20} {:>23} {:>10} {:>10}\n", as_word(parameters[k].name),
                        pest.as_read(k, value).value_or(value), parameters[k].scale,
                        parameters[k].offset);
  }
  return text;
}

std::string residual_file(const PestCase& pest, std::span<const double> point,
                          std::span<const double> simulated) {
  std::string text = fmt::format("{}\n\n", kResidualsTitle);
  const auto add = [&](const auto&... cells) {
    text += fmt::format("{:<20} {:<12} {:>23} {:>23} {:>23} {:>23}\n", cells...);
  };
  const auto add_row = [&](const PestObservation& row, double modelled) {
    add(as_word(row.name), as_word(row.group), row.value, modelled, row.value - modelled,
        row.weight);
  };
  add("Name", "Group", "Measured", "Modelled", "Residual", "Weight");
  const PestControl& control = pest.control();
  for (std::size_t i = 0; i < simulated.size(); ++i) add_row(control.observations[i], simulated[i]);
  for (std::size_t i = 0; i < control.priors.size(); ++i) {
    add_row(control.priors[i], pest.prior_at(i, point));
  }
  return text;
}

void set_aside(const std::string& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored)) replace_file(path, previous_path(path), false);
}

}  // namespace

void write_pest_results(const PestCase& pest, std::span<const double> point,
                        std::span<const double> simulated) {
  const auto beside = [&](const char* ending) -> std::string {
    return std::filesystem::path(pest.path()).replace_extension(ending);
  };
  const auto save = [&](const char* ending, const std::string& text) {
    write_csv_file(beside(ending), [&](CsvWriter& file) { file.lines(text); });
  };
  const auto first_line = [&](const char* ending) {
    std::string line;
    std::getline(std::ifstream(beside(ending)), line);
    return line;
  };
  // pyemu would read PEST's residuals in place of the new ones.
  if (first_line(".res").find("Modelled") != std::string::npos) set_aside(beside(".res"));
  if (first_line(".rei") != kResidualsTitle) {
    set_aside(beside(".par"));
    set_aside(beside(".rei"));
  }
  save(".rei", residual_file(pest, point, simulated));
  save(".par", parameter_file(pest, point));
}

void write_pest_ensemble(const PestCase& pest, std::size_t iteration,
                         std::span<const double> points, std::span<const double> simulated) {
  const std::size_t dim = pest.adjustables().size();
  const auto write = [&](const char* kind, const auto& entries, const auto& value_of) {
    const std::string path = std::filesystem::path(pest.path())
                                 .replace_extension(fmt::format(".{}.{}.csv", iteration, kind));
    set_aside(path);
    write_csv_file(path, [&](CsvWriter& csv) {
      csv.text("real_name");
      for (const auto& entry : entries) csv.text(entry.name);
      csv.end_row();
      for (std::size_t member = 0; member < points.size() / dim; ++member) {
        csv.number(std::uint64_t{member});
        for (std::size_t k = 0; k < entries.size(); ++k) csv.number(value_of(member, k));
        csv.end_row();
      }
    });
  };
  const PestControl& control = pest.control();
  write("par", control.parameters, [&](std::size_t member, std::size_t k) {
    return pest.value_of(k, points.subspan(member * dim, dim));
  });
  write("obs", control.observations, [&](std::size_t member, std::size_t j) {
    return simulated[member * control.observations.size() + j];
  });
}

}  // namespace kbo
