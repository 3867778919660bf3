#include "engine/cache.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

#include "kbo/error.hpp"
#include "storage/checksum.hpp"

namespace kbo {
namespace {

/// 128 MB. Another limit would change the counts of very long runs.
constexpr std::size_t kMostRememberedNumbers = std::size_t{1} << 24;

constexpr std::array kTableNames = {"by_point", "by_key"};

/// Doing this twice gives back the hash of the point.
EvaluationCache::Hash with_key(const EvaluationCache::Hash& point, Key key) {
  constexpr std::uint64_t kOddMultiplier = 0x9E3779B97F4A7C15;
  return {point.low ^ static_cast<std::int64_t>(static_cast<std::uint64_t>(key) * kOddMultiplier),
          point.high};
}

}  // namespace

std::optional<std::uint32_t> EvaluationCache::Table::find(const Hash& hash) const {
  if (hashes.empty()) return std::nullopt;
  if (2 * hashes.size() > index.size()) {
    index.assign(std::bit_ceil(2 * hashes.size() + 64), 0);
    indexed = 0;
  }
  const std::size_t mask = index.size() - 1;
  while (indexed < hashes.size()) {
    auto at = static_cast<std::size_t>(hashes[indexed].low);
    while (index[at & mask] != 0) ++at;
    index[at & mask] = ++indexed;
  }
  for (auto at = static_cast<std::size_t>(hash.low); index[at & mask] != 0; ++at) {
    const std::uint32_t slot = index[at & mask] - 1;
    if (hashes[slot].low == hash.low && hashes[slot].high == hash.high) return slot;
  }
  return std::nullopt;
}

std::uint32_t EvaluationCache::Table::add(const Hash& hash, Key key, std::size_t width) {
  hashes.push_back(hash);
  keys.push_back(key);
  is_filled.push_back(0);
  outputs.resize(outputs.size() + width, std::numeric_limits<double>::quiet_NaN());
  return static_cast<std::uint32_t>(keys.size() - 1);
}

EvaluationCache::EvaluationCache(std::size_t outputs, bool remembers_points)
    : width_(outputs), remembers_points_(remembers_points) {}

EvaluationCache::Hash EvaluationCache::hash_of(std::span<const double> point) {
  thread_local std::vector<double> numbers;
  numbers.assign(point.size() + 1, 0.0);
  // Adding 0 turns -0 into 0.
  for (std::size_t k = 0; k < point.size(); ++k) numbers[k] = point[k] + 0.0;
  const auto hash = [](std::size_t count) {
    return static_cast<std::int64_t>(
        kbo::hash_of({reinterpret_cast<const char*>(numbers.data()), count * sizeof(double)}));
  };
  return {hash(point.size()), hash(point.size() + 1)};
}

EvaluationCache::Place EvaluationCache::find_point(const Hash& point) const {
  const auto slot = tables_[Place::by_point].find(point);
  return slot ? Place{Place::by_point, *slot} : Place{};
}

EvaluationCache::Place EvaluationCache::find_call(const Hash& point, Key key) const {
  const auto slot = tables_[Place::by_key].find(with_key(point, key));
  return slot ? Place{Place::by_key, *slot} : Place{};
}

EvaluationCache::Place EvaluationCache::add_point(const Hash& point, Key key) {
  Table& table = tables_[Place::by_point];
  if (!remembers_points_ || table.keys.size() >= kMostRememberedNumbers / (width_ + 3)) return {};
  // Growing by doubling would take three times the memory. Pages that stay unused cost none.
  constexpr std::size_t kLargeTable = std::size_t{1} << 20;
  if (table.outputs.size() > kLargeTable) table.outputs.reserve(kMostRememberedNumbers);
  return {Place::by_point, table.add(point, key, width_)};
}

EvaluationCache::Place EvaluationCache::add_call(const Hash& point, Key key) {
  return {Place::by_key, tables_[Place::by_key].add(with_key(point, key), key, width_)};
}

double* EvaluationCache::fill(Place place) {
  Table& table = tables_[place.table];
  table.is_filled[place.slot] = 1;
  return table.outputs.data() + place.slot * width_;
}

void EvaluationCache::complete(std::span<const double> point, Key call,
                               std::span<const double> outputs) {
  if (!lacks_outputs_) return;
  const Hash hash = hash_of(point);
  for (const Place place : {find_point(hash), find_call(hash, call)}) {
    if (place && key(place) == call) std::ranges::copy(outputs, fill(place));
  }
}

Key EvaluationCache::last_key_below(Key end) const {
  Key last = kNoKey;
  for (const Table& table : tables_) {
    for (const Key each : table.keys) last = each < end ? std::max(last, each) : last;
  }
  return last;
}

void EvaluationCache::remember_calls(Key end) {
  const Table& calls = tables_[Place::by_key];
  for (std::uint32_t slot = 0; slot < calls.keys.size(); ++slot) {
    const Hash point = with_key(calls.hashes[slot], calls.keys[slot]);
    if (calls.keys[slot] >= end || find_point(point)) continue;
    const Place place = add_point(point, calls.keys[slot]);
    if (place) std::copy_n(outputs({Place::by_key, slot}), width_, fill(place));
  }
}

std::int64_t EvaluationCache::count_points(const std::function<bool(Key)>& is_counted) const {
  return std::ranges::count_if(tables_[Place::by_point].keys, is_counted);
}

void EvaluationCache::forget_calls(Key first, Key end) {
  const Table& old = tables_[Place::by_key];
  Table kept;
  for (std::size_t slot = 0; slot < old.keys.size(); ++slot) {
    if ((old.keys[slot] >= first && old.keys[slot] < end) || old.is_filled[slot] == 0) continue;
    const std::size_t place = kept.add(old.hashes[slot], old.keys[slot], width_);
    kept.is_filled[place] = 1;
    std::copy_n(&old.outputs[slot * width_], width_, &kept.outputs[place * width_]);
  }
  tables_[Place::by_key] = std::move(kept);
}

void EvaluationCache::save(FieldSet& set, const std::string& group, const SavingRule& keep) const {
  for (std::size_t i = 0; i < tables_.size(); ++i) {
    const Table& table = tables_[i];
    std::vector<std::int64_t> hashes;
    std::vector<Key> keys;
    std::vector<std::int64_t> has_outputs;
    std::vector<double> outputs;
    outputs.reserve(table.outputs.size());
    for (std::size_t slot = 0; slot < table.keys.size(); ++slot) {
      const double* own = &table.outputs[slot * width_];
      // A replayed call that is now remembered by its point is saved once.
      const bool is_by_key = i == Place::by_key;
      const Place twin =
          is_by_key ? find_point(with_key(table.hashes[slot], table.keys[slot])) : Place();
      if (table.is_filled[slot] == 0 || (twin && is_filled(twin) && key(twin) == table.keys[slot]))
        continue;
      const Saving kept = keep(table.keys[slot], own, is_by_key);
      if (kept == Saving::nothing) continue;
      hashes.insert(hashes.end(), {table.hashes[slot].low, table.hashes[slot].high});
      keys.push_back(table.keys[slot]);
      has_outputs.push_back(kept == Saving::all ? 1 : 0);
      if (kept == Saving::all) outputs.insert(outputs.end(), own, own + width_);
    }
    if (keys.empty()) continue;
    // Fields would make one more copy of the outputs.
    const std::string prefix = group + "/" + kTableNames[i];
    set[prefix + "/hashes"] = std::move(hashes);
    set[prefix + "/keys"] = std::move(keys);
    set[prefix + "/has_outputs"] = std::move(has_outputs);
    set[prefix + "/outputs"] = std::move(outputs);
  }
}

void EvaluationCache::load(const Fields& fields) {
  for (std::size_t i = 0; i < tables_.size(); ++i) {
    const Fields group = fields.group(kTableNames[i]);
    std::vector<std::int64_t> hashes;
    std::vector<double> outputs;
    Table& table = tables_[i] = {};
    group("hashes", hashes);
    const std::size_t count = hashes.size() / 2;
    // Format 2 has neither of these.
    table.keys.assign(count, kNoKey);
    table.is_filled.assign(count, 1);
    group("keys", table.keys);
    group("has_outputs", table.is_filled);
    group("outputs", outputs);
    if (table.keys.size() != count || table.is_filled.size() != count ||
        outputs.size() != width_ * std::ranges::count(table.is_filled, 1)) {
      throw InputError("the stored evaluations do not fit the problem's outputs");
    }
    table.outputs.assign(count * width_, std::numeric_limits<double>::quiet_NaN());
    const double* next = outputs.data();
    for (std::size_t slot = 0; slot < count; ++slot) {
      table.hashes.push_back({hashes[2 * slot], hashes[2 * slot + 1]});
      lacks_outputs_ = lacks_outputs_ || table.is_filled[slot] == 0;
      if (table.is_filled[slot] == 0) continue;
      std::copy_n(std::exchange(next, next + width_), width_, &table.outputs[slot * width_]);
    }
  }
}

}  // namespace kbo
