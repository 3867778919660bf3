#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace kbo {

/// What changing an option does to a run that is under way.
enum class Role {
  dynamics,    ///< Alters the result, so a resume refuses the change.
  limit,       ///< Decides only when the run ends.
  incidental,  ///< Files, printing and speed.
  location,    ///< Where an input lies. A job may move, and a fingerprint guards what is there.
};

/// The numbers an option accepts. NaN never passes, and an infinity only if it is one of the ends.
struct Range {
  double lowest = -std::numeric_limits<double>::max();
  double highest = std::numeric_limits<double>::max();
  bool excludes_lowest = false;
};

constexpr Range at_least(double lowest) { return {.lowest = lowest}; }
constexpr Range between(double lowest, double highest) { return {lowest, highest}; }
constexpr Range positive(double highest = Range().highest) { return {0.0, highest, true}; }

/// One declaration, bound to a variable. The flag, the config key, the help line, the range check
/// and the stored value all come from it.
struct Option {
  enum class Kind { flag, integer, real, list, choice, text, shell_command };

  std::string name;
  /// What stands for the value in the help, such as "N".
  std::string placeholder;
  std::string help;
  std::string group;
  Kind kind = Kind::text;
  Role role = Role::dynamics;
  bool repeatable = false;
  /// Parses, checks and stores a value. Throws InputError.
  std::function<void(std::string_view)> assign;
  /// The current value as texts that `assign` reads back exactly; none if it is unset.
  std::function<std::vector<std::string>()> values;
  /// Empties a repeatable option whose values a resume or a sweep replaces, rather than adds to.
  std::function<void()> clear;
};

/// A table of options. The variables they are bound to must outlive it.
class Options {
 public:
  /// Later declarations appear under this heading and have this role.
  void group(std::string title, Role role);

  // Each takes the option's name, its variable and its help line. The result stays valid until the
  // next declaration.
  Option& flag(std::string name, bool& variable, std::string help);
  /// T is double, std::int64_t or std::uint64_t, or an optional of one.
  template <class T>
  Option& number(std::string name, T& variable, Range range, std::string help);
  Option& duration(std::string name, std::optional<double>& seconds, std::string help);
  Option& list(std::string name, std::vector<double>& variable, Range range, std::string help);
  Option& text(std::string name, std::string placeholder, std::string& variable, std::string help);
  Option& texts(std::string name, std::string placeholder, std::vector<std::string>& variable,
                std::string help);
  /// One of `names`; an empty variable is unset.
  Option& word(std::string name, std::string& variable, std::vector<std::string> names,
               std::string help);

  /// An enumeration whose values, from 0 upward, have these names.
  template <class Enum>
  Option& choice(const std::string& name, Enum& variable, const std::vector<std::string>& names,
                 const std::string& help) {
    return add_choice(
        name, names, help, [&variable] { return static_cast<std::size_t>(variable); },
        [&variable](std::size_t index) { variable = static_cast<Enum>(index); });
  }

  /// Takes in another table's option, bound to nothing: it accepts any value and keeps none.
  void mention(Option option);

  [[nodiscard]] const std::vector<Option>& all() const { return options_; }
  /// Without those that have no help, which are not for users.
  [[nodiscard]] std::vector<std::string> names() const;
  /// Null if there is no such option.
  [[nodiscard]] const Option* find(std::string_view name) const;
  /// Throws InputError, with a suggestion, if there is no such option.
  [[nodiscard]] const Option& at(std::string_view name) const;
  [[nodiscard]] Option& at(std::string_view name) {
    return const_cast<Option&>(std::as_const(*this).at(name));
  }

  /// Range-checks the values that a program put into the variables directly.
  void check() const;

 private:
  Option& add(std::string name, std::string placeholder, Option::Kind kind, std::string help);
  Option& add_choice(std::string name, const std::vector<std::string>& names, std::string help,
                     const std::function<std::size_t()>& get,
                     const std::function<void(std::size_t)>& set);

  std::vector<Option> options_;
  std::string group_;
  Role role_ = Role::dynamics;
};

}  // namespace kbo
