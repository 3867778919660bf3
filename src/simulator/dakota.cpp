#include "simulator/dakota.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>
#include <numeric>
#include <set>
#include <sstream>
#include <utility>

#include "simulator/child.hpp"
#include "simulator/folder.hpp"
#include "simulator/once.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The one exit status that Dakota takes for a driver's failure.
constexpr int kDriverFailed = 255;

/// Drivers tell a real from an integer by its spelling.
bool is_spelled_as_real(const Simulator& simulator, std::size_t k) {
  if (simulator.variables.empty() || !simulator.variables[k].is_discrete()) return true;
  const std::vector<double>& numbers = simulator.variables[k].numbers;
  return std::any_of(numbers.begin(), numbers.end(), [](double x) { return x != std::floor(x); });
}

/// In Dakota's order, which has the residuals first.
std::vector<std::string> function_names(const Simulator& simulator) {
  std::vector<std::string> names;
  for (std::size_t i = simulator.named_outputs; i < simulator.outputs; ++i) {
    names.push_back(fmt::format("least_sq_term_{}", names.size() + 1));
  }
  names.insert(names.end(), simulator.output_names.begin(), simulator.output_names.end());
  names.resize(simulator.outputs, "obj_fn");
  return names;
}

/// A parameters file, in the standard format or in APREPRO's.
class ParametersText {
 public:
  explicit ParametersText(bool is_aprepro) : is_aprepro_(is_aprepro) {}

  template <class Value>
  void add(const Value& value, std::string_view label) {
    text_ += is_aprepro_ ? fmt::format("{:20}{{ {:<15} = {:>22} }}\n", "", label, value)
                         : fmt::format("{:>43} {}\n", value, label);
  }

  /// For the lines that the two formats label differently.
  void add(std::size_t number, std::string_view label, std::string_view aprepro_label) {
    add(number, is_aprepro_ ? aprepro_label : label);
  }

  void add_text(const std::string& text, std::string_view label) {
    const char* quote = text.find('"') == std::string::npos ? "\"" : "'";
    add(is_aprepro_ ? quote + text + quote : text, label);
  }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  bool is_aprepro_;
  std::string text_;
};

std::string parameters_of(const Simulator& simulator, const ProgramCall& task) {
  const DakotaOptions& options = simulator.dakota;
  const std::vector<Variable>& variables = simulator.variables;
  ParametersText file(options.is_aprepro);
  std::vector<std::size_t> continuous;
  file.add(simulator.dim, "variables", "DAKOTA_VARS");
  for (std::size_t place = 0; place < simulator.dim; ++place) {
    const std::size_t k = options.order[place];
    const std::string name = variable_name(variables, k);
    if (is_spelled_as_real(simulator, k)) {
      // Dakota prints a digit less, which does not always give the number back.
      file.add(fmt::format("{:.16e}", task.point[k]), name);
    } else if (variables[k].kind == VariableKind::words) {
      file.add_text(value_text(variables, k, task.point[k]), name);
    } else {
      file.add(value_text(variables, k, task.point[k]), name);
    }
    if (variables.empty() || !variables[k].is_discrete()) continuous.push_back(place);
  }
  const std::vector<std::string> functions = function_names(simulator);
  file.add(functions.size(), "functions", "DAKOTA_FNS");
  for (std::size_t i = 0; i < functions.size(); ++i) {
    file.add(1, fmt::format("ASV_{}:{}", i + 1, functions[i]));
  }
  file.add(continuous.size(), "derivative_variables", "DAKOTA_DER_VARS");
  for (std::size_t i = 0; i < continuous.size(); ++i) {
    const std::string name = variable_name(variables, options.order[continuous[i]]);
    file.add(continuous[i] + 1, fmt::format("DVV_{}:{}", i + 1, name));
  }
  file.add(options.components.size(), "analysis_components", "DAKOTA_AN_COMPS");
  for (std::size_t i = 0; i < options.components.size(); ++i) {
    file.add_text(options.components[i], fmt::format("AC_{}:{}", i + 1, options.driver));
  }
  file.add(static_cast<std::size_t>(task.key) + 1, "eval_id", "DAKOTA_EVAL_ID");
  file.add(0, "metadata", "DAKOTA_METADATA");
  return file.text();
}

/// A results file's values, up to any derivatives.
struct DakotaResults {
  std::string text;
  std::vector<double> values;
  /// One for each value.
  std::vector<OutputLine> lines;
  /// The values' places, without labels that repeat, since those tell nothing.
  std::map<std::string, std::size_t> by_label;
  /// A word that is neither a value nor a value's label.
  std::string stray;
};

DakotaResults results_in(std::istream& stream) {
  DakotaResults results;
  bool may_be_label = false;
  std::set<std::string> repeated;
  std::size_t number = 0;
  std::string line;
  std::istringstream words;
  for (std::string word;;) {
    if (!(words >> word)) {
      if (!std::getline(stream, line)) break;
      ++number;
      words = std::istringstream(line);
      continue;
    }
    if (word.starts_with('[')) break;
    results.text += results.text.empty() ? word : " " + word;
    if (const std::optional<double> value = parse_real(word)) {
      results.values.push_back(*value);
      results.lines.push_back(output_line(number, line));
      may_be_label = true;
    } else if (std::exchange(may_be_label, false)) {
      if (!results.by_label.emplace(word, results.values.size() - 1).second) repeated.insert(word);
    } else if (results.stray.empty()) {
      results.stray = word;
    }
  }
  for (const std::string& label : repeated) results.by_label.erase(label);
  return results;
}

class Dakota : public Protocol {
 public:
  using Protocol::Protocol;

  std::vector<std::string> prepare(const ProgramCall& task,
                                   const std::filesystem::path& folder) override {
    fill_templates(simulator(), task, folder);
    write_new_file(folder / kDakotaParameters, parameters_of(simulator(), task));
    results_ = folder / kDakotaResults;
    // One may have come with the inputs.
    std::error_code ignored;
    std::filesystem::remove(results_, ignored);
    return {kDakotaParameters, kDakotaResults};
  }

  std::optional<Answer> listen(Child& child, const ProgramCall& task, double /*seconds*/) override {
    while (child.take_line()) {
    }
    const std::optional<ExitStatus>& ending = child.ending();
    if (!ending) return std::nullopt;
    // A status such as 139 may be the driver's own, or the shell's word for a driver that was
    // killed.
    const bool is_cut_short = signal_behind(*ending) != 0 && !has_finished_last_line();
    if (ending->signal != 0 || ending->status == kDriverFailed || is_cut_short) {
      return answer_from(simulator(), *ending);
    }
    Answer answer = read_results(task);
    if (!answer.failure.is_crash) return answer;
    if (ending->status != 0) return answer_from(simulator(), *ending);
    answer.is_unreadable = true;
    return answer;
  }

 private:
  [[nodiscard]] bool has_finished_last_line() const {
    return std::ifstream(results_).seekg(-1, std::ios::end).get() == '\n';
  }

  [[nodiscard]] Answer read_results(const ProgramCall& task) const {
    std::ifstream stream(results_);
    if (!stream) {
      return no_answer(simulator(), fmt::format("did not write its results to {}, the file that "
                                                "its second argument names",
                                                kDakotaResults));
    }
    DakotaResults results = results_in(stream);
    if (lower_case(results.text.substr(0, 4)) == "fail") {
      return {.failure = {"the driver reported a failure"}};
    }
    if (!results.stray.empty()) {
      return no_answer(simulator(),
                       fmt::format("wrote {} in {}, where a number or its label was expected",
                                   in_quotes(results.stray), kDakotaResults));
    }
    const std::vector<double>& values = results.values;
    if (is_lone_nan(values)) return {};
    if (values.size() != simulator().outputs) {
      return miscounted(simulator(), task, results.text, values.size(), simulator().outputs);
    }
    const std::vector<std::string> names = function_names(simulator());
    const auto is_label = [&](const std::string& name) { return results.by_label.contains(name); };
    const bool has_all_labels = std::ranges::all_of(names, is_label);
    for (std::size_t i = 0; !has_all_labels && i < names.size(); ++i) {
      if (!is_label(names[i]) || !(std::abs(values[results.by_label[names[i]]] - values[i]) > 0.0))
        continue;
      return no_answer(simulator(),
                       fmt::format("labelled another result than number {} as {}; give --returns "
                                   "all of its labels, or their order",
                                   i + 1, in_quotes(names[i])));
    }
    Answer answer;
    for (std::size_t j = 0; j < names.size(); ++j) {
      // The file has the named outputs last.
      const std::size_t i = (j + names.size() - simulator().named_outputs) % names.size();
      const std::size_t place = has_all_labels ? results.by_label[names[i]] : i;
      answer.outputs.push_back(values[place]);
      answer.sources.push_back({kDakotaResults, results.lines[place]});
    }
    return answer;
  }

  std::filesystem::path results_;
};

}  // namespace

std::vector<std::size_t> dakota_order(const Simulator& simulator) {
  std::vector<std::size_t> order(simulator.dim);
  std::iota(order.begin(), order.end(), 0);
  if (simulator.variables.empty()) return order;
  std::ranges::stable_sort(order, {}, [&](std::size_t k) {
    const Variable& variable = simulator.variables[k];
    if (!variable.is_discrete()) return 0;
    if (variable.kind == VariableKind::integer) return 1;
    return variable.kind == VariableKind::words ? 3 : is_spelled_as_real(simulator, k) ? 4 : 2;
  });
  return order;
}

std::string with_dakota_files(std::string line) {
  for (const auto& [mark, file] : {std::pair{std::string_view("{PARAMETERS}"), kDakotaParameters},
                                   {"{RESULTS}", kDakotaResults}}) {
    for (std::size_t at = 0; (at = line.find(mark, at)) != std::string::npos; ++at) {
      // ${RESULTS} is a variable of the shell.
      if (at == 0 || line[at - 1] != '$') line.replace(at, mark.size(), file);
    }
  }
  return line;
}

std::unique_ptr<Protocol> dakota_protocol(const Simulator& simulator) {
  return std::make_unique<Dakota>(simulator);
}

}  // namespace kbo
