"""Peers that use many workers, on a virtual clock. Each starts afresh whenever it stops early."""

import contextlib
import heapq
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from solvers import Finished, Run, cma_options


class Team:
    """Workers that evaluate one batch after another, and wait for the slowest of each."""

    def __init__(self, run: Run, workers: int) -> None:
        self.run = run
        self.workers = workers
        self.now = 0.0
        self.best = np.inf
        # The time and the value of each new best point.
        self.gains: list[tuple[float, float]] = []

    def evaluate(self, points: Any) -> Any:
        run = self.run
        if self.now >= run.rounds:
            raise Finished
        values = np.fromiter(run.problem.values(points), float)
        ends = self.now + run.generator.lognormal(-(run.sigma**2) / 2, run.sigma, len(values))
        if len(ends) > self.workers:
            free_at = sorted(ends[: self.workers])
            for i in range(self.workers, len(ends)):
                ends[i] += free_at[0] - self.now
                heapq.heapreplace(free_at, ends[i])
        self.now = float(ends.max())
        if values.min() < self.best:
            for i in np.lexsort((values, ends)):
                if values[i] < self.best:
                    self.best = values[i]
                    self.gains.append((float(ends[i]), float(values[i])))
        if self.best <= run.target:
            raise Finished
        return values


def side_by_side(run: Run, count: int, solve: Callable[[Team], None]) -> None:
    """So many independent teams share the workers."""
    gains = []
    for _ in range(count):
        team = Team(run, run.workers // count)
        with contextlib.suppress(Finished):
            while True:
                solve(team)
        gains += team.gains
        if team.best <= run.target:
            run.rounds = min(run.rounds, team.now)
    for time, value in sorted(gains):
        if value < run.best:
            run.record(time * run.workers, time, value)


def pycma(run: Run) -> None:
    """A generation has a point for each worker. It may leave the box, which is faster."""
    import cma

    # Without bounds this archive has no use, and it takes half of the time.
    cma.evolution_strategy.archive_sent_solutions = False

    def solve(team: Team) -> None:
        options = cma_options(run) | {"popsize": run.workers, "bounds": [None, None]}
        solver = cma.CMAEvolutionStrategy(run.start(), 0.4 * run.problem.half_width, options)
        while not solver.stop():
            points = solver.ask()
            solver.tell(points, team.evaluate(points).tolist())

    side_by_side(run, 1, solve)


def slsqp_runs(run: Run) -> None:
    """As many runs as there are workers for their gradients. A value takes a round too."""
    from scipy.optimize import minimize

    dim = run.problem.dim
    step = 1.5e-8

    def solve(team: Team) -> None:
        latest = [0.0]

        def value(x: Any) -> float:
            [latest[0]] = team.evaluate([x])
            return latest[0]

        def gradient(x: Any) -> Any:
            return (team.evaluate(x + step * np.eye(dim)) - latest[0]) / step

        options = {"ftol": 1e-11, "maxiter": 10_000}
        minimize(
            value, run.start(), jac=gradient, method="SLSQP", bounds=run.bounds, options=options
        )

    side_by_side(run, max(1, run.workers // dim), solve)


def nevergrad(run: Run) -> None:
    """NGOpt chooses a method from the dimension, the workers and the budget."""
    import nevergrad as ng

    def solve(team: Team) -> None:
        half_width = run.problem.half_width
        space = ng.p.Array(shape=(run.problem.dim,), lower=-half_width, upper=half_width)
        space.random_state.seed(run.seed)
        solver = ng.optimizers.NGOpt(space, int(run.rounds) * run.workers, run.workers)
        while True:
            asked = [solver.ask() for _ in range(run.workers)]
            values = team.evaluate([each.value for each in asked])
            for each, value in zip(asked, values, strict=True):
                solver.tell(each, float(value))

    with warnings.catch_warnings(action="ignore"):
        side_by_side(run, 1, solve)


PARALLEL_PEERS: dict[str, Callable[[Run], None]] = {
    "pycma": pycma,
    "slsqp-runs": slsqp_runs,
    "nevergrad": nevergrad,
}
