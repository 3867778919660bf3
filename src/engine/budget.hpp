#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>

#include "engine/tally.hpp"

namespace kbo {

/// The methods that follow the search have keys from here on, so the search's keys do not depend on
/// where it stopped before. They still fit in 32 bits.
inline constexpr Key kClosingKeys = 1'000'000'000;
/// A call that checks whether a changed model still gives the old values has a key from here on.
inline constexpr Key kCheckKeys = 2 * kClosingKeys;

/// Counts every call of the objective, and shares --max-evaluations between the search and the
/// closing methods that follow it, such as the error bars.
///
/// A run that gets a higher limit ends more than once. The calls of its earlier endings stay
/// counted. An ending at the same place as the last one replays that one's calls.
class Budget {
 public:
  static constexpr std::int64_t kUnlimited = std::numeric_limits<std::int64_t>::max();

  explicit Budget(std::optional<std::int64_t> limit) : limit_(limit) {}

  [[nodiscard]] const std::optional<std::int64_t>& limit() const { return limit_; }
  /// Over all launches.
  [[nodiscard]] const EvaluationCount& calls() const { return calls_; }
  void add_calls(const EvaluationCount& count, bool are_closing) {
    calls_.merge(count);
    if (are_closing) closing_calls_ += count.evaluations;
  }

  /// The most evaluations of the search, if the closing methods want `reserve`. A search makes at
  /// least one, and can always repeat what it had done when it was stored.
  [[nodiscard]] std::int64_t search_limit(std::int64_t reserve) const {
    if (!limit_) return kUnlimited;
    const std::int64_t closing = std::max(stored_closing_calls_ + reserve, closing_calls_);
    return std::max({*limit_ - closing, stored_search_calls_, std::int64_t{1}});
  }

  /// Begins an ending after this many evaluations of the search, and returns its first key.
  Key begin_ending(std::int64_t searched) {
    if (searched != ended_at_) {
      earlier_calls_ = stored_closing_calls_;
      first_key_ = end_key_;
      ended_at_ = searched;
    }
    return first_key_;
  }
  void note_closing_key(Key next) { end_key_ = std::max(end_key_, next); }
  /// Calls with lower closing keys are those of earlier endings.
  [[nodiscard]] Key first_closing_key() const { return first_key_; }

  /// The most evaluations of the search and this ending together, if later methods want `reserve`.
  [[nodiscard]] std::int64_t closing_limit(std::int64_t reserve) const {
    return limit_ ? *limit_ - earlier_calls_ - reserve : kUnlimited;
  }

  /// Takes a closing call that belongs to no ending out of what the methods may spend.
  void set_aside_call() {
    stored_closing_calls_ += 1;
    earlier_calls_ += 1;
  }

  /// Once all that was stored with the run has been added.
  void note_loaded(std::int64_t search_calls) {
    stored_closing_calls_ = closing_calls_;
    stored_search_calls_ = search_calls;
  }
  [[nodiscard]] std::int64_t search_calls() const { return calls_.evaluations - closing_calls_; }
  /// Counts all calls so far as the search's, and gives the next ending new keys.
  void forget_endings() {
    closing_calls_ = stored_closing_calls_ = earlier_calls_ = 0;
    ended_at_ = -1;
  }

  void state(const Fields& fields) {
    fields("evaluations", calls_.evaluations);
    fields("failed_evaluations", calls_.failures);
    const Fields ending = fields.group("ending");
    ending("calls", closing_calls_);
    ending("earlier_calls", earlier_calls_);
    ending("ended_at", ended_at_);
    ending("first_key", first_key_);
    ending("end_key", end_key_);
  }

 private:
  std::optional<std::int64_t> limit_;
  EvaluationCount calls_;
  /// The closing methods' calls: all, and those before the latest ending.
  std::int64_t closing_calls_ = 0;
  std::int64_t earlier_calls_ = 0;
  /// The search's evaluations at the latest ending, and that ending's keys.
  std::int64_t ended_at_ = -1;
  Key first_key_ = kClosingKeys;
  Key end_key_ = kClosingKeys;
  /// As the checkpoint had them. The ledger may add more.
  std::int64_t stored_closing_calls_ = 0;
  std::int64_t stored_search_calls_ = 0;
};

}  // namespace kbo
