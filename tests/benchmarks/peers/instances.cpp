#include "instances.hpp"

#include <Eigen/Core>
#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>
#include <utility>

#include "evaluation/pointwise.hpp"
#include "kbo/error.hpp"
#include "landscapes.hpp"
#include "problem/builtin.hpp"
#include "simd/dispatch.hpp"
#include "simd/stream.hpp"

namespace kbo::peers {
namespace {

using Pointwise = std::function<double(const double*)>;

class PlainObjective : public PointwiseObjective {
 public:
  PlainObjective(Pointwise value, std::size_t dim)
      : PointwiseObjective(dim, resolve_simd(Simd::automatic)), value_(std::move(value)) {}

 private:
  void evaluate_points(const double* points, std::size_t count, std::size_t dim,
                       double* values) override {
    for (std::size_t i = 0; i < count; ++i) values[i] = value_(points + i * dim);
  }

  Pointwise value_;
};

Pointwise placed(PlainFunction value, const std::vector<double>& origin, bool is_rotated,
                 std::uint64_t seed) {
  using Eigen::VectorXd;
  const auto dim = static_cast<Eigen::Index>(origin.size());
  Eigen::MatrixXd rotation;
  if (is_rotated) {
    rotation = Eigen::MatrixXd::Map(random_rotation(origin.size(), seed).data(), dim, dim);
    rotation.transposeInPlace();
  }
  return [=, moved = VectorXd(dim), turned = VectorXd(dim)](const double* x) mutable {
    moved = VectorXd::Map(x, dim) - VectorXd::Map(origin.data(), dim);
    if (is_rotated) turned.noalias() = rotation * moved;
    return value({(is_rotated ? turned : moved).data(), origin.size()});
  };
}

Pointwise through_blocks(const std::shared_ptr<Objective>& objective, std::size_t dim) {
  return [=, point = BlockBuffer(dim, 1), value = BlockBuffer(1, 1)](const double* x) mutable {
    point.view().write_point(0, x);
    objective->evaluate(point.view(), value.view(), {});
    return value.view().data[0];
  };
}

void check_forms_agree(const Instance& instance, const std::string& name, std::vector<double> x) {
  for (std::size_t k = 0; k < x.size(); ++k) x[k] += 0.3 * std::sin(static_cast<double>(k));
  const double expected = through_blocks(instance.blockwise, x.size())(x.data());
  if (!(std::abs(instance.pointwise(x.data()) - expected) <= 1e-9 * std::abs(expected))) {
    throw Error("the plain " + name + " differs from the built-in one");
  }
}

Task builtin_task(const std::string& name, std::int64_t dim, bool rotate, std::int64_t budget) {
  const Builtin& builtin = find_builtin(name);
  const double minimum = builtin.minimum + builtin.minimum_per_dim * static_cast<double>(dim);
  const auto make = [=](std::uint64_t seed) {
    ProblemSpec spec;
    spec.function = name;
    spec.dim = dim;
    spec.shift = 0.6;
    spec.rotate = rotate;
    Problem problem = make_problem(spec, {.seed = seed}, {});
    Instance instance{problem.box, std::move(problem.objective),
                      placed(plain_builtin(name), problem.minimiser, rotate, seed)};
    check_forms_agree(instance, name, problem.minimiser);
    return instance;
  };
  return {rotate ? "rotated" : "paper", name, budget, minimum, minimum + 1e-6, make};
}

Task landscape_task(const Landscape& landscape) {
  const auto make = [landscape](std::uint64_t seed) {
    std::vector<double> origin(landscape.dim);
    Draws draws({seed, Purpose::shift});
    if (landscape.placement != Landscape::fixed) {
      for (double& x : origin) x = 0.6 * landscape.upper * (2 * draws.uniform() - 1);
    }
    Instance instance{
        Box::cube(landscape.dim, landscape.lower, landscape.upper), nullptr,
        placed(landscape.value, origin, landscape.placement == Landscape::rotated, seed)};
    instance.blockwise = one_at_a_time(instance);
    return instance;
  };
  return {"mixed", std::string(landscape.name), 100'000, landscape.target, landscape.target, make};
}

Task fit_task(const nlohmann::json& entry, const std::string& folder) {
  const std::string name = entry.at("name");
  ProblemSpec spec;
  spec.fit = entry.at("model");
  spec.data.paths = {folder + "/" + name + ".csv"};
  entry.at("lower").get_to(spec.lower);
  entry.at("upper").get_to(spec.upper);
  const auto make = [spec](std::uint64_t /*seed*/) {
    Problem problem = make_problem(spec, {}, {});
    const std::shared_ptr<Objective> objective = std::move(problem.objective);
    return Instance{problem.box, objective, through_blocks(objective, problem.box.dim())};
  };
  const double certified = entry.at("certified_rss");
  return {"nist", name, 200'000, certified, certified * (1 + 1e-6) + 1e-15, make};
}

}  // namespace

std::shared_ptr<Objective> one_at_a_time(const Instance& instance) {
  return std::make_shared<PlainObjective>(instance.pointwise, instance.box.dim());
}

std::vector<Task> all_tasks(const std::string& nist_folder) {
  std::vector<Task> tasks;
  for (const char* name :
       {"sphere", "styblinski-tang", "ackley", "griewank", "negative-exponential", "rastrigin",
        "schwefel-2.22", "schwefel-2.23", "salomon", "sum-of-squares"}) {
    tasks.push_back(builtin_task(name, 50, false, 200'000));
  }
  for (const char* name : {"ellipsoid", "rosenbrock", "rastrigin", "ackley", "griewank"}) {
    tasks.push_back(builtin_task(name, 20, true, 1'000'000));
  }
  for (const Landscape& landscape : landscapes()) tasks.push_back(landscape_task(landscape));
  if (nist_folder.empty()) return tasks;
  std::ifstream file(nist_folder + "/problems.json");
  if (!file) throw InputError("cannot read " + nist_folder + "/problems.json");
  for (const auto& entry : nlohmann::json::parse(file)) {
    tasks.push_back(fit_task(entry, nist_folder));
  }
  return tasks;
}

}  // namespace kbo::peers
