#include "simulator/pest/template.hpp"

#include <fmt/format.h>

#include <utility>

#include "support/text.hpp"

namespace kbo {

PestTemplate::PestTemplate(std::string bytes, const std::string& file) {
  const std::vector<PestText> lines = pest_lines(std::move(bytes), file);
  const char delimiter = pest_delimiter(lines[0], "ptf", "");
  for (const PestText& line : std::span(lines).subspan(1)) {
    std::string_view rest = line.text;
    for (std::size_t open = 0; (open = rest.find(delimiter)) != std::string_view::npos;) {
      blank_ += rest.substr(0, open);
      rest.remove_prefix(open);
      const PestPlace place = line.piece(rest.substr(0, 1)).place;
      const std::size_t close = rest.find(delimiter, 1);
      if (close == std::string_view::npos) {
        place.refuse(fmt::format(
            "this {0} opens a field that no second {0} closes; if the model's own text has the "
            "character, choose another in line 1",
            delimiter));
      }
      const std::string name = line.piece(trim(rest.substr(1, close - 1))).name();
      if (name.empty()) place.refuse("this field has no parameter's name in it");
      fields_.push_back({name, close + 1, place});
      ends_.push_back(blank_.append(close + 1, ' ').size());
      rest.remove_prefix(close + 1);
    }
    blank_.append(rest).push_back('\n');
  }
}

std::string PestTemplate::filled(std::span<const std::string> texts) const {
  std::string file = blank_;
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const std::string& text = texts[fields_[i].parameter];
    file.replace(ends_[i] - text.size(), text.size(), text);
  }
  return file;
}

}  // namespace kbo
