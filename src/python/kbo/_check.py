"""Tries whether a model is connected properly."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._errors import Error, warn
from ._options import in_keywords
from ._problem import Problem
from ._result import Result, warn_of
from ._source import source_of
from ._watch import Watch


class Check(Result):
    """What `check` found. It prints as `kbo check` does, and has the keys of its JSON.

    x, fun, parameters, outputs
        The point that the check started from, and what the model gave there.
    repeats, digits, evaluation_seconds
        Whether that point gave the same outputs again, how many digits they have, and its run time.
    variables
        By name: `has_effect`, and the values at the bounds, which are None where the model failed.
    folder, files, sources
        For a separate program: where it ran, what it wrote, and the line of each output.
    warnings
        Each has a `kind` and a `text`.
    """

    __module__ = "kbo"

    def __repr__(self) -> str:
        warnings = [f"warning: {in_keywords(one['text'])}\n" for one in self.warnings]
        return str(self.text.replace("--json has", "the result has") + "".join(warnings)).rstrip()


class _Guarded:
    """Turns an exception into a failed evaluation, so that the other points are still tried."""

    def __init__(self, fun: Callable[..., Any], is_vectorized: bool) -> None:
        self.__name__ = getattr(fun, "__name__", type(fun).__name__)
        self.errors: list[Exception] = []
        self._fun = fun
        self._is_vectorized = is_vectorized

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self._fun(*args, **kwargs)
        except Exception as error:
            if self._is_vectorized:
                raise
            self.errors.append(error)
            warn(f"{self.__name__} raised {error!r}, which would end a run; return NaN instead")
            return np.nan


def check(
    fun: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    progress: bool | None = None,
    **options: Any,
) -> Check:
    """Tries a model with a few runs, before a search spends many. It takes `minimize`'s arguments.

    It evaluates `x0`, or else the middle of the bounds, and then finds out whether the model
    repeats, how many digits it gives, which variables have no effect, and at which bounds it fails.
    It makes at most `max_evaluations` calls, or else 100, and stores nothing. For a function that
    returns residuals, give their number as `residuals`.

    Raises
    ------
    Error
        If the model gives no value at the first point. An exception of `fun` there passes as it is.

    Examples
    --------
    >>> found = kbo.check(lambda a, b: (a - 0.5) ** 2 + b, {"a": (0, 1), "b": (2, 3)})
    >>> found.repeats, found.variables["b"]["has_effect"], found.warnings
    (True, True, [])
    """
    for ignored in ("callback", "resume"):
        options.pop(ignored, None)
    has_own_budget = options.get("max_evaluations") is not None
    problem = Problem("run", fun, bounds, {**options, "args": args})
    problem.complete()
    guarded = None
    if problem.function is not None and problem.compiled is None:
        guarded = _Guarded(problem.function.fun, problem.function.is_vectorized)
        problem.function.fun = guarded

    watch = Watch(problem.variables, None, problem.shows(progress), "evaluations", False)
    with problem.given.explaining(), watch, source_of(problem, watch) as source:
        report, _ = _core.check(
            problem.given.pairs(), source, watch, problem.comm_handle, has_own_budget
        )
    found = Check(json.loads(report))
    found.update(x=np.array(found.point, float), fun=found.value, nfev=found.evaluations)
    if problem.description and problem.variables.are_named:
        found.parameters = problem.variables.parameters(found.x)
    watch.raise_if_interrupted(found, None)
    if not found.works:
        raise guarded.errors[0] if guarded and guarded.errors else Error(found.failure)
    warn_of(found, "", watch.warned if problem.is_root() else None)
    return found
