#include "problem/fit_data.hpp"

#include <fmt/core.h>
#define XXH_INLINE_ALL
#define XXH_NO_XXH3
#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "parallel/fault.hpp"
#include "problem/data_files.hpp"

namespace kbo {
namespace {

// Each overload gives all ranks the root's value.

void spread_from_root(std::string& text, const Communicator& ranks) {
  text = ranks.broadcast(std::move(text));
}

void spread_from_root(Warning& warning, const Communicator& ranks) {
  spread_from_root(warning.kind, ranks);
  spread_from_root(warning.text, ranks);
}

void spread_from_root(DataSeries& series, const Communicator& ranks) {
  spread_from_root(series.name, ranks);
  spread_from_root(series.label, ranks);
  series.response = ranks.broadcast(series.response);
  series.length = ranks.broadcast(series.length);
}

template <class T>
void spread_from_root(std::vector<T>& items, const Communicator& ranks) {
  if constexpr (std::is_arithmetic_v<T>) {
    ranks.broadcast_list(items);
  } else {
    items.resize(ranks.broadcast(items.size()));
    for (T& item : items) spread_from_root(item, ranks);
  }
}

}  // namespace

std::string FitData::row_name(std::size_t row) const {
  if (!row_names.empty()) return row_names[row];
  if (lines.empty()) return fmt::format("response[{}]", row);
  const std::string place = fmt::format("row {} of {}", lines[row], paths[files[row]]);
  return series.size() > 1 ? series[series_of_row[row]].name + " in " + place : place;
}

FitData FitData::blank() const {
  return {.input_names = input_names,
          .inputs = inputs,
          .response = std::vector<double>(rows()),
          .places = places};
}

Columns FitData::all_columns() const {
  Columns columns = inputs;
  columns.push_back(response);
  if (!errors.empty()) columns.push_back(errors);
  return columns;
}

std::string FitData::fingerprint() const {
  XXH64_hash_t hash = 0;
  const auto add = [&](const auto& column) {
    if (!column.empty()) hash = XXH64(column.data(), column.size() * sizeof(column[0]), hash);
  };
  std::ranges::for_each(inputs, add);
  add(response);
  add(errors);
  add(positions);
  if (origin) add(std::array{origin->seconds, origin->unit});
  if (series.size() > 1) add(series_of_row);
  for (const DataSeries& one : series) add(one.label);
  return fmt::format("{:016x}", hash);
}

FitData read_fit_data(const FitRequest& request, const Communicator& ranks) {
  FitData data;
  on_root(ranks, [&] { data = read_data_files(request); });
  data.rows_skipped = ranks.broadcast(data.rows_skipped);
  data.origin = ranks.broadcast(data.origin);
  const auto spread = [&](auto&... members) { (spread_from_root(members, ranks), ...); };
  spread(data.input_names, data.inputs, data.response_name, data.response, data.errors, data.places,
         data.warnings, data.spare_name, data.spare, data.words, data.series, data.series_of_row,
         data.positions, data.paths, data.files, data.lines);
  return data;
}

}  // namespace kbo
