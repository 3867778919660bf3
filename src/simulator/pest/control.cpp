#include "simulator/pest/control.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "support/infinity.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

// A classic line has the first columns of each list, in this order.
constexpr auto kParameterColumns = std::to_array<PestColumn>({{"parnme", true, "name"},
                                                              {"partrans", true, "transform"},
                                                              {"parchglim", false},
                                                              {"parval1", true, "value"},
                                                              {"parlbnd", true, "lower_bound"},
                                                              {"parubnd", true, "upper_bound"},
                                                              {"pargp", true, "group"},
                                                              {"scale", false},
                                                              {"offset", false},
                                                              {"dercom", false},
                                                              {"partied", false},
                                                              {"standard_deviation", false}});
constexpr std::size_t kClassicParameterColumns = 10;
constexpr auto kObservationColumns = std::to_array<PestColumn>({{"obsnme", true, "name"},
                                                                {"obsval", true, "value"},
                                                                {"weight"},
                                                                {"obgnme", true, "group"},
                                                                {"greater_than", false},
                                                                {"less_than", false},
                                                                {"standard_deviation", false}});
constexpr std::size_t kClassicObservationColumns = 4;
constexpr auto kPriorColumns =
    std::to_array<PestColumn>({{"pilbl"}, {"equation"}, {"weight"}, {"obgnme"}});
constexpr auto kFileColumns = std::to_array<PestColumn>({{"pest_file"}, {"model_file"}});

constexpr std::string_view kSkippedSections =
    "parameter groups,singular value decomposition,lsqr,svd assist,automatic user intervention,"
    "sensitivity reuse,derivatives command line,regularisation,regularization,predictive analysis,"
    "pareto,randomized jacobian,simultaneous parameter increments,rsi";

/// Empty for a cell without a value, which pandas may write as nan.
std::optional<double> optional_number(const PestText& cell, std::string_view what) {
  if (cell.text.empty() || cell.name() == "nan") return std::nullopt;
  return cell.number(what);
}

PestText as_path(PestText word) {
  std::ranges::replace(word.text, '\\', '/');
  return word;
}

PestText as_name(const PestText& word) { return {word.name(), word.place}; }

PestParameter parameter_of(const PestRow& row) {
  const std::vector<std::string> transforms = {"none", "log", "fixed", "tied"};
  const auto transform = std::ranges::find(transforms, row[1].name());
  if (transform == transforms.end()) {
    row[1].place.refuse("partrans must be none, log, fixed or tied, got " + in_quotes(row[1].text));
  }
  return {.name = row[0].name(),
          .transform = static_cast<PestTransform>(transform - transforms.begin()),
          .initial = row[3].number("the initial value"),
          .lower = row[4].number("the lower bound"),
          .upper = row[5].number("the upper bound"),
          .group = row[6].name(),
          .scale = optional_number(row[7], "the scale").value_or(1.0),
          .offset = optional_number(row[8], "the offset").value_or(0.0),
          .command = optional_number(row[9], "dercom").value_or(1.0),
          .parent = *transform == "tied" ? as_name(row[10]) : PestText(),
          .deviation = optional_number(row[11], "standard_deviation"),
          .place = row[0].place,
          .initial_place = row[3].place};
}

PestObservation observation_of(const PestText& name, const PestText& value, const PestText& weight,
                               const PestText& group) {
  PestObservation row{name.name(), value.number("the observed value"), weight.number("the weight"),
                      group.name()};
  if (row.weight < 0.0) weight.place.refuse("a weight must be at least 0, got " + weight.text);
  const auto starts_with_any = [&](std::initializer_list<std::string_view> starts) {
    return std::ranges::any_of(starts, [&](auto start) { return row.group.starts_with(start); });
  };
  row.least = row.most = row.value;
  if (starts_with_any({"l_", "less", ">@"})) row.least = -kInfinity;
  if (starts_with_any({"g_", "greater", "<@"})) row.most = kInfinity;
  row.place = name.place;
  return row;
}

PestObservation observation_of(const PestRow& row) {
  PestObservation observation = observation_of(row[0], row[1], row[2], row[3]);
  const std::optional<double> least = optional_number(row[4], "greater_than");
  const std::optional<double> most = optional_number(row[5], "less_than");
  if (least || most) {
    observation.least = least.value_or(-kInfinity);
    observation.most = most.value_or(kInfinity);
  }
  if (observation.least > observation.most) {
    row[4].place.refuse("greater_than must not be above less_than, since the two give a range");
  }
  observation.deviation = optional_number(row[6], "standard_deviation");
  return observation;
}

/// Reads `1.0 * log(a) - 2.0 * b = 3.0`. Blanks may be left out around * and =, but not before a
/// sign, which may be part of a name.
PestObservation prior_of(const PestText& name, std::span<const PestText> equation,
                         const PestText& weight, const PestText& group) {
  std::vector<PestText> words;
  for (const PestText& word : equation) {
    for (std::string_view rest = word.text; !rest.empty();) {
      words.push_back(
          word.piece(rest.substr(0, std::max<std::size_t>(rest.find_first_of("*="), 1))));
      rest.remove_prefix(words.back().text.size());
    }
  }
  std::size_t at = 0;
  const auto next = [&]() -> const PestText& {
    if (at < words.size()) return words[at++];
    name.place.refuse(
        "prior information is written 'label 1.0 * log(a) - 2.0 * b = value weight group', but "
        "this ends early");
  };
  std::vector<PestTerm> terms;
  for (const PestText* word = &next(); terms.empty() || word->text != "="; word = &next()) {
    if (!terms.empty() && word->text[0] != '+' && word->text[0] != '-') {
      word->place.refuse("expected +, - or = in the equation, got " + in_quotes(word->text));
    }
    const double sign = word->text == "-" ? -1.0 : 1.0;
    if (word->text == "+" || word->text == "-") word = &next();
    const double factor = sign * word->number("the factor before each parameter, as in 1.0 * a,");
    if (const PestText& times = next(); times.text != "*") {
      times.place.refuse("expected * after the factor, got " + in_quotes(times.text));
    }
    const PestText parameter = as_name(next());
    const std::string_view text = parameter.text;
    const bool is_logarithm = text.starts_with("log(") && text.ends_with(')');
    terms.push_back({factor,
                     is_logarithm ? parameter.piece(text.substr(4, text.size() - 5)) : parameter,
                     is_logarithm});
  }
  PestObservation prior = observation_of(name, next(), weight, group);
  if (at < words.size()) words[at].place.refuse("an equation has one number after its =");
  prior.terms = std::move(terms);
  return prior;
}

class ControlReader {
 public:
  explicit ControlReader(const PestFileSource& read_table) : read_table_(&read_table) {}

  PestControl read(PestSections parts) {
    using Handler = void (ControlReader::*)(const PestSection&);
    const std::map<std::string, Handler> handlers = {
        {"control data", &ControlReader::control_data},
        {"parameter data", &ControlReader::parameter_data},
        {"observation groups", &ControlReader::observation_groups},
        {"observation data", &ControlReader::observation_data},
        {"prior information", &ControlReader::prior_information},
        {"model command line", &ControlReader::command_lines},
        {"model input", &ControlReader::model_files},
        {"model output", &ControlReader::model_files},
        {"model input/output", &ControlReader::model_files}};
    const std::vector<std::string_view> skipped = split(kSkippedSections, ',');
    for (const PestSection& section : parts.sections) {
      const std::string& title = section.title.text;
      if (const auto handler = handlers.find(title); handler != handlers.end()) {
        (this->*handler->second)(section);
      } else if (std::ranges::count(skipped, title) > 0) {
        control_.skipped_sections.push_back(title);
      } else {
        std::vector<std::string> known(skipped.begin(), skipped.end());
        for (const auto& entry : handlers) known.push_back(entry.first);
        section.title.place.refuse(
            fmt::format("unknown section {}{}", in_quotes(title), suggestion(title, known)));
      }
    }
    std::ranges::move(parts.options, std::back_inserter(control_.settings));
    const auto require = [&](bool is_there, std::string_view title) {
      if (is_there) return;
      parts.sections.back().title.place.refuse(
          fmt::format("the file ends with this section, and has no entry under '* {}'", title));
    };
    require(!control_.parameters.empty(), "parameter data");
    require(!control_.observations.empty(), "observation data");
    require(!control_.commands.empty(), "model command line");
    require(!control_.templates.empty(), "model input");
    require(!control_.instructions.empty(), "model output");
    return std::move(control_);
  }

 private:
  /// `count` says how many of the columns a classic line has.
  void for_each_row(const PestSection& section, std::span<const PestColumn> columns,
                    std::size_t count, const std::function<void(const PestRow&)>& take) const {
    for (const PestText& line : section.lines) {
      if (!section.is_external) {
        take(pest_row(line, columns, count));
        continue;
      }
      const std::vector<PestText> words = pest_words(line);
      if (words.empty()) continue;
      const PestText path = as_path(words[0]);
      read_pest_table((*read_table_)(path), path.text, std::span(words).subspan(1), columns, take);
    }
  }

  void control_data(const PestSection& section) {
    if (section.has_keywords) {
      for (const PestText& line : section.lines) {
        const std::vector<PestText> words = pest_words(line);
        if (words.empty()) continue;
        std::vector<std::string> value;
        for (const PestText& word : std::span(words).subspan(1)) value.push_back(word.text);
        control_.settings.push_back({words[0].name(), join(value, " "), line.place});
      }
      return;
    }
    const auto note = [&](const char* key, std::size_t line, std::size_t word) {
      if (line >= section.lines.size()) return;
      const std::vector<PestText> words = pest_words(section.lines[line]);
      if (word < words.size())
        control_.settings.push_back({key, words[word].text, words[word].place});
    };
    note("pestmode", 0, 1);
    note("npar", 1, 0);
    note("nobs", 1, 1);
    note("nprior", 1, 3);
    note("ntplfle", 2, 0);
    note("noptmax", 6, 0);
    control_.skipped_sections.push_back(section.title.text);
  }

  void parameter_data(const PestSection& section) {
    // After the parameters, a classic section has a line "child parent" for each tied one.
    PestSection rows{section.title, section.is_external};
    std::vector<std::vector<PestText>> ties;
    for (const PestText& line : section.lines) {
      std::vector<PestText> words = pest_words(line);
      if (words.size() == 2 && !section.is_external) {
        ties.push_back(std::move(words));
      } else {
        rows.lines.push_back(line);
      }
    }
    std::map<std::string, std::size_t> orphans;
    for_each_row(rows, kParameterColumns, kClassicParameterColumns, [&](const PestRow& row) {
      const PestParameter& parameter = control_.parameters.emplace_back(parameter_of(row));
      if (parameter.transform != PestTransform::tied) return;
      orphans.emplace(parameter.name, control_.parameters.size() - 1);
    });
    for (const std::vector<PestText>& tie : ties) {
      const auto child = orphans.extract(tie[0].name());
      if (child.empty()) {
        tie[0].place.refuse(fmt::format(
            "a line of two words names a tied parameter and its parent, but {} is not tied, or has "
            "its parent already",
            in_quotes(tie[0].text)));
      }
      control_.parameters[child.mapped()].parent = as_name(tie[1]);
    }
  }

  /// A line is "name [target] [covariance file]".
  void observation_groups(const PestSection& section) {
    if (section.is_external) return;
    for (const PestText& line : section.lines) {
      const std::vector<PestText> words = pest_words(line);
      if (words.size() > 1 && !parse_real(words.back().text)) {
        control_.covariance_files.push_back(words.back());
      }
    }
  }

  void observation_data(const PestSection& section) {
    for_each_row(section, kObservationColumns, kClassicObservationColumns,
                 [&](const PestRow& row) { control_.observations.push_back(observation_of(row)); });
  }

  void prior_information(const PestSection& section) {
    if (section.is_external) {
      return for_each_row(section, kPriorColumns, 0, [&](const PestRow& row) {
        control_.priors.push_back(prior_of(row[0], pest_words(row[1]), row[2], row[3]));
      });
    }
    std::vector<std::vector<PestText>> entries;
    for (const PestText& line : section.lines) {
      const bool continues = line.text[0] == '&' && !entries.empty();
      const std::string_view text = std::string_view(line.text).substr(continues ? 1 : 0);
      std::ranges::move(pest_words(line.piece(text)),
                        std::back_inserter(continues ? entries.back() : entries.emplace_back()));
    }
    for (const std::span<const PestText> words : entries) {
      if (words.empty()) continue;
      const std::size_t size = words.size();
      if (size < 4) words[0].place.refuse("expected a label, an equation, a weight and a group");
      control_.priors.push_back(
          prior_of(words[0], words.subspan(1, size - 3), words[size - 2], words[size - 1]));
    }
  }

  void command_lines(const PestSection& section) {
    std::ranges::copy(section.lines, std::back_inserter(control_.commands));
  }

  void model_files(const PestSection& section) {
    const std::string& title = section.title.text;
    std::size_t templates = title == "model input" ? SIZE_MAX : 0;
    if (title == "model input/output") {
      const PestSetting* count = control_.setting("ntplfle");
      if (count == nullptr) {
        section.title.place.refuse(
            "no NTPLFLE in the control data says how many of these files are templates; list them "
            "under '* model input' and '* model output'");
      }
      templates = parse_unsigned(count->value).value_or(0);
      if (templates == 0) {
        count->place.refuse("NTPLFLE must be a count from 1, got " + in_quotes(count->value));
      }
    }
    for_each_row(section, kFileColumns, kFileColumns.size(), [&](const PestRow& row) {
      (control_.templates.size() < templates ? control_.templates : control_.instructions)
          .push_back({as_path(row[0]), as_path(row[1])});
    });
  }

  const PestFileSource* read_table_;
  PestControl control_;
};

}  // namespace

const PestSetting* PestControl::setting(std::string_view key) const {
  const auto found = std::ranges::find(settings.rbegin(), settings.rend(), key, &PestSetting::key);
  return found == settings.rend() ? nullptr : &*found;
}

PestControl parse_pest_control(std::string bytes, const std::string& file,
                               const PestFileSource& read_table) {
  return ControlReader(read_table).read(pest_sections(std::move(bytes), file));
}

}  // namespace kbo
