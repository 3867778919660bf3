#include "methods/explore/survey.hpp"

#include <algorithm>
#include <set>

#include "problem/objectives.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// The misfit of a single series is the value.
std::size_t separate_series(const Problem& problem) {
  const bool has_rows = problem.data && problem.error_model;
  return has_rows && problem.data->series.size() > 1 ? problem.data->series.size() : 0;
}

/// The places of the objectives that are more than the name of an output.
std::vector<std::size_t> own_objectives(const Problem& problem) {
  std::vector<std::size_t> places;
  const std::vector<std::string> names = problem.objectives->names();
  for (std::size_t j = 0; j < names.size(); ++j) {
    if (std::ranges::count(problem.output_names, names[j]) == 0) places.push_back(j);
  }
  return places;
}

}  // namespace

std::vector<std::string> response_names(const Problem& problem) {
  std::vector<std::string> names = {"value"};
  if (problem.objectives) {
    names.clear();
    for (const std::size_t j : own_objectives(problem))
      names.push_back(problem.objectives->names()[j]);
  }
  const auto goals = std::ssize(names);
  names.insert(names.end(), problem.output_names.begin(), problem.output_names.end());
  for (std::size_t s = 0; s < separate_series(problem); ++s) {
    names.push_back("misfit." + problem.data->series[s].name);
  }
  // Each names a group in a file. An output keeps its name before the value does.
  std::set<std::string> taken;
  std::rotate(names.begin(), names.begin() + goals, names.end());
  for (std::string& name : names) {
    for (auto at = name.find('/'); at != std::string::npos; at = name.find('/'))
      name.replace(at, 1, "\u00f7");
    while (taken.contains(name) || taken.contains(name + "_names")) name += '_';
    taken.insert({name, name + "_names"});
  }
  std::rotate(names.begin(), names.end() - goals, names.end());
  return names;
}

Need need_of_survey(const Problem& problem) {
  return separate_series(problem) > 0 ? Need::residuals : Need::scores;
}

std::vector<std::size_t> Survey::fair_rows() const {
  std::vector<std::size_t> rows;
  for (std::size_t i = 0; i < size(); ++i) {
    if (i < singles || design == Design::morris || (i - singles) % block_size() < 2)
      rows.push_back(i);
  }
  return rows;
}

void Survey::add(const Setup& setup, const Results& results) {
  const Problem& problem = *setup.problem;
  const Objectives* objectives = problem.objectives.get();
  const Block costs =
      objectives != nullptr ? objectives->costs(results.values, results.outputs) : Block();
  const auto places = objectives != nullptr ? own_objectives(problem) : std::vector<std::size_t>();
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    Vector row;
    if (objectives == nullptr) {
      row.push_back(results.energies[lane] * (setup.settings.maximize ? -1 : 1));
    } else {
      for (const std::size_t j : places) row.push_back(objectives->sign(j) * costs.row(j)[lane]);
    }
    for (std::size_t j = 0; j < problem.output_names.size(); ++j) {
      row.push_back(results.outputs.dim > 0 ? results.outputs.row(j)[lane] : row[0]);
    }
    const std::size_t first = row.size();
    row.resize(first + separate_series(problem));
    for (std::size_t i = 0; first < row.size() && i < problem.data->rows(); ++i) {
      const double residual = results.residuals.row(i)[lane];
      row[first + problem.data->series_of_row[i]] += residual * residual;
    }
    const Score score = results.score(lane);
    if (score.has_value()) {
      fates.push_back(score.is_feasible() ? Fate::feasible : Fate::infeasible);
    } else {
      fates.push_back(results.status(lane) == Results::Status::failed ? Fate::failed
                                                                      : Fate::screened);
      std::ranges::fill(row, kNoFigure);
    }
    points.append(lane_of(results.points, lane));
    responses.append(row);
  }
}

void Survey::state(const Fields& fields) {
  fields("design", design);
  fields("singles", singles);
  fields("points", points);
  fields("responses", responses);
  fields("fates", fates);
}

}  // namespace kbo
