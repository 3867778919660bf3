#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "evaluation/objective.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// The outputs that a run has in memory, each held once, in one of two tables:
///
/// - By point, so that no point is evaluated twice. Points enter in the order of asking, which no
///   executor changes. Once this table is full it takes no more.
/// - By point and key: all other results that a resume has to replay.
class EvaluationCache {
 public:
  /// A point is known by 128 bits of hash.
  struct Hash {
    std::int64_t low;
    std::int64_t high;
  };

  struct Place {
    enum Table : std::uint8_t { by_point, by_key, nowhere };

    explicit operator bool() const { return table != nowhere; }

    Table table = nowhere;
    std::uint32_t slot = 0;
  };

  /// The key of a point that was evaluated before the run.
  static constexpr Key kNoKey = -1;

  EvaluationCache(std::size_t outputs, bool remembers_points);

  [[nodiscard]] bool remembers_points() const { return remembers_points_; }
  [[nodiscard]] static Hash hash_of(std::span<const double> point);

  [[nodiscard]] Place find_point(const Hash& point) const;
  [[nodiscard]] Place find_call(const Hash& point, Key key) const;
  /// Both are for what it does not have yet. The first gives no place if it has no room.
  Place add_point(const Hash& point, Key key);
  Place add_call(const Hash& point, Key key);

  [[nodiscard]] Key key(Place place) const { return tables_[place.table].keys[place.slot]; }
  /// Whether a new entry has been given its outputs.
  [[nodiscard]] bool is_filled(Place place) const {
    return tables_[place.table].is_filled[place.slot] != 0;
  }
  [[nodiscard]] const double* outputs(Place place) const {
    return tables_[place.table].outputs.data() + place.slot * width_;
  }
  /// Returns where the outputs go.
  double* fill(Place place);

  [[nodiscard]] bool lacks_outputs() const { return lacks_outputs_; }
  /// Gives its outputs to an entry that was loaded without them, if there is one.
  void complete(std::span<const double> point, Key call, std::span<const double> outputs);

  /// The highest of its keys that is below `end`.
  [[nodiscard]] Key last_key_below(Key end) const;
  /// How many points it remembers under keys for which this holds.
  [[nodiscard]] std::int64_t count_points(const std::function<bool(Key)>& is_counted) const;
  /// Drops the calls with keys in this range. No batch may be out.
  void forget_calls(Key first, Key end);
  /// Remembers by point all calls with keys below `end`, as far as it has room.
  void remember_calls(Key end);

  /// What a file should hold of an entry.
  enum class Saving : std::uint8_t { nothing, without_outputs, all };
  using SavingRule = std::function<Saving(Key key, const double* outputs, bool is_by_key)>;
  void save(FieldSet& set, const std::string& group, const SavingRule& keep) const;
  /// Entries that were saved without their outputs are not filled.
  void load(const Fields& fields);

 private:
  /// A hash table with open addressing.
  struct Table {
    [[nodiscard]] std::optional<std::uint32_t> find(const Hash& hash) const;
    std::uint32_t add(const Hash& hash, Key key, std::size_t width);

    std::vector<Hash> hashes;
    std::vector<Key> keys;
    std::vector<std::uint8_t> is_filled;
    std::vector<double> outputs;
    /// A slot + 1, or 0. It is brought up to date by the next search.
    mutable std::vector<std::uint32_t> index;
    mutable std::uint32_t indexed = 0;
  };

  std::size_t width_;
  bool remembers_points_;
  bool lacks_outputs_ = false;
  std::array<Table, 2> tables_;
};

}  // namespace kbo
