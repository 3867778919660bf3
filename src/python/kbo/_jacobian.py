"""SciPy's `jac` and its kin in the result of a fit, measured when they are first read."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._options import Assignments
from ._problem import Problem
from ._result import Result
from ._variables import Array

_EPSILON = float(np.finfo(float).eps)
#: The slope of each loss by the squared residual z, and the weight of a row in the Hessian.
_LOSSES: dict[str, Callable[[Array], tuple[Any, Any]]] = {
    "squares": lambda z: (np.ones_like(z), np.ones_like(z)),
    "huber": lambda z: (np.maximum(z, 1) ** -0.5, 1.0 * (z <= 1)),
    "soft-l1": lambda z: ((1 + z) ** -0.5, (1 + z) ** -1.5),
    "cauchy": lambda z: (1 / (1 + z), (1 - z) / (1 + z) ** 2),
    "arctan": lambda z: (1 / (1 + z**2), (1 - 3 * z**2) / (1 + z**2) ** 2),
}


class FitResult(Result):
    """It calls the function again, so its copies and pickles are plain results."""

    _problem: Problem

    def __missing__(self, key: str) -> Any:
        if key not in ("jac", "grad", "optimality", "active_mask"):
            raise KeyError(key)
        self.update(_slopes(self._problem, self.x, self.fun))
        return self[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (dict(self),)


def with_slopes(result: Result, problem: Problem) -> Result:
    """For a fit whose function returns the residuals themselves, and always the same."""
    given = problem.given
    if "data" in given or "true" in (given.get("noisy"), given.get("pass_seed")):
        return result
    fit = FitResult(result)
    vars(fit)["_problem"] = problem
    return fit


def _limits(given: Assignments, names: list[str], dim: int) -> tuple[Array, Array]:
    """Both are NaN for a variable that is not continuous."""
    low, high = (
        np.resize(np.array((given.get(side) or default).split(","), float), dim)
        for side, default in (("lower", "-inf"), ("upper", "inf"))
    )
    for option, text in given.pairs():
        name, _, declaration = text.partition("=")
        if option == "var" and name.strip() in names:
            k = names.index(name.strip())
            try:
                first, last = declaration.removesuffix(":log").split(":")
                low[k], high[k] = float(first or "-inf"), float(last or "inf")
            except ValueError:
                low[k] = high[k] = math.nan
    return low, high


def _slopes(problem: Problem, x: Array, residuals: Array) -> dict[str, Any]:
    """Differences of second order, which stay within the bounds."""
    function, given = problem.function, problem.given
    assert function is not None
    low, high = _limits(given, problem.variables.names, len(x))

    def rise(k: int, step: float) -> Array:
        point = x.copy()
        point[k] = np.clip(x[k] + step, low[k], high[k])
        outputs = np.ravel(function.own_outputs(point[np.newaxis]))
        return np.asarray(outputs[function.named :] - residuals)

    def column(k: int, size: float) -> Array:
        step: float = min(_EPSILON ** (1 / 3) * size, (high[k] - low[k]) / 4)
        if low[k] <= x[k] - step and x[k] + step <= high[k]:
            return (rise(k, step) - rise(k, -step)) / (2 * step)
        step = step if x[k] + 2 * step <= high[k] else -step
        return (4 * rise(k, step) - rise(k, 2 * step)) / (2 * step)

    jac = np.full((len(residuals), len(x)), math.nan)
    is_free = low < high
    for k in np.flatnonzero(is_free).tolist():
        jac[:, k] = column(k, abs(x[k]) or 1.0)
        # A parameter near 0 says nothing of its scale, and its own size gives too short a step.
        is_lost = math.hypot(*jac[:, k] * x[k]) <= 1e-3 * max(1, math.hypot(*residuals))
        if is_lost and 0 < abs(x[k]) < 1:
            jac[:, k] = column(k, 1.0)
    scale = float(given.get("loss_scale") or 1)
    slope, weight = _LOSSES[given.get("loss") or "squares"]((residuals / scale) ** 2)
    grad = jac.T @ (slope * residuals)
    near = 1e-10 * np.minimum(np.maximum(1, abs(x)), high - low)
    active = (high - x <= near).astype(int) - (x - low <= near)
    return {
        "jac": jac * np.sqrt(np.maximum(weight, _EPSILON))[:, np.newaxis],
        "grad": grad,
        "optimality": float(np.max(abs(grad[is_free & (active * grad >= 0)]), initial=0)),
        "active_mask": active,
    }
