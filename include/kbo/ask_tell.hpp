#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <vector>

#include "kbo/box.hpp"
#include "kbo/detail/adapters.hpp"
#include "kbo/error.hpp"
#include "kbo/result.hpp"
#include "kbo/settings.hpp"
#include "kbo/statement.hpp"

namespace kbo {

/// A search whose caller owns the loop. It asks for the points that `minimize` would evaluate, and
/// reaches the same result. It lives in one process and never calls MPI or starts a thread.
///
///     kbo::AskTell search(box, settings);
///     while (!search.done()) search.tell(evaluate(search.ask()));
class AskTell {
 public:
  /// Throws InputError for a bad box, setting or file.
  explicit AskTell(const Box& box, const Settings& settings = {})
      : session_({.box = box}, settings) {}
  template <std::same_as<Statement> S>
  explicit AskTell(const S& statement, const Settings& settings = {})
      : session_(statement, settings) {}

  /// Whether a stopping rule, or an error, has ended the search.
  [[nodiscard]] bool done() const { return session_.is_over(); }

  /// The points that need values, one in each column. Their number varies, and they stay the same
  /// until tell(). Throws Error once the search is done.
  [[nodiscard]] Eigen::MatrixXd ask() const { return detail::columns_of(session_.question()); }

  /// Takes a value for each of those points; NaN is a failed evaluation. Another number of values
  /// throws InputError and changes nothing. Throws Error if the run fails.
  void tell(const Eigen::Ref<const Eigen::VectorXd>& values) {
    session_.answer({values.data(), static_cast<std::size_t>(values.size())});
  }
  void tell(const std::vector<double>& values) { session_.answer(values); }

  /// Takes a Statement's outputs, in a column for each point. The two forms above take them point
  /// after point.
  template <class Matrix>
  requires(!Matrix::IsVectorAtCompileTime) void tell(const Eigen::DenseBase<Matrix>& outputs) {
    const Eigen::MatrixXd columns = outputs;
    const std::size_t wanted = session_.outputs();
    if (columns.rows() != detail::to_index(wanted) && columns.cols() != 1) {
      throw InputError("tell needs a column of " + std::to_string(wanted) +
                       " outputs for each point, got " + std::to_string(columns.rows()) + " rows");
    }
    session_.answer({columns.data(), static_cast<std::size_t>(columns.size())});
  }

  /// Before a stopping rule has ended the search, this is the best so far, with the stop reason
  /// `observer`. Throws Error if there is no value yet.
  [[nodiscard]] Result result() const { return detail::result_of(session_.result()); }

  /// The search as bytes, at any moment. A restored search, like a copy, asks for the same points
  /// and reaches the same result, but leaves the files of the settings to the original.
  [[nodiscard]] std::string save() const { return session_.save(); }

  /// Throws InputError for bytes that save() did not give.
  [[nodiscard]] static AskTell restore(std::string_view saved) {
    return AskTell(detail::AskTellSession(saved));
  }

 private:
  explicit AskTell(detail::AskTellSession dialogue) : session_(std::move(dialogue)) {}

  detail::AskTellSession session_;
};

}  // namespace kbo
