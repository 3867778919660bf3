#include "python/binding/source.hpp"

#include <fmt/core.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "evaluation/evaluation_seed.hpp"
#include "evaluation/pointwise.hpp"
#include "kbo/plugin.h"
#include "python/binding/workers.hpp"
#include "simd/dispatch.hpp"
#include "support/stopwatch.hpp"

namespace kbo::python {
namespace {

/// Fills `answers` from `function(columns, count)`, which gets a copy that is Python's to keep. Its
/// layout is a block's, and so that of a vectorized function's argument. The GIL is held.
void call_with_points(nb::handle function, const Block& points, const Block& answers,
                      NoiseSeed seed = {}, Keys keys = {}) {
  const std::size_t count = points.count;
  nb::bytearray columns(nullptr, (points.dim + (seed ? 1 : 0)) * count * sizeof(double));
  auto* next = static_cast<double*>(columns.data());
  for (std::size_t k = 0; k < points.dim; ++k) next = std::copy_n(points.row(k), count, next);
  for (std::size_t i = 0; seed && i < count; ++i) next[i] = evaluation_seed(*seed, keys[i]);

  const auto bytes = nb::cast<nb::bytes>(function(columns, count));
  const std::span<const double> numbers = numbers_in(bytes);
  if (numbers.size() != answers.dim * count) {
    throw InputError(fmt::format("fun must give {} numbers for each point, but gave {}",
                                 answers.dim, numbers.size() / std::max<std::size_t>(count, 1)));
  }
  for (std::size_t i = 0; i < count; ++i) answers.write_point(i, &numbers[i * answers.dim]);
}

class PythonObjective final : public Objective {
 public:
  PythonObjective(nb::handle function, bool wants_all, NoiseSeed seed, Interpreter& python)
      : function_(function), wants_all_(wants_all), seed_(seed), python_(&python) {}

  void evaluate(const Block& points, const Block& outputs, Keys keys) override {
    python_->call([&] { call_with_points(function_, points, outputs, seed_, keys); });
  }

  [[nodiscard]] bool may_be_slow() const override { return true; }
  [[nodiscard]] bool is_users_code() const override { return true; }
  [[nodiscard]] bool wants_all_points() const override { return wants_all_; }

 private:
  nb::handle function_;
  bool wants_all_;
  NoiseSeed seed_;
  Interpreter* python_;
};

/// In the order of _FORMS in _compiled.py.
enum class CallingConvention { point_first, dim_first, batch };

class CompiledObjective final : public PointwiseObjective {
 public:
  /// `check` raises if a signal is to break off the step.
  CompiledObjective(nb::handle compiled, nb::handle check, std::size_t dim, Simd simd,
                    Interpreter& python)
      : PointwiseObjective(dim, simd),
        address_(PyLong_AsVoidPtr(nb::object(compiled.attr("address")).ptr())),
        form_(static_cast<CallingConvention>(nb::cast<int>(compiled.attr("form")))),
        check_(check),
        python_(&python) {}

 private:
  void evaluate_points(const double* points, std::size_t count, std::size_t dim,
                       double* values) override {
    const auto each = [&](auto value_at) {
      for (std::size_t i = 0; i < count; ++i) {
        if (--calls_until_look_ == 0) look();
        values[i] = value_at(points + i * dim);
      }
    };
    // A 32-bit count travels in the same register as a 64-bit one.
    if (form_ == CallingConvention::point_first) {
      const auto function = reinterpret_cast<double (*)(const double*, std::size_t)>(address_);
      each([&](const double* x) { return function(x, dim); });
    } else if (form_ == CallingConvention::dim_first) {
      const auto function = reinterpret_cast<double (*)(std::size_t, const double*)>(address_);
      each([&](const double* x) { return function(dim, x); });
    } else {
      // A status does not say which of several points failed.
      const auto function = reinterpret_cast<decltype(&kbo_evaluate)>(address_);
      each([&](const double* x) {
        double value = NAN;
        return function(nullptr, x, 1, dim, &value) == 0 ? value : NAN;
      });
    }
  }

  /// A step of a slow function may take minutes, but a fast one cannot afford a clock in each call.
  void look() {
    constexpr std::size_t kMostCallsBetweenLooks = 256;
    const bool is_due = since_check_.seconds() > kSecondsBetweenLooks;
    calls_between_looks_ = is_due ? 1 : std::min(2 * calls_between_looks_, kMostCallsBetweenLooks);
    calls_until_look_ = calls_between_looks_;
    if (!is_due) return;
    python_->call([&] { check_(); });
    since_check_ = {};
  }

  void* address_;
  CallingConvention form_;
  nb::handle check_;
  Interpreter* python_;
  std::size_t calls_between_looks_ = 1;
  std::size_t calls_until_look_ = 1;
  Stopwatch since_check_;
};

/// Puts inequalities from Python in front of those of another goal, which may be null.
class ScreenedGoal final : public Goal {
 public:
  ScreenedGoal(std::unique_ptr<Goal> rest, nb::handle excess, std::size_t rows, Interpreter& python)
      : rest_(std::move(rest)), excess_(excess), rows_(rows), python_(&python) {}

  [[nodiscard]] GoalShape shape() const override {
    GoalShape shape = rest_ ? rest_->shape() : GoalShape();
    shape.inequalities += rows_;
    shape.free_inequalities += rows_;
    if (!shape.sizes.empty()) shape.sizes.insert(shape.sizes.begin(), rows_, 1.0);
    return shape;
  }

  void screen(const Block& points, const Block& constraints) override {
    if (points.count == 0) return;
    const Block own{constraints.data, rows_, constraints.count, constraints.stride};
    python_->call([&] { call_with_points(excess_, points, own); });
    if (rest_) rest_->screen(points, below(constraints));
  }

  void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
              const Block& residuals) override {
    if (rest_) return rest_->assess(points, outputs, values, below(constraints), residuals);
    std::copy_n(outputs.row(0), points.count, values);
  }

 private:
  [[nodiscard]] Block below(const Block& rows) const {
    return {rows.row(rows_), rows.dim - rows_, rows.count, rows.stride};
  }

  std::unique_ptr<Goal> rest_;
  nb::handle excess_;
  std::size_t rows_;
  Interpreter* python_;
};

void attach(nb::handle source, AttemptLimits limits, Interpreter& python, const Settings& settings,
            Problem& problem) {
  // The source keeps its members alive.
  const auto member = [&](const char* name) { return nb::handle(nb::object(source.attr(name))); };
  const NoiseSeed seed = nb::cast<bool>(member("wants_seeds")) ? settings.seed : NoiseSeed();
  problem.title = nb::cast<std::string>(member("title"));
  problem.fingerprint += nb::cast<std::string>(member("fingerprint"));
  problem.is_costly = true;
  if (const auto rows = nb::cast<std::size_t>(member("screened")); rows > 0) {
    problem.goal =
        std::make_unique<ScreenedGoal>(std::move(problem.goal), member("screen"), rows, python);
  }

  if (const nb::handle compiled = member("compiled"); !compiled.is_none()) {
    problem.objective = std::make_unique<CompiledObjective>(
        compiled, member("check"), problem.box.dim(), resolve_simd(settings.simd), python);
  } else if (const nb::handle transport = member("transport"); !transport.is_none()) {
    if (const auto slots = nb::cast<std::int64_t>(member("slots"))) problem.usual_slots = slots;
    problem.make_workers = workers_on(transport, limits, seed, python);
  } else {
    problem.objective = std::make_unique<PythonObjective>(
        member("evaluate"), nb::cast<bool>(member("wants_all_points")), seed, python);
  }
}

}  // namespace

bool use_source(nb::handle source, Interpreter& python, ProblemSpec& spec) {
  if (source.is_none()) return false;
  spec.attach = [source, limits = spec.command.limits(), &python](const Settings& settings,
                                                                  Problem& problem) {
    python.call([&] { attach(source, limits, python, settings, problem); });
  };
  return !source.attr("evaluate").is_none();
}

}  // namespace kbo::python
