#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "kbo/detail/engine.hpp"
#include "kbo/objective.hpp"
#include "kbo/result.hpp"

// Between Eigen's types and plain numbers. All of it is compiled with the caller's flags.
namespace kbo::detail {

inline Eigen::Index to_index(std::size_t size) { return static_cast<Eigen::Index>(size); }

inline auto columns_of(const PointRows& points) {
  return Eigen::Map<const Eigen::MatrixXd, Eigen::Unaligned, Eigen::OuterStride<>>(
      points.data, to_index(points.dim), to_index(points.count),
      Eigen::OuterStride<>(to_index(points.spacing)));
}

/// `function` must outlive the callback.
template <ObjectiveFunction F>
Callback callback_for(F& function) {
  const auto evaluate = [&function](const PointRows& points, double* values) {
    const auto columns = columns_of(points);
    Eigen::Map<Eigen::VectorXd> results(values, columns.cols());
    if constexpr (PointFunction<F>) {
      for (Eigen::Index i = 0; i < columns.cols(); ++i)
        results[i] = function(Point(columns.col(i)));
    } else if constexpr (BatchFunction<F>) {
      function(Points(columns), Values(results));
    } else {
      for (Eigen::Index i = 0; i < columns.cols(); ++i)
        results[i] = function(Point(columns.col(i)), points.seeds[i]);
    }
  };
  if constexpr (PointFunction<F>) {
    return {evaluate};
  } else {
    return {evaluate, BatchFunction<F>, !BatchFunction<F>};
  }
}

template <class F>
decltype(auto) outputs_at(F& function, const Point& point, const Seed* seeds, Eigen::Index column) {
  if constexpr (std::invocable<F&, Point>) {
    return function(point);
  } else {
    return function(point, seeds[column]);
  }
}

/// A formula such as `x - y`, which Eigen has yet to compute. It would refer to the function's own
/// arguments and variables, which are gone by the time that it is read.
template <class T>
constexpr bool is_lazy_expression() {
  if constexpr (std::is_base_of_v<Eigen::EigenBase<T>, T>) {
    return (T::Flags & Eigen::DirectAccessBit) == 0;
  } else {
    return false;
  }
}

/// Like the other callback_for, with this many outputs for each point.
template <StatedFunction F>
Callback callback_for(F& function, std::size_t outputs) {
  if constexpr (ObjectiveFunction<F>) {
    if (outputs == 1) return callback_for(function);
    throw InputError("the statement has " + std::to_string(outputs) +
                     " outputs, but the objective gives one; return a std::array or a vector, or "
                     "in a batch take a kbo::OutputMatrix");
  } else {
    const auto evaluate = [&function, outputs](const PointRows& points, double* values) {
      const auto columns = columns_of(points);
      OutputMatrix results(values, to_index(outputs), columns.cols());
      if constexpr (OutputsFunction<F>) {
        std::vector<double> given;
        for (Eigen::Index i = 0; i < columns.cols(); ++i) {
          const Point point(columns.col(i));
          const auto& numbers = outputs_at(function, point, points.seeds, i);
          static_assert(!is_lazy_expression<std::remove_cvref_t<decltype(numbers)>>(),
                        "the objective returns an unevaluated Eigen expression; add .eval() to it");
          given.clear();
          for (decltype(numbers.size()) j = 0; j < numbers.size(); ++j) given.push_back(numbers[j]);
          if (given.size() != outputs) refuse_outputs({point.data(), points.dim}, given, outputs);
          std::copy(given.begin(), given.end(), results.col(i).data());
        }
      } else {
        function(Points(columns), results);
      }
    };
    return {evaluate, !OutputsFunction<F>, OutputsFunction<F> && !std::invocable<F&, Point>};
  }
}

inline Result result_of(const PlainResult& plain) {
  const auto vector_of = [](const std::vector<double>& numbers) -> Eigen::VectorXd {
    return Eigen::Map<const Eigen::VectorXd>(numbers.data(), to_index(numbers.size()));
  };
  Result result{plain.summary,
                vector_of(plain.best_point),
                vector_of(plain.consensus_point),
                plain.parameters,
                plain.words,
                plain.outputs,
                plain.violation == 0.0,
                plain.violation,
                plain.warnings,
                plain.fit,
                plain.standard_errors,
                plain.best_value_error};
  result.report = plain.report;
  for (const PlainMinimum& minimum : plain.minima) {
    result.minima.push_back(
        {minimum.value, vector_of(minimum.point), minimum.parameters, minimum.words});
  }
  if (!plain.storage_failure.empty()) throw UnsavedResult(plain.storage_failure, std::move(result));
  return result;
}

}  // namespace kbo::detail
