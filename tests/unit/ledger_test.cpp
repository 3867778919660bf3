#include "engine/ledger.hpp"

#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <limits>
#include <map>
#include <numeric>
#include <random>

#include "simd/dispatch.hpp"

namespace kbo {
namespace {

/// By key, the bits of the point and the outputs.
using Entries = std::map<Key, std::vector<std::uint64_t>>;

Entries entries_of(const EvaluationTable& table) {
  Entries entries;
  table.for_each_piece([&](const Records& records) {
    for (std::size_t i = 0; i < records.size(); ++i) {
      for (const double number : records.row(i).subspan(Records::kColumns)) {
        entries[records.key_of(i)].push_back(std::bit_cast<std::uint64_t>(number));
      }
    }
  });
  return entries;
}

/// The parameter seeds the shape, the numbers and the damage.
class LedgerProperty : public testing::TestWithParam<unsigned> {
 protected:
  static constexpr std::uint64_t kRun = 77;
  static constexpr std::size_t kHeaderBytes = 24;

  ~LedgerProperty() override { remove_ledger(folder_); }

  std::size_t below(std::size_t limit) { return random_() % limit; }
  [[nodiscard]] std::size_t record_bytes() const {
    return (Records::kColumns + dim_ + outputs_ + 1) * sizeof(double);
  }

  Ledger launch(std::uint64_t run = kRun) { return {{folder_, run, dim_, outputs_}, scorer_, {}}; }

  /// Notes so many new evaluations, whose keys come in no order, and returns them as they came.
  std::vector<Entries::value_type> note(Ledger& ledger, std::size_t count) {
    std::vector<Key> keys(count);
    std::iota(keys.begin(), keys.end(), next_key_);
    next_key_ += std::ssize(keys);
    std::ranges::shuffle(keys, random_);
    std::vector<Entries::value_type> noted;
    for (const Key key : keys) {
      std::vector<double> numbers(dim_ + outputs_);
      for (double& number : numbers) number = std::bit_cast<double>(random_() & ~(1ULL << 62));
      if (below(5) == 0) numbers.back() = std::numeric_limits<double>::quiet_NaN();
      BlockBuffer point(dim_, 1);
      BlockBuffer outputs(outputs_, 1);
      point.view().write_point(0, numbers.data());
      outputs.view().write_point(0, &numbers[dim_]);
      ledger.note(point.view(), outputs.view(), 0, {key});
      auto& bits = noted.emplace_back(key, std::vector<std::uint64_t>()).second;
      for (const double number : numbers) bits.push_back(std::bit_cast<std::uint64_t>(number));
    }
    return noted;
  }

  [[nodiscard]] Entries on_disk() const {
    EvaluationTable table;
    table.add_ledger(folder_, kRun);
    return entries_of(table);
  }

  std::mt19937_64 random_{GetParam()};
  std::size_t dim_ = 1 + below(6);
  std::size_t outputs_ = 1 + below(3);
  std::string folder_ = testing::TempDir() + "kbo-ledger-" + std::to_string(getpid());
  Scorer scorer_{nullptr, {outputs_}, {.simd = resolve_simd(Simd::automatic)}};
  Key next_key_ = 0;
};

TEST_P(LedgerProperty, CutAtAnyByteKeepsEveryWholeRecordAndAllOfTheNextLaunch) {
  Ledger killed = launch();
  const auto before = note(killed, 3);
  const std::string journal = std::filesystem::directory_iterator(folder_)->path();
  Ledger resumed = launch();
  const auto after = note(resumed, 2);

  for (std::size_t size = std::filesystem::file_size(journal) + 1; size-- > 0;) {
    std::filesystem::resize_file(journal, size);

    Entries expected(after.begin(), after.end());
    const std::size_t whole = (std::max(size, kHeaderBytes) - kHeaderBytes) / record_bytes();
    std::copy_n(before.begin(), whole, std::inserter(expected, expected.end()));
    ASSERT_EQ(on_disk(), expected) << size << " bytes";
  }
}

TEST_P(LedgerProperty, FlippedBitCostsOnlyItsRecord) {
  Ledger ledger = launch();
  const auto noted = note(ledger, 30);
  Entries expected(noted.begin(), noted.end());
  const std::string journal = std::filesystem::directory_iterator(folder_)->path();

  for (std::size_t victim = below(3); victim < noted.size(); victim += 1 + below(3)) {
    const auto place =
        static_cast<std::streamoff>(kHeaderBytes + victim * record_bytes() + below(record_bytes()));
    std::fstream file(journal, std::ios::in | std::ios::out | std::ios::binary);
    const int byte = file.seekg(place).get();
    file.seekp(place).put(static_cast<char>(byte ^ (1 << below(8)))).flush();

    expected.erase(noted[victim].first);
    ASSERT_EQ(on_disk(), expected);
  }
}

TEST_P(LedgerProperty, FullDiskWarnsOnceAndLosesNothingOnceThereIsRoom) {
  const std::size_t room = below(kHeaderBytes + 10 * record_bytes());
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit full{room, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  Ledger ledger = launch();

  setrlimit(RLIMIT_FSIZE, &full);
  const auto noted = note(ledger, 20);
  setrlimit(RLIMIT_FSIZE, &usual);
  static_cast<void>(std::signal(SIGXFSZ, handler));

  const std::size_t whole = (std::max(room, kHeaderBytes) - kHeaderBytes) / record_bytes();
  EXPECT_EQ(on_disk(), Entries(noted.data(), noted.data() + whole));
  EXPECT_TRUE(ledger.take_warning());
  Entries all(noted.begin(), noted.end());
  EXPECT_EQ(entries_of(ledger.collect({})), all);

  all.insert(note(ledger, 1)[0]);
  EXPECT_EQ(on_disk(), all);
  EXPECT_FALSE(ledger.take_warning());
}

TEST_P(LedgerProperty, LaunchesMergeInOrderWithoutRepeatsOrAnotherRunsRecords) {
  Entries expected;
  for (int count = 0; count < 4; ++count) {
    Ledger stranger = launch(kRun + 1);
    note(stranger, 1 + below(5));
    Ledger ledger = launch();
    if (below(2) == 0) {
      ledger.collect({}).for_each_piece([&](const Records& piece) { ledger.append(piece); });
    }
    for (const auto& entry : note(ledger, below(200))) expected.insert(entry);
  }

  const EvaluationTable table = launch().collect({});

  EXPECT_EQ(entries_of(table), expected);
  const std::vector<Key> keys = table.keys();
  EXPECT_EQ(std::ranges::adjacent_find(keys, std::greater_equal()), keys.end());
}

INSTANTIATE_TEST_SUITE_P(Seeds, LedgerProperty, testing::Range(0U, 8U));

}  // namespace
}  // namespace kbo
