"""kbo's default method and its peers. Each runs until the meter raises Finished."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from suites import EQUALITY_TOLERANCE, Array, Finished, Meter

# What the peers get in place of an output that is not finite, which they cannot take.
HUGE = 1e50


def kbo(
    library: ctypes.CDLL, workers: int, without: str, is_local: bool, meter: Meter, seed: int
) -> None:
    problem = meter.problem
    point = np.zeros(len(problem.lower))
    outputs = np.zeros(problem.residuals or 1 + problem.inequalities + problem.equalities)

    def evaluate(current_round: int) -> bool:
        meter.rounds = current_round
        try:
            outputs[:] = meter(point)
        except Finished:
            return False
        return True

    def address(array: Array | None) -> Any:
        return None if array is None else array.ctypes.data_as(ctypes.c_void_p)

    counts = (len(point), problem.residuals, problem.inequalities, problem.equalities)
    has_converged = ctypes.c_bool()
    status = library.models_run(
        *(*counts, seed, workers, ctypes.c_double(EQUALITY_TOLERANCE)),
        *map(address, (problem.lower, problem.upper, problem.guess, point, outputs)),
        *(without.encode(), ctypes.c_bool(is_local), ctypes.byref(has_converged)),
        ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_int)(evaluate),
    )
    if status != 0:
        raise RuntimeError(f"kbo failed on {problem.name}")
    meter.has_converged = has_converged.value


def starts(meter: Meter, seed: int) -> Iterator[Array]:
    """The guess and then points around it, or else points all over the box."""
    problem = meter.problem
    random = np.random.default_rng(seed)
    if problem.guess is not None:
        yield problem.guess.copy()
    while True:
        if problem.guess is None:
            yield random.uniform(problem.lower, problem.upper)
        else:
            yield random.normal(problem.guess, np.maximum(np.abs(problem.guess), 1.0))


def finite(meter: Meter) -> Callable[[Array], Array]:
    return lambda x: np.clip(np.nan_to_num(meter(x), nan=HUGE), -HUGE, HUGE)


def least_squares(method: str, scale: str, meter: Meter, seed: int) -> None:
    from scipy import optimize

    problem = meter.problem
    scales = {"jac": "jac", "unit": 1.0, "box": problem.upper - problem.lower}
    for start in starts(meter, seed):
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            optimize.least_squares(
                finite(meter),
                start,
                bounds=(problem.lower, problem.upper),
                method=method,
                x_scale=scales[scale],
                ftol=1e-10,
                xtol=1e-12,
                gtol=1e-15,
            )


def dfo_ls(meter: Meter, seed: int) -> None:
    import dfols

    problem = meter.problem
    is_boxed = problem.guess is None
    np.random.seed(seed)
    for start in starts(meter, seed):
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            dfols.solve(
                finite(meter),
                start,
                bounds=(problem.lower, problem.upper) if is_boxed else None,
                scaling_within_bounds=is_boxed,
                maxfun=200 * (len(start) + 1),
                rhoend=1e-10,
                user_params={"model.abs_tol": 1e-20},
                do_logging=False,
            )


def slsqp(in_unit_cube: bool, meter: Meter, seed: int) -> None:
    from scipy import optimize

    problem = meter.problem
    split = 1 + problem.inequalities
    unit = problem.upper - problem.lower if in_unit_cube else np.ones(len(problem.lower))

    # One evaluation gives the value and all constraints.
    @functools.lru_cache(maxsize=256)
    def outputs(key: bytes) -> Array:
        return finite(meter)(np.clip(np.frombuffer(key) * unit, problem.lower, problem.upper))

    def slacks(x: Array) -> Array:
        # The margins make its limit feasible, and it may use the tolerance as kbo does.
        rows = outputs(x.tobytes())
        band = 0.9999 * EQUALITY_TOLERANCE
        return np.concatenate([-rows[1:split] - 1e-9, band - rows[split:], band + rows[split:]])

    for start in starts(meter, seed):
        optimize.minimize(
            lambda x: outputs(x.tobytes())[0],
            start / unit,
            method="SLSQP",
            bounds=optimize.Bounds(problem.lower / unit, problem.upper / unit),
            constraints={"type": "ineq", "fun": slacks},
            options={"ftol": 1e-10, "maxiter": 200},
        )


PEERS: dict[str, Callable[[Meter, int], None]] = {
    "trf-jac": functools.partial(least_squares, "trf", "jac"),
    "trf-box": functools.partial(least_squares, "trf", "box"),
    "trf": functools.partial(least_squares, "trf", "unit"),
    "dfo-ls": dfo_ls,
    "slsqp": functools.partial(slsqp, False),
    "slsqp-cube": functools.partial(slsqp, True),
}
