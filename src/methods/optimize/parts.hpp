#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "methods/optimize/cma.hpp"

namespace kbo {

/// What the portfolio is made of. Users get all of it; an ablation leaves one part out.
struct PortfolioParts : CmaOptions {
  /// A row of the table of members.
  std::optional<std::size_t> member_left_out{};

  bool hurrying = true;
  bool surrogate = true;
  bool trust_region = true;
  bool hops = true;
  bool magnitudes = true;
  bool abandoning = true;
};

/// The members, and then the switches.
std::vector<std::string_view> portfolio_part_names();
/// All parts, if none has this name.
PortfolioParts portfolio_without(std::string_view name);

}  // namespace kbo
