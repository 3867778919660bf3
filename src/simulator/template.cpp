#include "simulator/template.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

bool may_start_name(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (c & 0x80) != 0;
}

}  // namespace

Template::Template(std::string_view text, const std::vector<std::string>& names,
                   std::string_view source) {
  std::size_t done = 0;
  for (std::size_t open = text.find("{{"); open != std::string_view::npos;
       open = text.find("{{", std::max(open + 1, done))) {
    const std::size_t close = text.find_first_of("{}\r\n", open + 2);
    if (close == std::string_view::npos || text.substr(close, 2) != "}}") continue;
    const std::string_view name = trim(text.substr(open + 2, close - open - 2));
    if (name.empty() || !may_start_name(name[0])) continue;
    const auto known = std::find(names.begin(), names.end(), name);
    if (known == names.end()) {
      const std::string hint = suggestion(name, names);
      throw InputError(fmt::format("{}:{}: unknown name {} between {{{{ and }}}}{}", source,
                                   1 + std::count(text.begin(), text.begin() + open, '\n'),
                                   in_quotes(name),
                                   hint.empty() ? "; the names are " + join(names, ", ") : hint));
    }
    texts_.emplace_back(text.substr(done, open - done));
    fields_.push_back(static_cast<std::size_t>(known - names.begin()));
    done = close + 2;
  }
  texts_.emplace_back(text.substr(done));
}

std::string Template::filled(std::span<const std::string> values) const {
  std::string text = texts_.front();
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    text += values[fields_[i]];
    text += texts_[i + 1];
  }
  return text;
}

bool Template::uses(std::size_t name) const {
  return std::find(fields_.begin(), fields_.end(), name) != fields_.end();
}

}  // namespace kbo
