#include "support/readable.hpp"

#include <algorithm>
#include <vector>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {

std::string readable_count(std::int64_t count) {
  std::string text = std::to_string(count);
  const std::size_t first_digit = count < 0 ? 1 : 0;
  for (std::size_t end = text.size(); end > first_digit + 3; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string readable_coordinates(std::span<const double> point) {
  constexpr std::size_t kMostShown = 100;
  std::vector<std::string> coordinates;
  for (const double x : point.first(std::min(point.size(), kMostShown + 1))) {
    coordinates.push_back(format_real(x));
  }
  return join_first(std::move(coordinates), kMostShown);
}

}  // namespace kbo
