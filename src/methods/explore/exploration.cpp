#include "methods/explore/exploration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "kbo/error.hpp"
#include "methods/explore/sensitivity.hpp"
#include "methods/explore/survey_report.hpp"
#include "problem/problem.hpp"
#include "support/readable.hpp"

namespace kbo {
namespace {

class Exploration final : public Algorithm {
 public:
  explicit Exploration(const Setup& setup)
      : setup_(&setup),
        budget_(setup.settings.max_evaluations),
        marginals_(marginals_of(*setup.problem)),
        dim_(marginals_.size()),
        singles_(dim_, stream(0)),
        pairs_(2 * dim_, stream(1)),
        survey_{.design = design_named(setup.settings.design), .points = Matrix(0, dim_)} {
    Design& design = survey_.design;
    if (design != Design::table) check_proper(*setup.problem, marginals_, "explore");
    if (design == Design::table) fixed_ = table_points(setup);
    if (design == Design::grid) fixed_ = grid_points(marginals_, budget_);
    if (design == Design::lhs) {
      if (!budget_) throw InputError("a Latin hypercube needs its size; give --max-evaluations");
      append_shares(fixed_, latin_hypercube(static_cast<std::size_t>(*budget_), dim_, stream(2)));
    }
    const auto dim = static_cast<std::int64_t>(dim_);
    if (design == Design::automatic && budget_ &&
        *budget_ < std::max<std::int64_t>(3 * dim + 3, 20)) {
      design = Design::morris;
    }
    has_blocks_ = design == Design::morris || design == Design::saltelli;
    if (budget_ && *budget_ < unit()) {
      throw InputError(fmt::format(
          "to vary each of {} variables takes at least {} evaluations, but max-evaluations is {}",
          dim_, unit(), *budget_));
    }
  }

  Task<bool> step(Context& c) override {
    const Matrix points = next_points(c.evaluations_left());
    if (points.rows() == 0) co_return false;
    const Results results = co_await c.evaluate(points, need_of_survey(*setup_->problem));
    survey_.add(*setup_, results);
    if (!has_blocks_) survey_.singles = survey_.size();
    spent_ = c.evaluations_made();
    indices_.clear();
    review();
    co_return true;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    if (fixed_.rows() > 0 && survey_.size() == fixed_.rows()) return StopReason::complete;
    if (budget_ && *budget_ - spent_ < unit()) return StopReason::max_evaluations;
    const std::optional<std::int64_t>& values = setup_->problem->space.size;
    // Points that are known or screened cost no budget.
    const bool is_idle =
        std::ssize(survey_.fates) > kMostForEachCall * (spent_ + 10) && fixed_.rows() == 0;
    if (is_idle && (values || survey_.size() > kMostPoints)) return StopReason::complete;
    if (budget_ || fixed_.rows() > 0) return std::nullopt;
    if (has_settled_) return StopReason::converged;
    return survey_.size() >= kMostPoints + 100 * dim_ ? std::optional(StopReason::complete)
                                                      : std::nullopt;
  }

  [[nodiscard]] std::string status() const override {
    return readable_count(std::ssize(survey_.fates)) + " points";
  }

  void report(Outcome& outcome) const override {
    report_survey(*setup_, survey_, marginals_, indices(), outcome);
  }

  void state(const Fields& fields) override {
    fields("survey", survey_);
    fields("fixed", fixed_);
    fields("has_blocks", has_blocks_);
    fields("has_settled", has_settled_);
    fields("reviewed_at", reviewed_at_);
    fields("spent", spent_);
  }

 private:
  /// Without a budget.
  static constexpr std::size_t kMostPoints = 100'000;
  static constexpr std::int64_t kMostForEachCall = 100;
  static constexpr std::size_t kTrajectories = 20;

  [[nodiscard]] Stream stream(std::size_t step) const {
    return {setup_->settings.seed, Purpose::design, static_cast<std::int64_t>(step)};
  }

  /// The points that belong together.
  [[nodiscard]] std::int64_t unit() const {
    return has_blocks_ ? static_cast<std::int64_t>(survey_.block_size()) : 1;
  }

  void append_shares(Matrix& points, const Matrix& shares) const {
    Vector point(dim_);
    for (std::size_t i = 0; i < shares.rows(); ++i) {
      for (std::size_t k = 0; k < dim_; ++k) point[k] = marginals_[k].quantile(shares[i][k]);
      points.append(point);
    }
  }

  /// How many points there will be at the next review.
  [[nodiscard]] std::size_t next_review() const {
    const auto workers = static_cast<std::size_t>(setup_->workers);
    if (fixed_.rows() > 0) return fixed_.rows();
    if (budget_) {
      const auto half = static_cast<std::size_t>(*budget_ / 2);
      const bool may_turn =
          survey_.design == Design::automatic && !has_blocks_ && reviewed_at_ < half;
      return may_turn ? round_up(half, workers) : SIZE_MAX;
    }
    const std::size_t first = survey_.design == Design::morris
                                  ? kTrajectories * (dim_ + 1)
                                  : std::bit_ceil(std::max<std::size_t>(8 * dim_, 128));
    return round_up(std::max(first, 2 * reviewed_at_), workers);
  }

  /// A step gives each worker several points, so that few of them wait at its end.
  [[nodiscard]] Matrix next_points(std::int64_t left) const {
    const std::size_t done = survey_.size();
    const auto workers = static_cast<std::size_t>(setup_->workers);
    const auto size = static_cast<std::size_t>(unit());
    const std::size_t wanted = std::min(round_up(std::max(16 * workers, done / 16), workers),
                                        std::max(next_review(), done) - done);
    const std::size_t units =
        std::min(std::max<std::size_t>((wanted + size - 1) / size, 1),
                 std::max<std::size_t>(static_cast<std::size_t>(left) / size, 1));
    Matrix points;
    Matrix shares;
    for (std::size_t i = 0; i < units; ++i) {
      const std::size_t block = (done - survey_.singles) / size + i;
      if (fixed_.rows() > 0) {
        if (done + i < fixed_.rows()) points.append(fixed_[done + i]);
      } else if (!has_blocks_) {
        shares.append(singles_.point(done + i));
      } else {
        append_shares(points, survey_.design == Design::morris
                                  ? morris_trajectory(singles_.point(block), stream(3 + block))
                                  : saltelli_block(pairs_.point(block)));
      }
    }
    append_shares(points, shares);
    return points;
  }

  /// Decides whether the ranking has settled, and whether Saltelli's blocks would now tell more
  /// than further points for a poor polynomial chaos.
  void review() {
    if (fixed_.rows() > 0 || survey_.size() < next_review()) return;
    reviewed_at_ = survey_.size();
    const double blocks =
        static_cast<double>(budget_ ? *budget_ - spent_ : spent_) / static_cast<double>(dim_ + 2);
    // Pick-and-freeze leaves intervals about this wide. Above a half, they rank nothing.
    const double rival = 4 / std::sqrt(blocks);
    if (budget_ && rival > 0.5) return;
    has_settled_ = std::ranges::all_of(indices(), &Sensitivity::has_settled);
    for (const Sensitivity& each : indices()) {
      const bool is_poor = each.unexplained > kPoorChaos && each.width() > rival;
      has_blocks_ = has_blocks_ || (is_poor && survey_.design == Design::automatic);
    }
  }

  /// Empty for a design that is no fair sample.
  const std::vector<Sensitivity>& indices() const {
    const Design design = survey_.design;
    if (indices_.empty() && design != Design::morris && design != Design::grid &&
        design != Design::table) {
      indices_ = sobol_indices(survey_, marginals_);
    }
    return indices_;
  }

  const Setup* setup_;
  std::optional<std::int64_t> budget_;
  std::vector<Marginal> marginals_;
  std::size_t dim_;
  SobolSequence singles_;
  SobolSequence pairs_;

  Survey survey_;
  /// All points of a design that cannot be extended.
  Matrix fixed_;
  bool has_blocks_ = false;
  bool has_settled_ = false;
  std::size_t reviewed_at_ = 0;
  std::int64_t spent_ = 0;
  mutable std::vector<Sensitivity> indices_;
};

}  // namespace

std::unique_ptr<Algorithm> make_exploration(const Setup& setup) {
  return std::make_unique<Exploration>(setup);
}

}  // namespace kbo
