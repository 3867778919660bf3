#include "methods/optimize/legacy/free_coordinates.hpp"

#include <algorithm>
#include <deque>
#include <utility>

namespace kbo::portfolio {
namespace {

using Indices = std::vector<std::size_t>;

template <class T>
std::vector<T> picked(std::span<const T> all, const Indices& free) {
  std::vector<T> some;
  if (all.empty()) return some;
  for (const std::size_t k : free) some.push_back(all[k]);
  return some;
}

Box picked(const Box& box, const Indices& free) {
  return {picked<double>(box.lower, free), picked<double>(box.upper, free)};
}

void put_back(std::span<const double> some, const Indices& free, std::span<double> all) {
  for (std::size_t i = 0; i < free.size(); ++i) all[free[i]] = some[i];
}

Setup reduced(const Setup& full, const Indices& free) {
  Setup setup = full;
  setup.domain = Domain(picked(full.domain.box, free), full.domain.boundary);
  setup.domain.walls = picked(full.domain.walls, free);
  setup.starting_region = picked(full.starting_region, free);
  setup.guess = picked<double>(full.guess, free);
  setup.kinds = picked<Coordinate>(full.kinds, free);
  if (full.screen) {
    setup.screen = [screen = full.screen, free, all = full.domain.box.lower](
                       std::span<const double> point, std::span<double> rows) mutable {
      put_back(point, free, all);
      screen(all, rows);
    };
  }
  return setup;
}

class FreeCoordinates : public Search {
 public:
  FreeCoordinates(std::unique_ptr<Search> inner, Indices free, std::vector<double> fixed)
      : inner_(std::move(inner)), free_(std::move(free)), point_(std::move(fixed)) {}

  std::optional<PointBatch> ask() override {
    std::optional<PointBatch> batch = inner_->ask();
    if (!batch) return batch;
    const Block own = batch->points;
    Out& out = out_.emplace_back(Out{own, std::move(spare_)});
    out.numbers.resize(point_.size() * own.stride);
    batch->points = {out.numbers.data(), point_.size(), own.count, own.stride};
    for (std::size_t k = 0, i = 0; k < point_.size(); ++k) {
      if (i < free_.size() && free_[i] == k) {
        std::copy_n(own.row(i++), own.stride, batch->points.row(k));
      } else {
        std::fill_n(batch->points.row(k), own.stride, point_[k]);
      }
    }
    return batch;
  }

  void tell(const PointBatch& batch) override {
    PointBatch own = batch;
    own.points = out_.front().own;
    spare_ = std::move(out_.front().numbers);
    out_.pop_front();
    inner_->tell(own);
  }

  void state(const Fields& fields) override {
    if (fields.is_loading()) out_.clear();
    inner_->state(fields);
  }

  void learn(const PointBatch& known) override {
    const Block& all = known.points;
    AlignedVector<double> numbers(free_.size() * all.stride);
    PointBatch own = known;
    own.points = {numbers.data(), free_.size(), all.count, all.stride};
    for (std::size_t i = 0; i < free_.size(); ++i) {
      std::copy_n(all.row(free_[i]), all.stride, own.points.row(i));
    }
    inner_->learn(own);
  }

  void take_over(std::span<const double> point, Score score, Key next) override {
    inner_->take_over(picked(point, free_), score, next);
  }

  [[nodiscard]] std::span<const double> consensus() const override {
    put_back(inner_->consensus(), free_, point_);
    return point_;
  }
  [[nodiscard]] std::optional<StopReason> verdict() const override { return inner_->verdict(); }
  [[nodiscard]] bool has_diverged() const override { return inner_->has_diverged(); }
  [[nodiscard]] Minima minima() const override {
    Minima found = inner_->minima();
    for (Minima::Item& item : found.list) {
      put_back(item.point, free_, point_);
      item.point = point_;
    }
    return found;
  }

 private:
  /// A batch that is out: the inner search's points, and the memory of the whole ones.
  struct Out {
    Block own;
    AlignedVector<double> numbers;
  };

  std::unique_ptr<Search> inner_;
  Indices free_;
  /// Holds the fixed coordinates' values.
  mutable std::vector<double> point_;
  std::deque<Out> out_;
  AlignedVector<double> spare_;
};

}  // namespace

std::unique_ptr<Search> on_free_coordinates(
    const Setup& setup, const std::function<std::unique_ptr<Search>(const Setup&)>& make) {
  const Domain& domain = setup.domain;
  Indices free;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    if (domain.half_width[k] > 0.0) free.push_back(k);
  }
  if (free.empty()) free.push_back(0);
  if (free.size() == domain.dim()) return make(setup);
  return std::make_unique<FreeCoordinates>(make(reduced(setup, free)), free, domain.box.lower);
}

}  // namespace kbo::portfolio
