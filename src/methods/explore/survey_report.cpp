#include "methods/explore/survey_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/estimate/summary_table.hpp"
#include "problem/problem.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

class SurveyWriter {
 public:
  SurveyWriter(const Setup& setup, const Survey& survey, std::span<const Marginal> marginals,
               Outcome& outcome)
      : setup_(&setup),
        survey_(&survey),
        marginals_(marginals),
        outcome_(&outcome),
        places_(free_variables(*setup.problem)),
        responses_(response_names(*setup.problem)),
        could_be_fixed_(places_.size(), 1.0) {
    for (const std::size_t k : places_)
      variables_.push_back(variable_name(setup.problem->variables, k));
  }

  void write(std::span<const Sensitivity> indices) {
    is_value_output_ = value_repeats_output();
    if (is_value_output_) outcome_->report.flag("value_is_output", true, {.reach = Reach::file});
    add_summary();
    add_points();
    warn_of_failures();
    const double screened = share_of(Survey::Fate::screened);
    const bool is_withheld = screened > 0.5;
    if (screened > 0.0 && (!indices.empty() || survey_->design == Design::morris)) {
      warn("dependent-inputs",
           fmt::format(
               "constraints exclude {:.3g}% of the points, which makes the variables depend on "
               "each other; {}",
               100 * screened,
               is_withheld
                   ? "no indices are given, so choose variables that are free within their bounds"
                   : "the indices describe the model as if it went on smoothly over all of the "
                     "box"));
    }
    if (is_withheld) return;
    if (survey_->design == Design::morris) return add_screening();
    if (indices.empty()) return;
    if (std::ranges::count(indices, kInfinity, &Sensitivity::width) > 0) {
      return warn("few-points",
                  "too few evaluations have values to give indices; raise --max-evaluations");
    }
    for (std::size_t r = 0; r < indices.size(); ++r) add_indices(r, indices[r]);
    add_fit_quality(indices);
    outcome_->report.list("could_be_fixed", could_be_fixed_,
                          named({.label = "could be fixed", .kind = FigureKind::flag}, variables_));
  }

 private:
  /// The text has tables for so many responses, and the file main effects.
  static constexpr std::size_t kMostShown = 8;

  static FigureStyle named(FigureStyle style, std::vector<std::string> names) {
    style.index = FigureIndex::own_names;
    style.own_names = std::move(names);
    return style;
  }

  void warn(std::string kind, std::string text) const {
    outcome_->warnings.push_back({std::move(kind), std::move(text)});
  }

  [[nodiscard]] double share_of(Survey::Fate fate) const {
    const std::vector<std::size_t> rows = survey_->fair_rows();
    const auto count =
        std::ranges::count(rows, fate, [&](std::size_t row) { return survey_->fates[row]; });
    return static_cast<double>(count) / static_cast<double>(rows.size());
  }

  /// Whether the value is only one of the first outputs again. Texts and figures then leave it out.
  [[nodiscard]] bool value_repeats_output() const {
    if (setup_->problem->objectives) return false;
    const std::vector<std::size_t> rows = survey_->fair_rows();
    for (std::size_t r = 1; r < std::min(responses_.size(), kMostShown); ++r) {
      const auto repeats = [&](std::size_t row) {
        return !survey_->has_values(row) ||
               survey_->responses[row][0] == survey_->responses[row][r];
      };
      if (std::ranges::all_of(rows, repeats)) return true;
    }
    return false;
  }

  /// Whether the text shows the response: it is among the first, and not just an output again.
  [[nodiscard]] bool is_shown(std::size_t response) const {
    const bool is_copy = response == 0 && is_value_output_;
    const std::size_t outputs = setup_->problem->output_names.size();
    const bool is_one_of_many = outputs > kMostShown && response > 0 && response <= outputs &&
                                responses_.size() > outputs + 1;
    return !is_copy && !is_one_of_many && shown_ < kMostShown;
  }

  void add_summary() const {
    SummaryTable table(true);
    const std::vector<std::size_t> rows = survey_->fair_rows();
    for (std::size_t r = 0; r < responses_.size(); ++r) {
      Vector values;
      for (const std::size_t row : rows) {
        if (survey_->has_values(row)) values.push_back(survey_->responses[row][r]);
      }
      if (!values.empty()) table.add(responses_[r], values, {}, survey_->responses.column(r));
    }
    table.write(outcome_->report, "summary", {.label = "output"});
    if (setup_->goal.constraints() == 0) return;
    outcome_->report.figure(
        "feasible_share", share_of(Survey::Fate::feasible),
        {.label = "feasible", .format = "{:.3g}% of the points", .kind = FigureKind::share});
  }

  void add_points() const {
    Vector values;
    for (std::size_t row = 0; row < survey_->size(); ++row) {
      std::ranges::copy(setup_->map.values_of(survey_->points[row]), std::back_inserter(values));
    }
    outcome_->report.table("design",
                           {{"point",
                             values,
                             {.kind = FigureKind::point,
                              .width = setup_->problem->box.dim(),
                              .index = FigureIndex::variable}},
                            {"responses", survey_->responses.entries(),
                             named({.width = responses_.size()}, responses_)}},
                           {.reach = Reach::file});
  }

  /// A table with a row for each variable, from the greatest `key` down.
  void add_ranked(std::size_t response, ConstRow key, std::vector<ReportEntry> columns) {
    Vector falling = scaled(key, -1.0);
    std::ranges::replace_if(
        falling, [](double number) { return std::isnan(number); }, kInfinity);
    const std::vector<std::size_t> order = rising_order(falling);
    for (ReportEntry& column : columns) {
      Vector numbers;
      for (const std::size_t k : order)
        std::ranges::copy(column.row(k), std::back_inserter(numbers));
      column.numbers = std::move(numbers);
    }
    std::vector<std::string> names(order.size());
    std::ranges::transform(order, names.begin(), [&](std::size_t k) { return variables_[k]; });
    const bool is_printed = is_shown(response);
    shown_ += is_printed ? 1 : 0;
    outcome_->report.table(
        "sensitivity/" + responses_[response], std::move(columns),
        named({.label = is_printed ? "effect on " + responses_[response] : ""}, std::move(names)));
  }

  void add_indices(std::size_t response, const Sensitivity& indices) {
    constexpr double kNegligible = 0.01;
    constexpr double kSurelySmall = 0.05;
    std::vector<ReportEntry> columns;
    for (const auto& [name, list] :
         {std::pair{"total", &indices.total}, {"first", &indices.first}}) {
      Vector values;
      Vector ends;
      for (const SobolIndex& index : *list) {
        values.push_back(index.value);
        ends.insert(ends.end(), {index.low, index.high});
      }
      columns.push_back({name, values, {.format = "{:.3f}"}});
      columns.push_back({name + std::string("_interval"),
                         ends,
                         {.label = "95% interval",
                          .format = "{:.3f}",
                          .kind = FigureKind::interval,
                          .width = 2}});
    }
    for (std::size_t k = 0; k < variables_.size(); ++k) {
      if (indices.total[k].value >= kNegligible || indices.total[k].high >= kSurelySmall)
        could_be_fixed_[k] = 0.0;
    }
    if (is_shown(response) && indices.main_effects.rows() > 0)
      add_main_effects(response, indices.main_effects);
    const Vector totals = columns[0].numbers;
    add_ranked(response, totals, std::move(columns));
  }

  void add_main_effects(std::size_t response, const Matrix& effects) const {
    Vector levels;
    Vector means;
    const Vector shares = main_effect_shares();
    for (std::size_t i = 0; i < shares.size(); ++i) {
      Vector point;
      for (const Marginal& marginal : marginals_) point.push_back(marginal.quantile(shares[i]));
      const Vector values = setup_->map.values_of(point);
      for (const std::size_t k : places_) levels.push_back(values[k]);
      std::ranges::copy(effects.column(i), std::back_inserter(means));
    }
    const FigureStyle style = named({.width = places_.size(), .reach = Reach::file}, variables_);
    outcome_->report.list("main_effect_levels", levels, style);
    outcome_->report.list("main_effects/" + responses_[response], means, style);
  }

  void add_fit_quality(std::span<const Sensitivity> indices) const {
    Vector unexplained;
    std::vector<std::string> doubtful;
    std::vector<std::string> replaced;
    for (std::size_t r = 0; r < indices.size(); ++r) {
      unexplained.push_back(indices[r].unexplained);
      if (indices[r].unexplained > kPoorChaos)
        (indices[r].is_from_chaos ? doubtful : replaced).push_back(responses_[r]);
    }
    if (survey_->design == Design::saltelli) return;
    outcome_->report.list("unexplained", unexplained,
                          named({.label = responses_.size() <= kMostShown ? "model error" : "",
                                 .format = "{:.2f}% of the variance, cross-validated",
                                 .kind = FigureKind::share},
                                responses_));
    const auto warn_of = [&](const std::vector<std::string>& names, const char* outcome) {
      if (names.empty()) return;
      warn("poor-model", fmt::format("a polynomial misses over {:g}% of the variance of {}, so {}",
                                     100 * kPoorChaos, listed(names), outcome));
    };
    warn_of(replaced, "the indices come from pick-and-freeze, which needs no model");
    warn_of(doubtful, "go by the intervals, or raise --max-evaluations");
  }

  void add_screening() {
    constexpr double kNegligible = 0.02;
    constexpr std::size_t kEnoughTrajectories = 4;
    for (std::size_t r = 0; r < responses_.size(); ++r) {
      const auto [mu_star, sigma] = elementary_effects(*survey_, marginals_, r);
      double largest = 0.0;
      for (const double effect : mu_star) largest = std::fmax(largest, effect);
      for (std::size_t k = 0; k < variables_.size(); ++k) {
        if (!(mu_star[k] <= kNegligible * largest)) could_be_fixed_[k] = 0.0;
      }
      add_ranked(
          r, mu_star,
          {{"mu_star", mu_star, {.format = "{:.4g}"}}, {"sigma", sigma, {.format = "{:.4g}"}}});
    }
    if (survey_->blocks() >= kEnoughTrajectories) {
      outcome_->report.list(
          "could_be_fixed", could_be_fixed_,
          named({.label = "could be fixed", .kind = FigureKind::flag}, variables_));
    }
    if (design_named(setup_->settings.design) == Design::morris) return;
    warn("screening",
         "the budget is too small for shares of the variance, so the variables are only "
         "ranked, by Morris's elementary effects");
  }

  /// Says where the failures lie, if a limit on one variable sets them apart by more than chance.
  void warn_of_failures() const {
    std::vector<std::size_t> rows = survey_->fair_rows();
    std::erase_if(rows,
                  [&](std::size_t row) { return survey_->fates[row] == Survey::Fate::screened; });
    const auto has_failed = [&](std::size_t row) {
      return survey_->fates[row] == Survey::Fate::failed;
    };
    const auto all = static_cast<double>(rows.size());
    const auto failed = static_cast<double>(std::ranges::count_if(rows, has_failed));
    if (failed == 0.0) return;
    std::string place = "no one variable sets them apart";
    double strongest = 2 * std::log(all * static_cast<double>(places_.size())) + 2;
    for (std::size_t k = 0; k < places_.size(); ++k) {
      const auto key = [&](std::size_t row) {
        const double x = survey_->points[row][k];
        return marginals_[k].is_discrete() ? std::round(x) : x;
      };
      std::ranges::stable_sort(rows, {}, key);
      double below = 0.0;
      for (std::size_t i = 1; i < rows.size(); ++i) {
        below += has_failed(rows[i - 1]) ? 1.0 : 0.0;
        const auto count = static_cast<double>(i);
        const double gain = 2 * (log_chance(below, count) +
                                 log_chance(failed - below, all - count) - log_chance(failed, all));
        if (key(rows[i - 1]) == key(rows[i]) || !(gain > strongest)) continue;
        strongest = gain;
        const bool is_above = (failed - below) / (all - count) > below / count;
        const double limit =
            setup_->map.values_of(survey_->points[rows[is_above ? i : i - 1]])[places_[k]];
        place = fmt::format("{:.0f} of them have {} at {} or {}, where {:.0f}% fail",
                            is_above ? failed - below : below, variables_[k],
                            marginals_[k].is_discrete()
                                ? value_text(setup_->problem->variables, places_[k], limit)
                                : fmt::format("{:.4g}", limit),
                            is_above ? "above" : "below",
                            100 * (is_above ? (failed - below) / (all - count) : below / count));
      }
    }
    warn("failed-points",
         fmt::format("the model failed at {:.0f} of {:.0f} points, which are left out; {}", failed,
                     all, place));
  }

  /// The binomial log-likelihood of so many failures, at their own rate.
  static double log_chance(double failed, double count) {
    const auto part = [count](double some) {
      return some > 0.0 ? some * std::log(some / count) : 0.0;
    };
    return part(failed) + part(count - failed);
  }

  const Setup* setup_;
  const Survey* survey_;
  std::span<const Marginal> marginals_;
  Outcome* outcome_;
  std::vector<std::size_t> places_;
  std::vector<std::string> responses_;
  std::vector<std::string> variables_;
  Vector could_be_fixed_;
  bool is_value_output_ = false;
  std::size_t shown_ = 0;
};

}  // namespace

void report_survey(const Setup& setup, const Survey& survey, std::span<const Marginal> marginals,
                   std::span<const Sensitivity> indices, Outcome& outcome) {
  if (survey.size() > 0) SurveyWriter(setup, survey, marginals, outcome).write(indices);
}

}  // namespace kbo
