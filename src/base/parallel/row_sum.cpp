#include "parallel/row_sum.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace kbo {
namespace {

/// Sets `total` to a + b, and returns whether an ExactSum gives the same. That cuts less than `cut`
/// from the smaller term, which matters only if the sum is very near halfway between two doubles.
bool add_two_rows(const double* a, const double* b, std::span<double> total) {
  double doubt = 0.0;
  for (std::size_t i = 0; i < total.size(); ++i) {
    const double cut = 0x1p-64 * (std::abs(a[i]) + std::abs(b[i]));
    total[i] = (a[i] + cut) + (b[i] + cut);
    doubt += total[i] - ((a[i] - cut) + (b[i] - cut));
  }
  return doubt == 0.0;
}

}  // namespace

void RowSum::reset(std::size_t length) {
  constexpr std::size_t kWaitingNumbers = 512;
  if (length != total_.size()) {
    const std::size_t stride = round_up(length, kLaneGroup);
    total_.resize(length);
    rows_.assign(std::max(kWaitingNumbers, stride), 0.0);
  }
  waiting_ = 0;
  exact_.clear();
}

void RowSum::add_waiting_rows() {
  exact_.resize(waiting().stride);
  add_rows(waiting(), exact_.data());
  waiting_ = 0;
}

void RowSum::add(std::span<const double> row) {
  if ((waiting_ + 1) * waiting().stride > rows_.size()) add_waiting_rows();
  double* place = waiting().row(waiting_++);
  // Adding zero turns -0 into +0, as an exact sum does.
  for (std::size_t i = 0; i < total_.size(); ++i) place[i] = row[i] + 0.0;
}

void RowSum::combine(const Communicator& ranks, std::span<RowSum* const> sums) {
  if (ranks.size() > 1) {
    std::vector<ExactSum> all;
    for (RowSum* sum : sums) {
      sum->add_waiting_rows();
      all.insert(all.end(), sum->exact_.begin(), sum->exact_.begin() + std::ssize(sum->total_));
    }
    ranks.merge(std::span(all));
    auto next = all.begin();
    for (RowSum* sum : sums) {
      for (double& total : sum->total_) total = next++->value();
    }
    return;
  }
  for (RowSum* sum : sums) {
    if (sum->waiting_ == 1 && sum->exact_.empty()) {
      std::copy_n(sum->rows_.begin(), sum->total_.size(), sum->total_.begin());
      continue;
    }
    if (sum->waiting_ == 2 && sum->exact_.empty() &&
        add_two_rows(sum->waiting().row(0), sum->waiting().row(1), sum->total_)) {
      continue;
    }
    // Setting out the vector code would take longer than adding a few numbers.
    constexpr std::size_t kFewNumbers = 16;
    if (sum->waiting_ * sum->total_.size() > kFewNumbers || !sum->exact_.empty()) {
      sum->add_waiting_rows();
    }
    const Block rows = sum->waiting();
    for (std::size_t i = 0; i < rows.count; ++i) {
      ExactSum column = sum->exact_.empty() ? ExactSum() : sum->exact_[i];
      for (std::size_t k = 0; k < rows.dim; ++k) column.add(rows.row(k)[i]);
      sum->total_[i] = column.value();
    }
  }
}

void RowSum::combine(const Communicator& ranks) { combine(ranks, std::array{this}); }

}  // namespace kbo
