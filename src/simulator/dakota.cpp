#include "simulator/dakota.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>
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

std::string parameters_of(const Simulator& simulator, const Assignment& task) {
  std::string text;
  const auto add = [&](const auto& value, std::string_view label) {
    text += fmt::format("{:>43} {}\n", value, label);
  };
  std::vector<std::size_t> continuous;
  add(simulator.dim, "variables");
  for (std::size_t k = 0; k < simulator.dim; ++k) {
    // Dakota prints a digit less, which does not always give the number back.
    add(is_spelled_as_real(simulator, k) ? fmt::format("{:.16e}", task.point[k])
                                         : value_text(simulator.variables, k, task.point[k]),
        variable_name(simulator.variables, k));
    if (simulator.variables.empty() || !simulator.variables[k].is_discrete())
      continuous.push_back(k);
  }
  const std::vector<std::string> functions = function_names(simulator);
  add(functions.size(), "functions");
  for (std::size_t i = 0; i < functions.size(); ++i) {
    add(1, fmt::format("ASV_{}:{}", i + 1, functions[i]));
  }
  add(continuous.size(), "derivative_variables");
  for (std::size_t i = 0; i < continuous.size(); ++i) {
    add(continuous[i] + 1,
        fmt::format("DVV_{}:{}", i + 1, variable_name(simulator.variables, continuous[i])));
  }
  add(0, "analysis_components");
  add(task.key + 1, "eval_id");
  add(0, "metadata");
  return text;
}

/// A results file's values, up to any derivatives.
struct DakotaResults {
  std::string text;
  std::vector<double> values;
  std::map<std::string, double> by_label;
  /// A word that is neither a value nor a value's label.
  std::string stray;
};

DakotaResults results_in(std::istream& stream) {
  DakotaResults results;
  bool may_be_label = false;
  for (std::string word; stream >> word && !word.starts_with('[');) {
    results.text += results.text.empty() ? word : " " + word;
    if (const std::optional<double> value = parse_real(word)) {
      results.values.push_back(*value);
      may_be_label = true;
    } else if (std::exchange(may_be_label, false)) {
      results.by_label[word] = results.values.back();
    } else if (results.stray.empty()) {
      results.stray = word;
    }
  }
  return results;
}

class Dakota : public Protocol {
 public:
  using Protocol::Protocol;

  std::vector<std::string> prepare(const Assignment& task,
                                   const std::filesystem::path& folder) override {
    fill_templates(simulator(), task, folder);
    write_new_file(folder / kDakotaParameters, parameters_of(simulator(), task));
    results_ = folder / kDakotaResults;
    // One may have come with the inputs.
    std::error_code ignored;
    std::filesystem::remove(results_, ignored);
    return {kDakotaParameters, kDakotaResults};
  }

  void ask(Child& child, const Assignment& /*task*/) override { child.close_input(); }

  std::optional<Answer> listen(Child& child, const Assignment& task, double /*seconds*/) override {
    while (child.take_line()) {
    }
    const std::optional<Ending>& ending = child.ending();
    if (!ending) return std::nullopt;
    if (signal_behind(*ending) != 0 || ending->status == kDriverFailed) {
      return answer_from(simulator(), *ending);
    }
    Answer answer = read_results(task);
    if (!answer.failure.is_breakdown) return answer;
    if (ending->status != 0) return answer_from(simulator(), *ending);
    answer.is_unreadable = true;
    return answer;
  }

 private:
  [[nodiscard]] Answer read_results(const Assignment& task) const {
    std::ifstream stream(results_);
    if (!stream) {
      return breakdown(simulator(), fmt::format("did not write its results to {}, the file that "
                                                "its second argument names",
                                                kDakotaResults));
    }
    DakotaResults results = results_in(stream);
    if (lower_case(results.text.substr(0, 4)) == "fail") {
      return {.failure = {"the driver reported a failure"}};
    }
    if (!results.stray.empty()) {
      return breakdown(simulator(),
                       fmt::format("wrote {} in {}, where a number or its label was expected",
                                   in_quotes(results.stray), kDakotaResults));
    }
    std::vector<double>& values = results.values;
    if (is_lone_nan(values)) return {};
    if (values.size() != simulator().outputs) {
      return miscounted(simulator(), task, results.text, values.size(), simulator().outputs);
    }
    const std::vector<std::string> names = function_names(simulator());
    const auto is_label = [&](const std::string& name) { return results.by_label.contains(name); };
    if (std::all_of(names.begin(), names.end(), is_label)) {
      for (std::size_t i = 0; i < names.size(); ++i) values[i] = results.by_label[names[i]];
    }
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (!is_label(names[i]) || !(std::abs(results.by_label[names[i]] - values[i]) > 0.0))
        continue;
      return breakdown(simulator(),
                       fmt::format("labelled another result than number {} as {}; give --returns "
                                   "all of its labels, or their order",
                                   i + 1, in_quotes(names[i])));
    }
    std::rotate(values.begin(),
                values.end() - static_cast<std::ptrdiff_t>(simulator().named_outputs),
                values.end());
    return {std::move(values)};
  }

  std::filesystem::path results_;
};

}  // namespace

std::unique_ptr<Protocol> dakota_protocol(const Simulator& simulator) {
  return std::make_unique<Dakota>(simulator);
}

}  // namespace kbo
