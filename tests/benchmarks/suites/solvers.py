"""kbo and its peers. Each peer starts afresh from a random point whenever it stops early."""

import contextlib
import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from problems import Evaluate, Problem

PRECISION = 1e-8
Numbers = ctypes.POINTER(ctypes.c_double)
Record = ctypes.CFUNCTYPE(None, *[ctypes.c_double] * 3)


class Finished(Exception):
    """The budget is spent, or the minimum is reached."""


@dataclass
class Run:
    problem: Problem
    budget: int
    seed: int
    workers: int = 1
    sigma: float = 0.0
    # With several workers, the time at which it ends.
    rounds: float = math.inf
    # The evaluations, the time and the gap to the minimum, for each new best value.
    trace: list[tuple[float, float, float]] = field(default_factory=list)
    recommended: Any = None
    busy_share: float = 1.0
    evaluations: int = 0
    best: float = math.inf

    def __post_init__(self) -> None:
        self.generator = np.random.default_rng(self.seed)
        self.bounds = [(-self.problem.half_width, self.problem.half_width)] * self.problem.dim
        self.target = -math.inf if self.problem.without_noise else self.problem.minimum + PRECISION

    def record(self, evaluations: float, time: float, value: float) -> None:
        self.best = value
        self.trace.append((evaluations, time, value - self.problem.minimum))

    def is_over(self) -> bool:
        return self.evaluations >= self.budget or self.best <= self.target

    def evaluate_all(self, points: Any) -> list[float]:
        """Counts nothing once the run is over, since some peers cannot pass an exception on."""
        values = list(self.problem.values(points))
        if min(values) < self.best and not self.is_over():
            for number, value in enumerate(values, self.evaluations + 1):
                if value < self.best and number <= self.budget:
                    self.record(number, number, value)
        self.evaluations += len(values)
        return values

    def quietly(self, x: Any) -> float:
        return self.evaluate_all([x])[0]

    def __call__(self, x: Any, *_: Any) -> float:
        if self.is_over():
            raise Finished
        return self.quietly(x)

    def start(self) -> Any:
        return 0.8 * self.problem.half_width * self.generator.uniform(-1, 1, self.problem.dim)


class Job(ctypes.Structure):
    """See job.hpp."""

    _fields_ = (
        ("evaluate", Evaluate),
        ("problem", ctypes.c_void_p),
        ("dim", ctypes.c_int64),
        ("lower", ctypes.c_double),
        ("upper", ctypes.c_double),
        ("budget", ctypes.c_int64),
        ("rounds", ctypes.c_double),
        ("target", ctypes.c_double),
        ("seed", ctypes.c_int64),
        ("workers", ctypes.c_int64),
        ("planned_workers", ctypes.c_int64),
        ("sigma", ctypes.c_double),
        ("repeats_times", ctypes.c_int64),
        ("hears_on_arrival", ctypes.c_int64),
        ("starts_copies", ctypes.c_int64),
        ("is_noisy", ctypes.c_int64),
        ("left_out", ctypes.c_char_p),
        ("record", Record),
        ("recommended", Numbers),
        ("busy_share", ctypes.c_double),
    )


@dataclass
class Variant:
    """How auto meets uneven run times."""

    order: str
    # It plans for so many times the workers that it has.
    plan: int
    # With --overdue 0, what makes an evaluation slow: "machine" or "point".
    copies: str | None

    def __str__(self) -> str:
        """What follows the solver's name."""
        arrival = " arrival" * (self.order == "arrival")
        copies = f" copies (slow {self.copies})" * bool(self.copies)
        return arrival + f" x{self.plan}" * (self.plan > 1) + copies


def with_driver(run: Run, driver: ctypes.CDLL, left_out: str, variant: Variant) -> None:
    problem = run.problem

    def evaluate(_: Any, x: Any, value: Any) -> None:
        [value[0]] = problem.values([x[: problem.dim]])

    recommended = (ctypes.c_double * problem.dim)()
    job = Job(
        *(problem.native or (Evaluate(evaluate), None)),
        *(problem.dim, *run.bounds[0], run.budget, run.rounds, run.target, run.seed),
        *(run.workers, variant.plan * run.workers, run.sigma, variant.copies == "point"),
        *(variant.order == "arrival", variant.copies is not None),
        *(problem.without_noise is not None, left_out.encode(), Record(run.record), recommended),
    )
    driver.run_job(ctypes.byref(job))
    run.recommended = list(recommended)
    run.busy_share = job.busy_share


def bobyqa(run: Run) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, run.problem.dim)
    solver.set_min_objective(lambda x, _: run.quietly(x))
    solver.set_lower_bounds(-run.problem.half_width)
    solver.set_upper_bounds(run.problem.half_width)
    solver.set_initial_step(0.4 * run.problem.half_width)
    solver.set_xtol_abs(1e-10)
    solver.set_stopval(run.target)
    solver.set_maxeval(run.budget - run.evaluations)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(run.start())


def slsqp(run: Run) -> None:
    from scipy.optimize import minimize

    options = {"ftol": 1e-11, "maxiter": run.budget}
    minimize(run, run.start(), method="SLSQP", bounds=run.bounds, options=options)


def cma_options(run: Run) -> dict[str, Any]:
    seed = int(run.generator.integers(1, 2**31))
    return {"bounds": list(run.bounds[0]), "verbose": -9, "seed": seed}


def lq_cma(run: Run) -> None:
    import cma

    cma.fmin_lq_surr2(run, run.start, 0.4 * run.problem.half_width, cma_options(run), restarts=9)


def pycma_100(run: Run) -> None:
    """With 100 points a generation, against noise."""
    import cma

    options = cma_options(run) | {"popsize": 100}
    solver = cma.CMAEvolutionStrategy(run.start(), 0.4 * run.problem.half_width, options)
    while not run.is_over():
        points = solver.ask()
        solver.tell(points, run.evaluate_all(points))
    run.recommended = solver.result.xfavorite


def bipop_cma(run: Run) -> None:
    """It may leave the box, which serves it better on bbob than clipping."""
    from modcma import c_maes

    c_maes.utils.set_seed(int(run.generator.integers(2**31)))
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.BIPOP
    modules.center_placement = c_maes.options.CenterPlacement.UNIFORM
    lower, upper = np.transpose(run.bounds).astype(float)
    settings = c_maes.parameters.Settings(
        run.problem.dim,
        modules,
        budget=run.budget - run.evaluations,
        sigma0=0.4 * run.problem.half_width,
        x0=run.start(),
        lb=lower,
        ub=upper,
    )
    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(run)


def biteopt(run: Run) -> None:
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    bounds = Bounds(*np.transpose(run.bounds).astype(float))
    left = run.budget - run.evaluations
    bitecpp.minimize(
        run.quietly, bounds, max_evaluations=left, stop_fitness=run.target, rg=run.generator
    )


def minion(name: str) -> Callable[[Run], None]:
    def solve(run: Run) -> None:
        import minionpy

        # A run may leave a few evaluations over, and L-SRTDE crashes on so small a budget.
        if run.evaluations > 0 and run.budget - run.evaluations < 100 * run.problem.dim:
            raise Finished
        getattr(minionpy, name)(
            run.evaluate_all,
            run.bounds,
            maxevals=run.budget - run.evaluations,
            callback=lambda _: run.is_over(),
            seed=int(run.generator.integers(2**31)),
        ).optimize()

    return solve


PEERS: dict[str, Callable[[Run], None]] = {
    "bobyqa": bobyqa,
    "slsqp": slsqp,
    "lq-cma": lq_cma,
    "pycma-100": pycma_100,
    "biteopt": biteopt,
    "bipop-cma": bipop_cma,
    "arrde": minion("ARRDE"),
    "l-srtde": minion("LSRTDE"),
}


def with_peer(run: Run, name: str) -> None:
    with contextlib.suppress(Finished):
        while not run.is_over():
            PEERS[name](run)
