#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "engine/algorithm.hpp"
#include "methods/explore/check_findings.hpp"

namespace kbo {

/// Tries whether a model is connected properly, in three rounds:
///
/// 1. The guess, or else the middle of the bounds, alone.
/// 2. Side by side: that start again, a point near it, each variable at each of its bounds, and
///    pairs of points that differ only in how long their numbers are.
/// 3. A second try for each variable that showed no effect, and for each that may be misread.
class ModelCheck final : public Algorithm {
 public:
  struct Plan {
    std::int64_t most_evaluations;
    /// The model gets its numbers as text, and so may misread them.
    bool reads_text;
  };

  /// The log is attached to the problem. It, the problem and `probes` must outlive the check.
  ModelCheck(const Setup& setup, const Problem& problem, const CallLog& log, Plan plan,
             CheckProbes& probes)
      : setup_(&setup), problem_(&problem), log_(&log), plan_(plan), probes_(&probes) {}

  Task<bool> step(Context& c) override;

 private:
  /// Fills in those probes that have a point, as far as the evaluations last.
  Task<> run(Context& c, std::vector<Probe*> probes, Need need = Need::scores);

  void choose_start(const Context& c);
  [[nodiscard]] std::vector<Probe*> plan_second_round();
  [[nodiscard]] std::vector<Probe*> plan_third_round();
  void add_notation_pair(const Vector& with_short, const Vector& earlier);

  [[nodiscard]] Probe probe_at(Vector point) const;
  [[nodiscard]] bool is_allowed(ConstRow point) const;
  [[nodiscard]] Probe probe_towards(const Vector& from, const Vector& to) const;
  [[nodiscard]] Vector moved_inward(Vector point, std::size_t i, double share) const;
  [[nodiscard]] Vector with_value(const Vector& point, const VariableProbes& own,
                                  double value) const;
  [[nodiscard]] Vector shortened(const Vector& point, const VariableProbes& own, double near) const;
  [[nodiscard]] Vector lengthened(const Vector& point, const VariableProbes& own) const;
  [[nodiscard]] Coordinate kind_of(std::size_t i) const;

  const Setup* setup_;
  const Problem* problem_;
  const CallLog* log_;
  Plan plan_;
  CheckProbes* probes_;
  std::int64_t asked_ = 0;
};

}  // namespace kbo
