#include "storage/settings_store.hpp"

#include "support/config.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

Attribute typed_value(const Option& option, const std::string& text) {
  switch (option.kind) {
    case Option::Kind::flag:
      return std::int64_t{text == "true" ? 1 : 0};
    case Option::Kind::integer:
      if (const auto whole = parse_integer(text)) return *whole;
      return parse_unsigned(text).value_or(0);
    case Option::Kind::real:
      return parse_real(text).value_or(0.0);
    case Option::Kind::list: {
      std::vector<double> list;
      for (const auto item : split(text, ',')) {
        const std::optional<double> number = parse_real(item);
        if (!number) return text;
        list.push_back(*number);
      }
      return list;
    }
    default:
      return text;
  }
}

}  // namespace

void write_settings(FileWriter& file, const Options& options) {
  file.write_text("/config", format_config(options));
  for (const Option& option : options.all()) {
    const std::vector<std::string> values = option.values();
    if (values.empty()) continue;
    file.set("/settings", option.name, typed_value(option, join(values, "\n")));
  }
}

void read_settings(const FileReader& file, const Options& options) {
  assign_all(options, parse_config(file.read_text("/config"), file.path(), options));
}

}  // namespace kbo
