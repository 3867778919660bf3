#include "methods/explore/model_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "support/numbers.hpp"

namespace kbo {
namespace {

/// Its multiples are never round, nor a period of a model.
constexpr double kGoldenShare = std::numbers::phi - 1;
/// The start, its repeat, the point inside, and two pairs for the notation.
constexpr std::int64_t kCommonProbes = 7;
constexpr std::int64_t kMostWordsTried = 8;
/// Below this a number is written with an exponent, which a narrow field cuts off.
constexpr double kSmallestPlainNumber = 1e-4;
constexpr double kTinyNumber = 3e-7;

double with_digits(double value, int digits) {
  return parse_real(fmt::format("{:.{}e}", value, digits - 1)).value_or(value);
}

}  // namespace

Task<bool> ModelCheck::step(Context& c) {
  choose_start(c);
  co_await run(c, std::vector(1, &probes_->start));
  if (!probes_->start.is_ok()) co_return false;

  probes_->repeat = probe_at(probes_->start.point);
  Task<> repeat = run(c, std::vector(1, &probes_->repeat), Need::repeat);
  Task<> others = run(c, plan_second_round());
  co_await repeat;
  co_await others;

  co_await run(c, plan_third_round());
  co_return false;
}

Task<> ModelCheck::run(Context& c, std::vector<Probe*> probes, Need need) {
  Matrix points;
  std::vector<Probe*> asked;
  for (Probe* probe : probes) {
    if (probe->point.empty()) continue;
    if (need != Need::repeat && probes_->start.was_run && probe->values == probes_->start.values) {
      *probe = probes_->start;
    } else if (asked_ < plan_.most_evaluations) {
      ++asked_;
      points.append(probe->point);
      asked.push_back(probe);
    } else {
      probes_->is_cut_short = true;
    }
  }
  if (asked.empty()) co_return;

  const Results results = co_await c.evaluate(points, need);
  for (std::size_t lane = 0; lane < asked.size(); ++lane) {
    Probe& probe = *asked[lane];
    const std::vector<LoggedCall>& calls = log_->calls.at(probe.values);
    const LoggedCall& call = need == Need::repeat ? calls.back() : calls.front();
    const Score score = results.score(lane);
    probe.was_run = true;
    probe.key = call.key;
    probe.seconds = call.seconds;
    probe.violation = score.has_value() ? 0.0 : score.violation;
    for (std::size_t j = 0; score.has_value() && j < results.constraints.dim; ++j) {
      probe.violation += std::max(c.setup().goal.excess(j, results.constraints.row(j)[lane]), 0.0);
    }
    if (!score.has_value()) {
      probe.failure = call.failure.empty() ? "the objective or a constraint was not a finite number"
                                           : call.failure;
      continue;
    }
    probe.figures = call.outputs;
    // A row that the data lack needs no prediction.
    std::ranges::replace_if(
        probe.figures, [](double number) { return !std::isfinite(number); }, 0.0);
    probe.figures.push_back(setup_->settings.maximize ? -score.energy : score.energy);
  }
}

void ModelCheck::choose_start(const Context& c) {
  constexpr int kMostDraws = 10'000;
  Vector point = c.progress().best_point;
  const Box& region = setup_->starting_region;
  Draws draws(c.random(Purpose::move_size));
  for (int count = 0; !is_allowed(point); ++count) {
    if (count == kMostDraws) {
      throw InputError(
          "no point was found that meets the constraints on the variables; give a "
          "--guess that does");
    }
    probes_->has_other_start = true;
    for (std::size_t i = 0; i < point.size(); ++i) {
      point[i] = std::lerp(region.lower[i], region.upper[i], draws.uniform());
    }
  }
  probes_->start = probe_at(std::move(point));
}

std::vector<Probe*> ModelCheck::plan_second_round() {
  const Box& box = setup_->domain.box;
  const Vector& start = probes_->start.point;
  const std::size_t dim = box.lower == box.upper ? 0 : box.dim();
  probes_->free_variables = dim;

  Vector inside = start;
  for (std::size_t i = 0; i < dim; ++i) {
    const double share = 0.05 * (1 + std::fmod(static_cast<double>(i + 1) * kGoldenShare, 1.0));
    if (kind_of(i) != Coordinate::choice) inside = moved_inward(std::move(inside), i, share);
  }
  probes_->inside = probe_towards(start, inside);

  // If not all variables can be tried, an even spread is, with room for their second tries.
  const auto room =
      static_cast<std::size_t>(std::max<std::int64_t>(plan_.most_evaluations - kCommonProbes, 0));
  const std::size_t count = 2 * dim <= room ? dim : room / 3;
  probes_->is_cut_short |= count < dim;
  for (std::size_t n = 0; n < count; ++n) {
    const std::size_t i = n * dim / count;
    VariableProbes& own = probes_->variables.emplace_back(
        VariableProbes{i, setup_->map.free.empty() ? i : setup_->map.free[i]});
    const double half = kind_of(i) == Coordinate::real ? 0.0 : 0.5;
    const double lowest = box.lower[i] + half;
    const double highest = box.upper[i] - half;
    const std::int64_t gaps = kind_of(i) == Coordinate::choice
                                  ? std::min(std::lround(highest - lowest), kMostWordsTried - 1)
                                  : 1;
    for (std::int64_t gap = 0; gap <= gaps; ++gap) {
      Vector bound = start;
      bound[i] = std::lerp(lowest, highest, static_cast<double>(gap) / static_cast<double>(gaps));
      own.bounds.push_back(probe_towards(start, bound));
    }
  }

  // One pair has the start's own numbers where those are short, and the other has tiny ones.
  Vector usual = start;
  for (const VariableProbes& own : probes_->variables) {
    if (!plan_.reads_text || kind_of(own.coordinate) != Coordinate::real) continue;
    const double value = probes_->start.values[own.variable];
    if (value != 0.0 && with_digits(value, 4) == value) continue;
    usual = shortened(usual, own, setup_->map.values_of(inside)[own.variable]);
  }
  Vector tiny = usual;
  for (const VariableProbes& own : probes_->variables) {
    if (!plan_.reads_text || kind_of(own.coordinate) != Coordinate::real) continue;
    const double nearest = std::clamp(kTinyNumber, problem_->box.lower[own.variable],
                                      problem_->box.upper[own.variable]);
    if (nearest > 0.0 && nearest < kSmallestPlainNumber) tiny = shortened(tiny, own, nearest);
  }
  if (plan_.reads_text) add_notation_pair(usual, {});
  if (tiny != usual) add_notation_pair(tiny, usual);

  std::vector<Probe*> round = {&probes_->inside};
  for (NotationProbes& pair : probes_->notations) {
    round.insert(round.end(), {&pair.with_short, &pair.with_long});
  }
  for (VariableProbes& own : probes_->variables) {
    for (Probe& bound : own.bounds) round.push_back(&bound);
  }
  return round;
}

/// Numbers that an `earlier` pair has tried stay short. A model may be ill-conditioned at a tiny
/// value, which would then be blamed on them.
void ModelCheck::add_notation_pair(const Vector& with_short, const Vector& earlier) {
  Vector with_long = with_short;
  for (const VariableProbes& own : probes_->variables) {
    const std::size_t i = own.coordinate;
    if (!earlier.empty() && earlier[i] == with_short[i]) continue;
    if (kind_of(i) == Coordinate::real) with_long = lengthened(with_long, own);
  }
  if (with_long == with_short) return;
  probes_->notations.push_back({probe_at(with_short), probe_at(with_long)});
}

std::vector<Probe*> ModelCheck::plan_third_round() {
  std::vector<Probe*> round;
  for (NotationProbes& pair : probes_->notations) {
    if (!probes_->disagree(pair.with_short, pair.with_long)) continue;
    for (const VariableProbes& own : probes_->variables) {
      Vector point = pair.with_short.point;
      point[own.coordinate] = pair.with_long.point[own.coordinate];
      if (point != pair.with_short.point && point != pair.with_long.point) {
        pair.singly.push_back(probe_at(std::move(point)));
      }
    }
    for (Probe& one : pair.singly) round.push_back(&one);
  }
  // At the start another variable may have hidden the effect, as a = 0 does in a * b.
  const Probe& from = probes_->inside.is_ok() ? probes_->inside : probes_->start;
  for (VariableProbes& own : probes_->variables) {
    if (probes_->has_effect(own)) continue;
    own.elsewhere =
        probe_towards(from.point, moved_inward(from.point, own.coordinate, kGoldenShare / 2));
    if (own.elsewhere.values == from.values) own.elsewhere = {};
    round.push_back(&own.elsewhere);
  }
  return round;
}

/// It has no point if a constraint on the variables rules that out.
Probe ModelCheck::probe_at(Vector point) const {
  if (!is_allowed(point)) return {};
  Vector values = setup_->map.values_of(point);
  return {std::move(point), std::move(values)};
}

bool ModelCheck::is_allowed(ConstRow point) const {
  Vector rows(setup_->goal.free_inequalities);
  if (setup_->screen) setup_->screen(point, rows);
  return std::ranges::all_of(rows, [](double row) { return row <= 0.0; });
}

/// Goes as far as the constraints on the variables allow, which `from` meets.
Probe ModelCheck::probe_towards(const Vector& from, const Vector& to) const {
  constexpr int kHalvings = 16;
  if (is_allowed(to)) return probe_at(to);
  Vector allowed = from;
  Vector ruled_out = to;
  for (int count = 0; count < kHalvings; ++count) {
    Vector middle(from.size());
    for (std::size_t i = 0; i < from.size(); ++i)
      middle[i] = std::midpoint(allowed[i], ruled_out[i]);
    (is_allowed(middle) ? allowed : ruled_out) = std::move(middle);
  }
  return allowed == from ? Probe() : probe_at(std::move(allowed));
}

/// By a share of the box's side, toward the farther bound.
Vector ModelCheck::moved_inward(Vector point, std::size_t i, double share) const {
  const Box& box = setup_->domain.box;
  double distance = share * (box.upper[i] - box.lower[i]);
  if (kind_of(i) != Coordinate::real) {
    point[i] = std::round(point[i]);
    distance = std::max(1.0, std::round(distance));
  }
  point[i] += point[i] < std::midpoint(box.lower[i], box.upper[i]) ? distance : -distance;
  return point;
}

/// Empty unless some coordinate gives the variable exactly this value.
Vector ModelCheck::with_value(const Vector& point, const VariableProbes& own, double value) const {
  Vector values = setup_->map.values_of(point);
  values[own.variable] = value;
  const std::optional<Vector> encoded = setup_->map.point_of(values);
  const std::size_t i = own.coordinate;
  const Box& walls = setup_->domain.walls;
  if (!encoded || (*encoded)[i] < walls.lower[i] || (*encoded)[i] > walls.upper[i]) return {};
  Vector result = point;
  result[i] = (*encoded)[i];
  return setup_->map.values_of(result)[own.variable] == value ? result : Vector();
}

/// Gives the variable a value with few digits. On a logarithmic scale only some can be hit exactly.
Vector ModelCheck::shortened(const Vector& point, const VariableProbes& own, double near) const {
  constexpr int kMostTries = 60;
  for (const int digits : {3, 5}) {
    const double unit = std::pow(10.0, std::floor(std::log10(std::abs(near))) - digits + 1);
    for (int count = 0; count < kMostTries; ++count) {
      const int units = count % 2 == 0 ? count / 2 : -(count + 1) / 2;
      Vector result = with_value(point, own, with_digits(near + units * unit, digits));
      if (!result.empty() && is_allowed(result)) return result;
    }
  }
  return point;
}

/// Changes the variable in about its 12th digit, or in the last that its fields hold, to a value
/// whose text is as long as can be. Downward, 3 becomes 2.999..., which shows a cut to a whole
/// number.
Vector ModelCheck::lengthened(const Vector& point, const VariableProbes& own) const {
  constexpr int kMultiples = 16;
  const std::size_t i = own.coordinate;
  const std::size_t k = own.variable;
  const bool is_logarithmic =
      !problem_->variables.empty() && problem_->variables[k].kind == VariableKind::logarithmic;
  const double value = setup_->map.values_of(point)[k];
  const Box& walls = setup_->domain.walls;
  Vector longest = point;
  std::size_t most_characters = 0;
  for (int digit = 13; digit >= 8 && most_characters == 0; --digit) {
    for (int multiple = 1; multiple <= kMultiples; ++multiple) {
      const double step =
          multiple * kGoldenShare * std::pow(10.0, -digit) * (is_logarithmic ? 1.0 : point[i]);
      Vector moved = point;
      moved[i] -= step;
      const auto is_legal = [&] {
        return moved[i] >= walls.lower[i] && moved[i] <= walls.upper[i] && is_allowed(moved);
      };
      if (!is_legal()) moved[i] = point[i] + step;
      if (!is_legal()) continue;
      const double other = setup_->map.values_of(moved)[k];
      const std::size_t characters = value_text(problem_->variables, k, other).size();
      if (other == value || characters <= most_characters) continue;
      most_characters = characters;
      longest = std::move(moved);
    }
  }
  return longest;
}

Coordinate ModelCheck::kind_of(std::size_t i) const {
  return setup_->kinds.empty() ? Coordinate::real : setup_->kinds[i];
}

}  // namespace kbo
