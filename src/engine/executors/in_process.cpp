#include "engine/executors/in_process.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>

#include "storage/format.hpp"

namespace kbo {
namespace {

/// Reading the clock for every cell would slow a cheap objective down.
constexpr std::int64_t kTimedPerStep = 32;

/// A number that one rank has and the others leave at zero.
struct Bits {
  std::uint64_t value = 0;
  void merge(const Bits& other) { value |= other.value; }
};

/// Cuts `numbers` into a message for each loan, with `width` numbers for a point.
std::vector<Message> messages_for(const std::vector<Loan>& loans, std::vector<double>& numbers,
                                  std::size_t width) {
  std::vector<Message> messages;
  std::span<double> rest = numbers;
  for (const Loan& loan : loans) {
    messages.push_back({loan.rank, rest.first(loan.count * width)});
    rest = rest.subspan(loan.count * width);
  }
  return messages;
}

std::size_t points_in(const std::vector<Loan>& loans) {
  std::size_t count = 0;
  for (const Loan& loan : loans) count += loan.count;
  return count;
}

void copy_numbers(std::size_t count, const double* from, std::size_t from_step, double* to,
                  std::size_t to_step) {
  for (std::size_t k = 0; k < count; ++k) to[k * to_step] = from[k * from_step];
}

/// A caller who names the particles gets no more at a time, however far a search looks ahead.
std::size_t most_at_once(const Settings& settings) {
  return settings.particles && !settings.workers ? static_cast<std::size_t>(*settings.particles)
                                                 : std::numeric_limits<std::size_t>::max();
}

}  // namespace

InProcessExecutor::InProcessExecutor(Objective& objective, std::size_t dim,
                                     const Settings& settings, Communicator ranks, Fault& fault)
    : inline_(objective, settings.on_failure, ranks.rank(), fault),
      dim_(dim),
      ranks_(std::move(ranks)),
      fault_(&fault),
      sharing_(ranks_.size() > 1 && objective.may_be_slow(), dim),
      takes_all_(objective.wants_all_points()),
      block_size_(takes_all_ ? most_at_once(settings)
                             : static_cast<std::size_t>(settings.cell_size)) {
  learn({});
}

void InProcessExecutor::learn(const Timing& all) {
  if (!sharing_.is_possible()) return;
  if (all.evaluations > 0) {
    sharing_.note(1e-9 * static_cast<double>(all.nanoseconds) /
                  static_cast<double>(all.evaluations));
  }
  inline_.time_up_to(sharing_.is_on() ? std::numeric_limits<std::int64_t>::max() : kTimedPerStep);
}

void InProcessExecutor::submit(Work& work) {
  Inline* const now = at_once(work.is_shared);
  if (now == nullptr) return backlog_.push_back(&work);
  now->evaluate(work.points, work.outputs, work.keys);
  work.unfinished = 0;
}

std::size_t InProcessExecutor::take_backlog() {
  waiting_.clear();
  const std::size_t rows = backlog_.empty() ? 0 : backlog_.front()->outputs.dim;
  auto next = backlog_.begin();
  for (; next != backlog_.end() && (*next)->outputs.dim == rows; ++next) {
    Work& work = **next;
    for (std::size_t lane = 0; lane < work.points.count; ++lane) {
      waiting_.push_back(
          {work.points.data + lane, work.outputs.data + lane, work.points.stride, work.keys[lane]});
    }
    work.unfinished = 0;
  }
  backlog_.erase(backlog_.begin(), next);
  return rows;
}

void InProcessExecutor::wait() {
  const bool is_shared = backlog_.front()->is_shared;
  const std::size_t rows = take_backlog();
  if (is_shared && ranks_.size() > 1) {
    divide_shared(rows);
  } else if (sharing_.is_on()) {
    even_out(rows);
  } else {
    evaluate(waiting_, rows);
  }
}

void InProcessExecutor::end_step() {
  waiting_.clear();
  while (sharing_.is_on() && even_out(0)) waiting_.clear();
}

void InProcessExecutor::evaluate(std::span<const Waiting> points, std::size_t rows) {
  while (!points.empty()) {
    const std::span<const Waiting> part = points.first(std::min(block_size_, points.size()));
    const std::size_t stride = round_up(part.size(), kLaneGroup);
    block_.assign((dim_ + rows) * stride, 0.0);
    const Block block{block_.data(), dim_, part.size(), stride};
    const Block outputs{block.row(dim_), rows, part.size(), stride};
    keys_.clear();
    for (const Waiting& point : part) keys_.push_back(point.key);
    // Neighbours from one cell move a row at a time.
    for (std::size_t i = 0, count = 0; i < part.size(); i += count) {
      const Waiting& first = part[i];
      count = 1;
      while (i + count < part.size() && part[i + count].point == first.point + count &&
             part[i + count].stride == first.stride) {
        ++count;
      }
      for (std::size_t k = 0; k < dim_; ++k) {
        std::copy_n(first.point + k * first.stride, count, block.row(k) + i);
      }
    }
    with_ledger().evaluate(block, outputs, {0, keys_.data()});
    for (std::size_t i = 0; i < part.size(); ++i) {
      copy_numbers(rows, outputs.data + i, stride, part[i].outputs, part[i].stride);
    }
    points = points.subspan(part.size());
  }
}

void InProcessExecutor::divide_shared(std::size_t rows) {
  const RowRange own = share_of(waiting_.size(), ranks_.rank(), ranks_.size());
  evaluate(std::span(waiting_).subspan(own.first, own.count), rows);

  std::vector<Bits> numbers(waiting_.size() * rows + 1);
  for (std::size_t i = own.first; i < own.first + own.count; ++i) {
    for (std::size_t k = 0; k < rows; ++k) {
      numbers[i * rows + k] = std::bit_cast<Bits>(waiting_[i].outputs[k * waiting_[i].stride]);
    }
  }
  numbers.back().value = fault_->occurred() ? 1 : 0;
  ranks_.merge(std::span(numbers));
  if (numbers.back().value != 0) fault_->raise_if_any(ranks_);
  for (std::size_t i = 0; i < waiting_.size(); ++i) {
    for (std::size_t k = 0; k < rows; ++k) {
      waiting_[i].outputs[k * waiting_[i].stride] = std::bit_cast<double>(numbers[i * rows + k]);
    }
  }
}

bool InProcessExecutor::even_out(std::size_t rows) {
  std::vector<Bits> counts(static_cast<std::size_t>(ranks_.size()) + 1);
  counts[static_cast<std::size_t>(ranks_.rank())].value = waiting_.size();
  counts.back().value = rows;
  ranks_.merge(std::span(counts));
  rows = counts.back().value;
  if (rows == 0) return false;
  std::vector<std::size_t> held(counts.size() - 1);
  for (std::size_t rank = 0; rank < held.size(); ++rank) held[rank] = counts[rank].value;
  const SharingPlan plan = plan_sharing(held, ranks_.rank());

  // A point travels with its key. A rank either gives or takes.
  const std::size_t width = dim_ + 1;
  const std::size_t given = points_in(plan.given);
  const std::size_t taken = points_in(plan.taken);
  std::vector<double> points((given + taken) * width);
  std::vector<double> outputs((given + taken) * rows);
  const std::vector<Waiting> lent(waiting_.end() - static_cast<std::ptrdiff_t>(given),
                                  waiting_.end());
  for (std::size_t i = 0; i < given; ++i) {
    copy_numbers(dim_, lent[i].point, lent[i].stride, &points[i * width], 1);
    points[i * width + dim_] = static_cast<double>(lent[i].key);
  }
  ranks_.transfer(messages_for(plan.given, points, width), messages_for(plan.taken, points, width));

  waiting_.resize(plan.kept);
  for (std::size_t i = 0; i < taken; ++i) {
    waiting_.push_back(
        {&points[i * width], &outputs[i * rows], 1, static_cast<Key>(points[i * width + dim_])});
  }
  evaluate(waiting_, rows);

  ranks_.transfer(messages_for(plan.taken, outputs, rows), messages_for(plan.given, outputs, rows));
  for (std::size_t i = 0; i < given; ++i) {
    copy_numbers(rows, &outputs[i * rows], 1, lent[i].outputs, lent[i].stride);
  }
  return true;
}

}  // namespace kbo
