#include "table/moment.hpp"

#include <algorithm>
#include <chrono>
#include <string>
#include <vector>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kNumerals = "0123456789";
constexpr std::array<std::string_view, 12> kMonths = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};
constexpr std::array<std::string_view, 7> kWeekdays = {
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};

/// Takes the leading characters that are among `allowed`.
std::string_view take_run(std::string_view& rest, std::string_view allowed) {
  const std::string_view run = rest.substr(0, rest.find_first_not_of(allowed));
  rest.remove_prefix(run.size());
  return run;
}

bool take_word(std::string_view& rest, std::string_view word) {
  if (!rest.starts_with(word)) return false;
  rest.remove_prefix(word.size());
  return true;
}

int whole_number(std::string_view digits) {
  int number = 0;
  for (const char digit : digits) number = 10 * number + (digit - '0');
  return number;
}

/// The place, from 1, of the name that the word spells or abbreviates; 0 if there is none.
template <std::size_t N>
int place_of_name(std::string_view word, const std::array<std::string_view, N>& names) {
  const auto* name = std::ranges::find_if(
      names, [&](std::string_view full) { return word.size() >= 3 && full.starts_with(word); });
  return name == names.end() ? 0 : static_cast<int>(name - names.begin()) + 1;
}

std::optional<std::int32_t> days_of(std::string_view year, std::string_view month,
                                    std::string_view day) {
  if ((year.size() != 2 && year.size() != 4) || month.size() > 2 || day.size() > 2) {
    return std::nullopt;
  }
  int full_year = whole_number(year);
  // POSIX's rule for years of two digits.
  if (year.size() == 2) full_year += full_year < 69 ? 2000 : 1900;
  const auto date = std::chrono::year(full_year) / whole_number(month) / whole_number(day);
  if (!date.ok()) return std::nullopt;
  return static_cast<std::int32_t>(std::chrono::sys_days(date).time_since_epoch().count());
}

bool read_date(std::string_view rest, Moment& moment) {
  std::vector<std::string_view> numbers;
  std::string month;
  std::string marks;
  while (!rest.empty()) {
    if (const auto digits = take_run(rest, kNumerals); !digits.empty()) {
      numbers.push_back(digits);
      for (const char* ordinal : {"st", "nd", "rd", "th"}) take_word(rest, ordinal);
    } else if (const auto gap = take_run(rest, " -/.,"); !gap.empty()) {
      if (!numbers.empty()) marks += gap[0];
    } else if (const auto word = take_run(rest, "abcdefghijklmnopqrstuvwxyz");
               month.empty() && place_of_name(word, kMonths) > 0) {
      month = std::to_string(place_of_name(word, kMonths));
    } else if (place_of_name(word, kWeekdays) == 0) {
      return false;
    }
  }
  if (numbers.empty()) return false;
  const bool starts_with_year = numbers[0].size() == 4;
  const std::string_view year = starts_with_year ? numbers.front() : numbers.back();
  const std::string_view other = starts_with_year ? numbers.back() : numbers.front();
  if (!month.empty()) {
    if (numbers.size() == 2) moment.days.fill(days_of(year, month, other));
    if (numbers.size() == 1 && starts_with_year) moment.days.fill(days_of(year, month, "1"));
  } else if (numbers.size() == 2) {
    const bool is_month = year.size() == 4 && (marks == "-" || marks == "/");
    if (is_month) moment.days.fill(days_of(year, other, "1"));
  } else if (numbers.size() == 3 && marks[0] == marks[1] && marks[0] != ' ' && marks[0] != ',') {
    moment.has_dots = marks[0] == '.';
    moment.days = {days_of(numbers[2], numbers[1], numbers[0]),
                   days_of(numbers[2], numbers[0], numbers[1]),
                   days_of(numbers[0], numbers[1], numbers[2])};
    if (starts_with_year) moment.days.fill(moment.days[2]);
  }
  return moment.has_date();
}

bool take_zone(std::string_view& rest, Moment& moment) {
  if (take_word(rest, "z") || take_word(rest, "utc") || take_word(rest, "gmt")) moment.zone = 0;
  const bool is_behind = take_word(rest, "-");
  if (!is_behind && !take_word(rest, "+")) return true;
  std::string digits(take_run(rest, kNumerals));
  if (take_word(rest, ":")) digits += take_run(rest, kNumerals);
  if (digits.empty() || digits.size() > 4) return false;
  if (digits.size() <= 2) digits += "00";
  const int number = whole_number(digits);
  moment.zone = (is_behind ? -60 : 60) * (number / 100 * 60 + number % 100);
  return number / 100 < 24 && number % 100 < 60;
}

bool take_clock(std::string_view& rest, Moment& moment) {
  std::vector<int> fields;
  do {
    const std::string_view digits = take_run(rest, kNumerals);
    if (digits.empty() || digits.size() > (fields.empty() ? 6 : 2)) return false;
    fields.push_back(whole_number(digits));
  } while (fields.size() < 3 && take_word(rest, ":"));
  if (fields.size() < 2) return false;

  double fraction = 0.0;
  if (rest.find_first_of(".,") == 0 && rest.find_first_of(kNumerals) == 1) {
    rest.remove_prefix(1);
    fraction = parse_real("0." + std::string(take_run(rest, kNumerals))).value_or(0.0);
    // Only seconds have fractions, so this is a stopwatch's 12:30.5.
    if (fields.size() == 2) fields = {fields[0] / 60, fields[0] % 60, fields[1]};
  }
  moment.lacks_seconds = fields.size() == 2;
  fields.resize(3);

  take_run(rest, " ");
  const bool is_afternoon = take_word(rest, "pm") || take_word(rest, "p.m.");
  if (is_afternoon || take_word(rest, "am") || take_word(rest, "a.m.")) {
    if (fields[0] > 12) return false;
    fields[0] = fields[0] % 12 + (is_afternoon ? 12 : 0);
  }
  take_run(rest, " ");
  moment.seconds = 3600.0 * fields[0] + 60.0 * fields[1] + fields[2] + fraction;
  // A leap second is the 61st.
  return fields[1] < 60 && fields[2] <= 60 && take_zone(rest, moment);
}

}  // namespace

std::optional<Moment> read_moment(std::string_view cell) {
  constexpr std::size_t kLongestMoment = 80;
  if (cell.size() > kLongestMoment) return std::nullopt;
  std::string text = lower_case(cell);
  for (const std::string_view space : {"\u00a0", "\u202f"}) {
    for (std::size_t at = 0; (at = text.find(space)) != std::string::npos;) {
      text.replace(at, space.size(), " ");
    }
  }
  Moment moment;
  if (const std::size_t colon = text.find(':'); colon != std::string::npos) {
    if (colon == 0) return std::nullopt;
    const std::size_t start = text.find_last_not_of(kNumerals, colon - 1) + 1;
    std::string_view rest = std::string_view(text).substr(start);
    if (!take_clock(rest, moment)) return std::nullopt;
    if (start == 0 && rest.empty()) return moment;
    // ISO 8601 joins the two with a T, and C's ctime puts the year after the time.
    const bool is_joined = start > 0 && (text[start - 1] == 't' || text[start - 1] == '_');
    text = text.substr(0, start - (is_joined ? 1 : 0)) + " " + std::string(rest);
  }
  return read_date(trim(text), moment) ? std::optional(moment) : std::nullopt;
}

}  // namespace kbo
