#include <gtest/gtest.h>

#include <stdexcept>

#include "methods/kinetic/exchange.hpp"
#include "methods/kinetic/thinning.hpp"
#include "problem/builtin.hpp"
#include "simd/dispatch.hpp"
#include "tests/mpi/world.hpp"
#include "tests/support/point_objective.hpp"
#include "tests/support/runs.hpp"

namespace kbo {
namespace {

struct Finished {
  Swarm swarm;
  double spread = 0.0;
  Outcome outcome;
};

Finished run_rastrigin(const Settings& settings, const Communicator& ranks) {
  const Box box = Box::cube(13, -5.12, 5.12);
  const PlacedFunction function =
      place_builtin(find_builtin("rastrigin"), box, {0.3, true, 1}, resolve_simd(settings.simd));
  Finished run;
  run.outcome = solve_and_watch(*function.objective, box, settings, ranks, [&](const Loop& loop) {
    run.swarm = loop.particles();
    run.spread = loop.history().rows.back().spread;
  });
  return run;
}

void expect_part_of(const Swarm& part, const Swarm& whole) {
  ASSERT_EQ(part.particles(), whole.particles());
  for (const Cell& cell : part.cells) {
    const Block ours = cell.all_rows();
    const Block theirs = whole.cells.at(static_cast<std::size_t>(cell.index())).all_rows();
    for (std::size_t k = 0; k < ours.dim; ++k) {
      ASSERT_TRUE(std::equal(ours.row(k), ours.row(k) + ours.count, theirs.row(k)));
    }
  }
}

/// The serial run uses AVX2 where the parallel one can use AVX-512.
Finished expect_serial_bits(Settings settings) {
  settings.method = Method::nanbu;
  Finished parallel = run_rastrigin(settings, world());
  if (is_available(Simd::avx2)) settings.simd = Simd::avx2;
  const Finished serial = run_rastrigin(settings, {});

  const auto figures = [](const Outcome& o) {
    return std::tie(o.best_value, o.best_point, o.consensus_value, o.consensus_point, o.steps,
                    o.evaluations, o.mean_particles, o.stop_reason, o.diverged);
  };
  EXPECT_TRUE(figures(parallel.outcome) == figures(serial.outcome));
  EXPECT_EQ(parallel.spread, serial.spread);
  expect_part_of(parallel.swarm, serial.swarm);
  return parallel;
}

TEST(Ranks, PaperSettingsGiveTheSerialBits) { expect_serial_bits({.particles = 700, .steps = 60}); }

TEST(Ranks, SmallAlphaGivesTheSerialBits) {
  expect_serial_bits({.particles = 555, .alpha = 0.5, .beta = 2, .exchange_every = 1, .steps = 40});
}

TEST(Ranks, OtherNoisesGiveTheSerialBits) {
  expect_serial_bits({.particles = 200,
                      .sigma2 = 0.3,
                      .alpha = 3,
                      .noise = Noise::isotropic,
                      .cell_size = 9,
                      .boundary = Boundary::reflect,
                      .steps = 25});
  expect_serial_bits({.particles = 400,
                      .noise_distribution = NoiseDistribution::uniform,
                      .cell_size = 70,
                      .boundary = Boundary::none,
                      .steps = 25});
}

TEST(Ranks, ShrinkingSwarmGivesTheSerialBitsAndStaysBalanced) {
  const Finished run = expect_serial_bits({.particles = 3000,
                                           .epsilon = 0.1,
                                           .sigma2 = 0.5,
                                           .alpha = 2,
                                           .reduction = 0.3,
                                           .reduction_every = 2,
                                           .steps = 40});

  const auto cells = static_cast<double>(run.swarm.cells.size());
  EXPECT_LT(run.swarm.particles(), 600);
  EXPECT_LE(world().maximum(cells) - world().minimum(cells), 1.0);
}

TEST(Ranks, MoreRanksThanParticlesGiveTheSerialBits) {
  expect_serial_bits({.particles = 2, .steps = 15});
  const Finished run = expect_serial_bits({.particles = 100,
                                           .epsilon = 0.5,
                                           .sigma2 = 0.1,
                                           .reduction = 1,
                                           .min_particles = 3,
                                           .cell_size = 2,
                                           .steps = 30});

  EXPECT_EQ(run.swarm.particles(), 3);
}

TEST(Ranks, CellsLargerThanAMessageGiveTheSerialBits) {
  expect_serial_bits({.particles = 9000, .cell_size = 3000, .exchange_every = 2, .steps = 4});
}

TEST(Ranks, PipelineGivesTheSerialBits) {
  for (const double alpha : {5e6, 20.0, 0.0}) {
    expect_serial_bits({.particles = 700, .alpha = alpha, .steps = 25, .pipeline = true});
  }
  expect_serial_bits({.particles = 1000,
                      .epsilon = 0.1,
                      .sigma2 = 0.5,
                      .reduction = 0.5,
                      .reduction_every = 3,
                      .exchange_every = 2,
                      .steps = 30,
                      .memory = true,
                      .alpha_ess = 0.2,
                      .pipeline = true});
}

TEST(Ranks, PipelineStopsWhereItDoesAlone) {
  const auto reason = [](Settings settings) {
    settings.particles = 200;
    settings.pipeline = true;
    return expect_serial_bits(settings).outcome.stop_reason;
  };

  EXPECT_EQ(reason({.target = 9.0}), StopReason::target);
  EXPECT_EQ(reason({.max_evaluations = 2500}), StopReason::max_evaluations);
  EXPECT_EQ(reason({.stall_steps = 4}), StopReason::stalled);
}

TEST(Ranks, PipelineEvaluatesTheNextStepWhileItsReductionTravels) {
  std::int64_t calls = 0;
  PointObjective objective([&](const std::vector<double>& x) {
    ++calls;
    return squared_norm(x);
  });
  std::vector<std::int64_t> steps_ahead;

  solve_and_watch(objective, Box::cube(2, 0.0, 1.0),
                  {.method = Method::nanbu, .particles = 640, .steps = 4, .pipeline = true},
                  world(), [&](const Loop& loop) {
                    steps_ahead.push_back((world().sum(calls) - loop.counters().evaluations) / 640);
                  });

  const std::int64_t ahead = world().size() > 1 ? 1 : 0;
  EXPECT_EQ(steps_ahead, (std::vector<std::int64_t>{0, ahead, ahead, ahead, 0}));
}

TEST(Ranks, ExchangeKeepsEveryParticleAndHasFewPartners) {
  const Swarm swarm(2000, 8, {1}, world());
  for (const Cell& cell : swarm.cells)
    std::copy_n(cell.identities(), cell.count(), cell.positions().data);
  Exchange exchange(1, 1, world());
  std::int64_t most_messages = 0;

  for (std::int64_t step = 1; step <= 20; ++step) {
    const std::int64_t before = world().traffic().messages;
    exchange.mix(swarm, step);
    most_messages = std::max(most_messages, world().traffic().messages - before);
  }

  std::int64_t squares = 0;
  std::int64_t at_home = 0;
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      const auto identity = static_cast<std::int64_t>(cell.identities()[lane]);
      EXPECT_EQ(cell.positions().data[lane], cell.identities()[lane]);
      squares += identity * identity;
      at_home += swarm.layout.cell_of(identity) == cell.index() ? 1 : 0;
    }
  }
  EXPECT_EQ(world().sum(squares), std::int64_t{1999} * 2000 * 3999 / 6);
  EXPECT_LT(world().sum(at_home), 50);
  EXPECT_LE(most_messages, 3);
}

TEST(Ranks, OrdinaryStepTakesTwoCollectives) {
  const Box box = Box::cube(5, -1.0, 1.0);
  const PlacedFunction function = place_builtin(find_builtin("sphere"), box, {}, Simd::portable);
  std::vector<Traffic> after_step;

  solve_and_watch(*function.objective, box, {.method = Method::nanbu, .steps = 9}, world(),
                  [&](const Loop& /*loop*/) { after_step.push_back(world().traffic()); });

  EXPECT_EQ(after_step.at(9).collectives - after_step[0].collectives, world().size() > 1 ? 18 : 0);
  EXPECT_EQ(after_step.at(9).messages, after_step[0].messages);
}

TEST(Ranks, ExceptionOnOneRankReachesAll) {
  const int last = world().size() - 1;
  for (const auto& [rank, pipeline] : {std::pair(0, false), {last, false}, {last, true}}) {
    const int culprit = rank;
    int calls = 0;
    PointObjective objective([&](const std::vector<double>& x) {
      if (world().rank() == culprit && ++calls == 300) throw std::runtime_error("out of fuel");
      return squared_norm(x);
    });
    std::string message;

    try {
      solve(objective, Box::cube(2, 0.0, 1.0), {.method = Method::nanbu, .pipeline = pipeline},
            world());
    } catch (const std::runtime_error& error) {
      message = error.what();
    }

    EXPECT_EQ(message, "out of fuel");
  }
}

}  // namespace
}  // namespace kbo
