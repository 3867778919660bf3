#include "engine/observers/rivals.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "engine/budget.hpp"
#include "engine/pending_batch.hpp"

namespace kbo {

void RivalWatch::note(const PendingBatch& batch) {
  constexpr std::int64_t kTypicalValuesPerDim = 4;
  if (batch.context == nullptr || batch.need == Need::repeat) return;
  if (opener_ < 0) opener_ = batch.asker;
  const Key delay = batch.asker == opener_ ? 0 : kClosingKeys;
  for (std::size_t lane = 0; lane < batch.results.size(); ++lane) {
    const Score score = batch.results.score(lane);
    if (!score.has_value() || !score.is_feasible()) continue;
    if (++values_seen_ <= kTypicalValuesPerDim * static_cast<std::int64_t>(setup_.dim() + 1)) {
      typical_ = std::max(typical_, score.energy);
    }
    if (score.energy < best_) lower_ceiling(score.energy);
    if (score.energy <= ceiling_) offer(batch, lane, batch.key(lane) + delay);
  }
}

void RivalWatch::lower_ceiling(double best) {
  // A sum of squares magnifies the rounding of a simulator's outputs.
  const double share = setup_.goal.residuals > 0 ? 1e-2 : 1e-8;
  constexpr double kShareOfTypical = 1e-10;
  best_ = best;
  ceiling_ = best + share * std::abs(best) + kShareOfTypical * (typical_ - best);
  std::erase_if(rivals_, [this](const Rival& rival) { return rival.score.energy > ceiling_; });
}

void RivalWatch::offer(const PendingBatch& batch, std::size_t lane, Key order) {
  constexpr std::size_t kMostRivals = 8;
  const Score score = batch.results.score(lane);
  x_.resize(setup_.dim());
  batch.results.points.read_point(lane, x_.data());
  auto place = std::ranges::find_if(rivals_, [&](const Rival& r) { return !are_apart(r.x, x_); });
  if (place != rivals_.end()) {
    place->order = std::min(place->order, order);
  } else if (rivals_.size() < kMostRivals) {
    place = rivals_.insert(place, {{}, {}, order});
  } else {
    // The worst gives way, but the first does not lose its place to mere rounding.
    const auto first = std::ranges::min_element(rivals_, {}, &Rival::order);
    std::iter_swap(first, rivals_.begin());
    place =
        std::ranges::max_element(rivals_.begin() + 1, rivals_.end(), std::less(), &Rival::score);
    if (score < place->score) place->order = order;
  }
  if (!(score < place->score)) return;
  place->score = score;
  place->x = x_;
  place->point.resize(batch.values.dim);
  batch.values.read_point(lane, place->point.data());
  place->outputs.resize(batch.results.outputs.dim);
  batch.results.outputs.read_point(lane, place->outputs.data());
}

bool RivalWatch::are_apart(ConstRow a, ConstRow b) const {
  constexpr double kShareOfSize = 0.01;
  constexpr double kLeastSizePerWidth = 1e-3;
  for (std::size_t k = 0; k < a.size(); ++k) {
    if (!setup_.kinds.empty() && setup_.kinds[k] != Coordinate::real) {
      if (std::round(a[k]) != std::round(b[k])) return true;
      continue;
    }
    const double width = setup_.domain.half_width[k];
    const double size = std::min(width, std::abs(a[k]) + kLeastSizePerWidth * width);
    if (std::abs(a[k] - b[k]) > kShareOfSize * size) return true;
  }
  return false;
}

std::vector<RivalWatch::Rival> RivalWatch::rivals() const {
  std::vector<Rival> sorted = rivals_;
  std::ranges::sort(sorted, {}, &Rival::order);
  return sorted;
}

void RivalWatch::state(const Fields& fields) {
  const Fields own = fields.group("rivals");
  own("opener", opener_);
  own("typical", typical_);
  own("values_seen", values_seen_);
  own("best", best_);
  own("ceiling", ceiling_);
  std::size_t count = rivals_.size();
  own("count", count);
  rivals_.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Fields group = own.group(std::to_string(i));
    rivals_[i].state(group);
    group("x", rivals_[i].x);
    group("order", rivals_[i].order);
  }
}

}  // namespace kbo
