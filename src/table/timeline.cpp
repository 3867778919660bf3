#include "table/timeline.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "support/text.hpp"

namespace kbo {
namespace {

constexpr double kHour = 3600.0;
constexpr double kDay = 24 * kHour;
constexpr std::array<std::string_view, kDateOrders> kOrderNames = {"day-first", "month-first",
                                                                   "year-first"};

std::string quoted_date(const Stamp& stamp) {
  return in_quotes(stamp.borrowed_date.empty() ? stamp.text : stamp.borrowed_date);
}

bool is_clock_time(const Stamp& stamp) {
  return !stamp.moment.has_date() || !stamp.borrowed_date.empty();
}

void check_alike(const std::vector<Stamp>& stamps, const ColumnLabel& label) {
  const Stamp& first = stamps.front();
  for (const Stamp& stamp : stamps) {
    const auto require_same = [&](std::string_view part, bool has, bool first_has) {
      if (has == first_has) return;
      throw InputError(label.at(
          stamp.row, fmt::format("{} comes {} {}, unlike {} in row {}; write them all alike",
                                 in_quotes(stamp.text), has ? "with" : "without", part,
                                 in_quotes(first.text), first.row)));
    };
    require_same("a date", !is_clock_time(stamp), !is_clock_time(first));
    require_same("a date beside it", stamp.moment.has_date(), first.moment.has_date());
    require_same("a time zone", stamp.moment.zone.has_value(), first.moment.zone.has_value());
    if (stamp.moment.lacks_seconds && stamp.moment.seconds > kDay) {
      throw InputError(label.at(stamp.row, in_quotes(stamp.text) +
                                               " could be hours and minutes, or minutes and "
                                               "seconds; write all three, as in 0:45:10"));
    }
  }
}

/// From the first stamp. Days and seconds are subtracted apart, which keeps a second's fractions.
std::vector<double> seconds_in_order(const std::vector<Stamp>& stamps, std::size_t order) {
  const auto clock_of = [](const Moment& m) {
    return m.seconds.value_or(0.0) - m.zone.value_or(0);
  };
  const Moment& first = stamps.front().moment;
  std::vector<double> seconds;
  seconds.reserve(stamps.size());
  for (const Stamp& stamp : stamps) {
    const int days = stamp.moment.days[order].value_or(0) - first.days[order].value_or(0);
    seconds.push_back(days * kDay + (clock_of(stamp.moment) - clock_of(first)));
  }
  return seconds;
}

/// The one order of day, month and year that all the dates allow.
std::size_t choose_order(const std::vector<Stamp>& stamps, const ColumnLabel& label,
                         DateOrder given, bool needs_origin) {
  std::vector<std::size_t> orders = {0, 1, 2};
  if (given != DateOrder::automatic) orders = {static_cast<std::size_t>(given) - 1};
  for (const Stamp& stamp : stamps) {
    const std::size_t was = orders.front();
    std::erase_if(orders, [&](std::size_t order) { return !stamp.moment.days[order]; });
    if (!orders.empty()) continue;
    throw InputError(label.at(
        stamp.row, fmt::format("{} is no {} date, as {}", quoted_date(stamp), kOrderNames[was],
                               given == DateOrder::automatic ? "those above it are"
                                                             : "--date-order says it is")));
  }
  const auto is_in_doubt = [&](const Stamp& stamp) {
    return stamp.moment.days[orders.front()] != stamp.moment.days[orders.back()] &&
           !(stamp.moment.has_dots && orders.front() == 0);
  };
  for (; orders.size() > 1; orders.pop_back()) {
    const auto doubt = std::ranges::find_if(stamps, is_in_doubt);
    if (doubt == stamps.end() || (!needs_origin && seconds_in_order(stamps, orders.front()) ==
                                                       seconds_in_order(stamps, orders.back()))) {
      continue;
    }
    const std::string_view one = kOrderNames[orders.front()];
    const std::string_view other = kOrderNames[orders.back()];
    throw InputError(label.at(
        doubt->row, fmt::format("{0} is ambiguous, and no date in the column shows whether it is "
                                "{1} or {2}; add --date-order {1} or --date-order {2}",
                                quoted_date(*doubt), one, other)));
  }
  return orders.front();
}

/// Moves clock times to the days that their sequence implies. Returns where midnight first passes.
std::optional<std::size_t> pass_midnights(const std::vector<Stamp>& stamps,
                                          const ColumnLabel& label, std::vector<double>& seconds) {
  const auto is_stopwatch = [](const Stamp& stamp) { return stamp.moment.seconds > kDay; };
  if (std::ranges::any_of(stamps, is_stopwatch)) return std::nullopt;
  const std::vector<double> clock = seconds;
  // Some loggers put the newest row first.
  std::ptrdiff_t votes = 0;
  for (std::size_t i = 1; i < clock.size(); ++i) {
    votes += (clock[i] > clock[i - 1] ? 1 : 0) - (clock[i] < clock[i - 1] ? 1 : 0);
  }
  const double direction = votes < 0 ? -1.0 : 1.0;
  std::optional<std::size_t> first_row;
  double days = 0.0;
  for (std::size_t i = 1; i < clock.size(); ++i) {
    const double fall = direction * (clock[i - 1] - clock[i]);
    if (fall > kDay / 2) {
      days += direction;
      if (!first_row) first_row = stamps[i].row;
    } else if (fall > kHour / 2) {
      throw InputError(label.at(
          stamps[i].row,
          fmt::format("{} after {} could be another day, an afternoon or a row out of order; add "
                      "the dates, or sort the rows",
                      in_quotes(stamps[i].text), in_quotes(stamps[i - 1].text))));
    }
    seconds[i] += days * kDay;
  }
  return first_row;
}

}  // namespace

Timeline read_timeline(const std::vector<Stamp>& stamps, const ColumnLabel& label, DateOrder order,
                       bool may_pass_midnight, bool needs_origin) {
  check_alike(stamps, label);
  const Stamp& first = stamps.front();
  const std::size_t chosen =
      first.moment.has_date() ? choose_order(stamps, label, order, needs_origin) : 0;
  std::vector<double> seconds = seconds_in_order(stamps, chosen);
  std::optional<std::size_t> midnight;
  if (!first.moment.has_date() && may_pass_midnight) {
    midnight = pass_midnights(stamps, label, seconds);
  }

  const auto earliest =
      static_cast<std::size_t>(std::ranges::min_element(seconds) - seconds.begin());
  const bool is_clock = is_clock_time(first);
  Timeline timeline{.unit = is_clock ? "seconds" : "days"};
  const Moment& moment = first.moment;
  timeline.origin = {moment.days[chosen].value_or(0) * kDay + moment.seconds.value_or(0.0) -
                         moment.zone.value_or(0) + seconds[earliest],
                     is_clock ? 1.0 : kDay, moment.has_date(), moment.zone.has_value()};
  for (std::size_t i = 0; i < stamps.size(); ++i) {
    if (!stamps[i].is_kept) continue;
    timeline.values.push_back((seconds[i] - seconds[earliest]) / timeline.origin.unit);
  }

  const auto is_open = [](const Stamp& stamp) {
    return stamp.moment.days[0] != stamp.moment.days[2] ||
           stamp.moment.days[1] != stamp.moment.days[2];
  };
  std::string& text = timeline.reading;
  text = fmt::format("{}: column {} is read as {} from {} in row {}", label.path,
                     in_quotes(label.name), timeline.unit, in_quotes(stamps[earliest].text),
                     stamps[earliest].row);
  if (is_clock && first.moment.lacks_seconds) text += ", taken for hours and minutes";
  if (!first.borrowed_date.empty()) text += ", on the dates beside it";
  if (std::ranges::any_of(stamps, is_open)) text += fmt::format(", {}", kOrderNames[chosen]);
  if (midnight) text += fmt::format(", past midnight at row {}", *midnight);
  return timeline;
}

}  // namespace kbo
