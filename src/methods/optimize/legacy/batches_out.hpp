#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <list>
#include <utility>

#include "methods/kinetic/point_batch.hpp"

namespace kbo::portfolio {

/// Who is waiting for a batch, in the order of the keys, when several searches run side by side.
/// An Owner has the key `first` and the size `count` of its batch; `count` is 0 if it has none out.
template <class Owner>
class BatchesOut {
 public:
  [[nodiscard]] const std::deque<Owner*>& owners() const { return owners_; }
  [[nodiscard]] bool empty() const { return owners_.empty(); }
  [[nodiscard]] std::int64_t points() const { return empty() ? 0 : next_key - owners_[0]->first; }

  /// `owner` must stay in place until it has been told.
  void add(Owner& owner, std::size_t count) {
    owner.count = static_cast<std::int64_t>(count);
    owner.first = std::exchange(next_key, next_key + owner.count);
    owners_.push_back(&owner);
  }

  Owner& take_oldest() {
    Owner& owner = *owners_.front();
    owners_.pop_front();
    owner.count = 0;
    return owner;
  }

  /// After loading: the batches that were out have to be offered again.
  void restore(std::list<Owner>& all) {
    owners_.clear();
    for (Owner& owner : all) {
      if (owner.count > 0) owners_.push_back(&owner);
    }
    std::ranges::sort(owners_, {}, &Owner::first);
    to_repeat_ = owners_.size();
  }

  /// Null once each restored batch has had its turn.
  Owner* next_to_repeat() {
    return to_repeat_ > 0 ? owners_[owners_.size() - to_repeat_--] : nullptr;
  }

  Key next_key = 0;

 private:
  std::deque<Owner*> owners_;
  std::size_t to_repeat_ = 0;
};

}  // namespace kbo::portfolio
