#include "simulator/pest/case.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <map>
#include <unordered_map>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/number_field.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

bool is_switched_on(const PestControl& control, std::string_view key) {
  const PestSetting* setting = control.setting(key);
  if (setting == nullptr) return false;
  const std::string value = lower_case(setting->value);
  if (value == "true" || value == "1") return true;
  if (value == "false" || value == "0") return false;
  setting->place.refuse(fmt::format("{} must be true or false, got {}", key, in_quotes(value)));
}

void check_adjustable(const PestParameter& parameter) {
  const auto refuse = [&](std::string_view cause) {
    parameter.initial_place.refuse(
        fmt::format("{} starts at {} and has the bounds {} and {}, but {}", parameter.name,
                    parameter.initial, parameter.lower, parameter.upper, cause));
  };
  if (parameter.lower > parameter.upper) refuse("the lower bound must come first");
  if (parameter.initial < parameter.lower || parameter.initial > parameter.upper) {
    refuse("it must start within them");
  }
  if (parameter.transform == PestTransform::log && parameter.lower <= 0.0) {
    refuse("the bounds of a log parameter must be above 0");
  }
}

}  // namespace

/// Finds the control file's parameters or observations by their names.
class PestCase::Names {
 public:
  /// Throws InputError if two entries have one name.
  template <class Entry>
  Names(const std::vector<Entry>& entries, std::string_view kind) : kind_(kind) {
    for (const Entry& entry : entries) {
      const auto [first, is_new] = places_.emplace(entry.name, names_.size());
      names_.push_back(entry.name);
      if (is_new) continue;
      entry.place.refuse(fmt::format("the {} {} is listed already, at {}", kind,
                                     in_quotes(entry.name), entries[first->second].place.text()));
    }
  }

  /// Throws InputError, naming `place`, if there is none.
  [[nodiscard]] std::size_t find(const std::string& name, const PestPlace& place) const {
    if (const auto found = places_.find(name); found != places_.end()) return found->second;
    place.refuse(fmt::format("the control file has no {} {}{}", kind_, in_quotes(name),
                             suggestion(name, names_)));
  }

 private:
  std::string_view kind_;
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::size_t> places_;
};

PestCase::PestCase(const std::string& path) : files_{std::filesystem::absolute(path)} {
  control_ = parse_pest_control(read_file_bytes(path, kLargestPestFile), path,
                                [this](const PestText& table) { return read(table); });
  if (const PestSetting* more = control_.setting("additional_ins_delimiters")) {
    delimiters_ = more->value;
    std::erase_if(delimiters_, [](char c) { return c == '"' || c == '\''; });
  }
  const Names parameters(control_.parameters, "parameter");
  tie_parameters(parameters);
  if (is_switched_on(control_, "enforce_tied_bounds")) enforce_tied_bounds();
  bind_priors(parameters);
  read_templates(parameters);
  check_fields();
  read_instructions();
}

std::string PestCase::read(const PestText& file) {
  files_.push_back(path().parent_path() / file.text);
  try {
    return read_file_bytes(files_.back(), kLargestPestFile);
  } catch (const InputError& error) {
    file.place.refuse(error.what());
  }
}

void PestCase::tie_parameters(const Names& parameters) {
  const std::vector<PestParameter>& all = control_.parameters;
  const bool ties_groups = is_switched_on(control_, "tie_by_group");
  links_.resize(all.size());
  const auto tie = [&](std::size_t child, std::size_t adjustable) {
    links_[child].adjustable = adjustable;
    const PestParameter& parent = all[adjustables_[adjustable].parameter];
    if (parent.initial != 0.0) return;
    parent.initial_place.refuse(fmt::format(
        "{} is tied to {} by the ratio of their initial values, so {} cannot start at 0",
        all[child].name, parent.name, parent.name));
  };
  std::map<std::string_view, std::size_t> first_of_group;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (all[k].scale == 0.0) all[k].place.refuse("the scale of " + all[k].name + " must not be 0");
    if (!all[k].is_adjustable()) continue;
    check_adjustable(all[k]);
    const auto [first, is_first] = first_of_group.emplace(all[k].group, adjustables_.size());
    if (ties_groups && !is_first) {
      tie(k, first->second);
    } else {
      links_[k].adjustable = adjustables_.size();
      adjustables_.push_back({k, all[k].lower, all[k].upper});
    }
  }
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (all[k].transform != PestTransform::tied) continue;
    const PestText& name = all[k].parent;
    if (name.text.empty()) {
      all[k].place.refuse(fmt::format(
          "{0} is tied, but to nothing; add the line '{0} PARENT' below the parameters, or give a "
          "table the column partied",
          all[k].name));
    }
    const std::size_t parent = parameters.find(name.text, name.place);
    if (!all[parent].is_adjustable()) {
      name.place.refuse(
          fmt::format("{} cannot be the parent of {}, since it is fixed or tied itself", name.text,
                      all[k].name));
    }
    tie(k, links_[parent].adjustable);
  }
}

void PestCase::enforce_tied_bounds() {
  for (std::size_t k = 0; k < links_.size(); ++k) {
    const PestParameter& child = control_.parameters[k];
    if (links_[k].adjustable == kNone || child.initial == 0.0) continue;
    Adjustable& parent = adjustables_[links_[k].adjustable];
    if (parent.parameter == k) continue;
    check_adjustable(child);
    const double initial = control_.parameters[parent.parameter].initial;
    const auto [lower, upper] = std::minmax(
        {initial * (child.lower / child.initial), initial * (child.upper / child.initial)});
    parent.lower = std::max(parent.lower, lower);
    parent.upper = std::min(parent.upper, upper);
  }
}

void PestCase::bind_priors(const Names& parameters) {
  for (const PestObservation& prior : control_.priors) {
    std::vector<std::size_t>& own = prior_parameters_.emplace_back();
    for (const PestTerm& term : prior.terms) {
      const auto& [name, place] = term.parameter;
      const PestParameter& parameter =
          control_.parameters[own.emplace_back(parameters.find(name, place))];
      if (!parameter.is_adjustable()) {
        place.refuse(name + " is fixed or tied, so it cannot be in prior information");
      }
      if (term.is_logarithm == (parameter.transform == PestTransform::log)) continue;
      place.refuse(term.is_logarithm
                       ? fmt::format("{0} is no log parameter, so write {0} without log()", name)
                       : fmt::format("{0} is a log parameter, so write log({0})", name));
    }
  }
}

void PestCase::read_templates(const Names& parameters) {
  std::map<std::filesystem::path, const PestText*> inputs;
  for (const auto& [file, input] : control_.templates) {
    const auto [first, is_new] =
        inputs.emplace(std::filesystem::path(input.text).lexically_normal(), &file);
    if (!is_new) {
      input.place.refuse(fmt::format("{} is written from {} already", quoted_path(input.text),
                                     quoted_path(first->second->text)));
    }
    for (PestTemplate::Field& field : templates_.emplace_back(read(file), file.text).fields()) {
      field.parameter = parameters.find(field.name, field.place);
      std::optional<PestTemplate::Field>& narrowest = links_[field.parameter].narrowest;
      if (!narrowest || field.width < narrowest->width) narrowest = field;
    }
  }
}

void PestCase::check_fields() const {
  std::vector<double> lower;
  std::vector<double> upper;
  for (const Adjustable& adjustable : adjustables_) {
    lower.push_back(adjustable.lower);
    upper.push_back(adjustable.upper);
  }
  for (std::size_t k = 0; k < links_.size(); ++k) {
    const PestParameter& parameter = control_.parameters[k];
    if (!links_[k].narrowest)
      parameter.place.refuse("no template has the parameter " + parameter.name);
    for (const double value : {value_of(k, lower), value_of(k, upper)}) {
      // A field that is too narrow for a tiny number would turn it into 0.
      const std::optional<double> read = as_read(k, value);
      const bool is_lost = read == 0.0 && value != 0.0 && links_[k].adjustable == kNone;
      if (read && !is_lost) continue;
      field_of(k).place.refuse(fmt::format(
          "this field of {} characters cannot hold {}, which the model may get for {}; "
          "widen the field",
          field_of(k).width, value * parameter.scale + parameter.offset, parameter.name));
    }
  }
}

void PestCase::read_instructions() {
  const Names observations(control_.observations, "observation");
  std::vector<PestObservation> rows = control_.observations;
  rows.insert(rows.end(), control_.priors.begin(), control_.priors.end());
  static_cast<void>(Names(rows, "observation or equation"));

  std::vector<std::optional<PestPlace>> read_at(control_.observations.size());
  for (const PestFilePair& pair : control_.instructions) {
    instructions_.push_back(parse_pest_instructions(read(pair.pest_file), pair.pest_file.text));
    for (PestInstruction& instruction : instructions_.back()) {
      if (!instruction.is_observation()) continue;
      const PestPlace& place = instruction.source.place;
      instruction.observation = observations.find(instruction.text, place);
      if (const auto first = std::exchange(read_at[instruction.observation], place)) {
        place.refuse(fmt::format("{} is read already, at {}", instruction.text, first->text()));
      }
    }
  }
  for (std::size_t i = 0; i < read_at.size(); ++i) {
    const PestObservation& observation = control_.observations[i];
    if (!read_at[i]) observation.place.refuse("no instruction file reads " + observation.name);
  }
}

std::uint64_t PestCase::hash() const {
  std::string text = delimiters_;
  const auto add = [&](const auto&... parts) {
    (fmt::format_to(std::back_inserter(text), "{}\n", parts), ...);
  };
  std::vector<std::string> marks;
  for (std::size_t k = 0; k < links_.size(); ++k) {
    const PestParameter& p = control_.parameters[k];
    add(p.name, static_cast<int>(p.transform), p.initial, p.scale, p.offset, links_[k].adjustable,
        p.command);
    marks.emplace_back("#");
  }
  for (const Adjustable& adjustable : adjustables_) add(adjustable.lower, adjustable.upper);
  for (const auto* rows : {&control_.observations, &control_.priors}) {
    for (const PestObservation& row : *rows) {
      add(row.name, row.weight, row.least, row.most);
      for (const PestTerm& term : row.terms) add(term.factor, term.parameter.text);
    }
  }
  for (const PestText& command : control_.commands) add(command.text);
  for (std::size_t i = 0; i < templates_.size(); ++i) {
    add(control_.templates[i].model_file.text, templates_[i].filled(marks));
    for (const PestTemplate::Field& field : templates_[i].fields())
      add(field.parameter, field.width);
  }
  for (std::size_t i = 0; i < instructions_.size(); ++i) {
    add(control_.instructions[i].model_file.text);
    for (const PestInstruction& step : instructions_[i]) {
      add(static_cast<int>(step.kind), step.text, step.first, step.last);
    }
  }
  return hash_of(text);
}

double PestCase::value_of(std::size_t parameter, std::span<const double> point) const {
  const double initial = control_.parameters[parameter].initial;
  const std::size_t adjustable = links_[parameter].adjustable;
  if (adjustable == kNone) return initial;
  const std::size_t parent = adjustables_[adjustable].parameter;
  if (parent == parameter) return point[adjustable];
  return initial * (point[adjustable] / control_.parameters[parent].initial);
}

const PestTemplate::Field& PestCase::field_of(std::size_t parameter) const {
  return links_[parameter].narrowest.value();
}

std::optional<double> PestCase::as_read(std::size_t parameter, double value) const {
  const PestParameter& own = control_.parameters[parameter];
  const double given = value * own.scale + own.offset;
  const std::optional<WrittenNumber> written = write_number(given, {field_of(parameter).width});
  if (!written) return std::nullopt;
  if (own.scale == 1.0 && own.offset == 0.0) return written->value;
  // Undoing the scale and offset rounds too. A value that is as near as that stays as it is, so
  // that a value which has been read once does not move again.
  constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();
  if (std::abs(written->value - given) <= kRounding * (std::abs(given) + std::abs(own.offset))) {
    return value;
  }
  const double read = (written->value - own.offset) / own.scale;
  // The offset may swallow a small value, which must still have a logarithm.
  return read <= 0.0 && own.offset != 0.0 && own.transform == PestTransform::log ? value : read;
}

double PestCase::prior_at(std::size_t prior, std::span<const double> point) const {
  const std::vector<PestTerm>& terms = control_.priors[prior].terms;
  double sum = 0.0;
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const double value = value_of(prior_parameters_[prior][j], point);
    sum += terms[j].factor * (terms[j].is_logarithm ? std::log10(value) : value);
  }
  return sum;
}

std::vector<std::string> PestCase::inputs_at(std::span<const double> point) const {
  std::vector<std::string> texts;
  texts.reserve(links_.size());
  for (std::size_t k = 0; k < links_.size(); ++k) {
    const PestParameter& parameter = control_.parameters[k];
    const double given = value_of(k, point) * parameter.scale + parameter.offset;
    std::optional<WrittenNumber> written = write_number(given, {field_of(k).width});
    if (!written) {
      throw Error(fmt::format("{}: this field cannot hold {} for {}; widen the field",
                              field_of(k).place.text(), given, parameter.name));
    }
    texts.push_back(std::move(written->text));
  }
  std::vector<std::string> inputs;
  inputs.reserve(templates_.size());
  for (const PestTemplate& pattern : templates_) inputs.push_back(pattern.filled(texts));
  return inputs;
}

std::vector<double> PestCase::read_outputs(const std::filesystem::path& folder,
                                           std::span<OutputSource> sources) const {
  std::vector<double> values(control_.observations.size());
  for (std::size_t i = 0; i < instructions_.size(); ++i) {
    const PestText& file = control_.instructions[i].model_file;
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(folder / file.text, ignored)) {
      throw Error(fmt::format("there is no file {}, which {} names", quoted_path(file.text),
                              file.place.text()));
    }
    std::ifstream output(folder / file.text, std::ios::binary);
    follow_pest_instructions(instructions_[i], output, file.text, delimiters_, values, sources);
  }
  return values;
}

}  // namespace kbo
