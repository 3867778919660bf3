#pragma once

#include <string_view>
#include <vector>

namespace kbo::portfolio {

/// What the portfolio is made of. Users get all of it; an ablation leaves one thing out.
struct Parts {
  /// A name from the table of members.
  std::string_view member_left_out{};

  bool correlations = true;
  bool diagonal_decoding = true;
  bool active_update = true;
  bool mirroring = true;
  bool surrogate = true;
  bool survey = true;
  bool hops = true;
  bool magnitudes = true;
  bool abandoning = true;
  bool learning = true;
};

/// The members, and then the switches above.
std::vector<std::string_view> part_names();
/// All parts, if none has this name.
Parts parts_without(std::string_view name);

}  // namespace kbo::portfolio
