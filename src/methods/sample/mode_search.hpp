#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "kbo/warning.hpp"
#include "methods/sample/mixture.hpp"

namespace kbo {

/// Finds a posterior's modes by local searches from many starts, and fits a bell to each. It goes
/// on for longer the more modes it finds.
class ModeSearch {
 public:
  /// `posterior` must outlive it.
  explicit ModeSearch(const Posterior& posterior);

  /// The best of these points become the starts, and fewer are tried.
  void learn(const Results& known);
  /// Returns whether there are more steps.
  Task<bool> step(Context& parent);

  /// Each bell weighs as much as Laplace's approximation gives its mode. There may be none.
  [[nodiscard]] Mixture modes(bool with_outposts) const;
  [[nodiscard]] std::optional<Warning> warning() const;
  void state(const Fields& fields);

 private:
  /// Where a local search has ended.
  struct Summit {
    Vector point;
    /// See Likelihood::level_of().
    double level;
    /// The points on the way there, and their levels.
    Matrix path{};
    Vector levels{};
  };

  Task<> scatter(Context& c);
  std::optional<Vector> next_start();
  Task<Summit> search_globally(Context& c) const;
  /// It gives up after `patience` iterations, which the search that `leads` a wave lowers when it
  /// ends.
  Task<Summit> climb(Context& parent, Vector point, std::size_t workers, bool leads,
                     std::int64_t& patience) const;
  /// The mode whose bell already accounts for a point.
  [[nodiscard]] std::optional<std::size_t> mode_at(ConstRow point, double level) const;
  Task<> note(Context& c, const Summit& summit);
  Task<> add_outpost(Context& c, const Summit& summit);
  [[nodiscard]] bool matters(double level) const;
  [[nodiscard]] bool wants_more() const;

  const Posterior* posterior_;
  /// The evaluations to spend even if only one mode shows.
  std::int64_t allowance_;
  std::int64_t limit_;
  std::int64_t spent_ = 0;
  Matrix starts_;
  Vector start_levels_;
  /// Squared, from each of those to the nearest that a search has begun at.
  Vector distances_;
  bool has_scattered_ = false;
  std::size_t started_ = 0;

  /// For each mode: its bell, its level, its log posterior, and how many starts led to it.
  Mixture modes_;
  Vector levels_;
  Vector log_posteriors_;
  Vector visits_;
  /// Bells where searches entered the posterior's bulk, if no other bell reaches there. They map a
  /// curved ridge from all sides. Each weighs the logarithm of its mass.
  Mixture outposts_;
  Vector outpost_levels_;
  /// The distinct levels of summits that are too low to matter.
  Vector lesser_levels_;
};

}  // namespace kbo
