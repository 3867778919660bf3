"""A search whose loop is the caller's."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._errors import Error, InputError
from ._function import by_label, real_array
from ._options import is_sequence
from ._problem import Problem, flag
from ._result import Result, read_report, result_of, warn_of
from ._variables import Array, numbers_of


class AskTell:
    """Asks for points and is told their values, which may come from anywhere.

    It takes the arguments of `minimize` that describe the variables and the search, and goes the
    same way. Constraints are formulas or linear; for others, name their values in `returns`. It can
    be copied and pickled at any time, and the copy writes no files.

    >>> search = kbo.AskTell([(-5, 5)] * 2, target=1e-8)
    >>> while not search.done():
    ...     search.tell((search.ask() ** 2).sum(axis=1))
    >>> search.result().success
    True
    """

    __module__ = "kbo"

    def __init__(self, bounds: Any = None, *, resume: bool = False, **options: Any) -> None:
        problem = Problem("run", None, bounds, options)
        if "objectives" in problem.given and "returns" not in problem.given:
            raise TypeError("give objectives as a count, or name the values to be told in returns")
        if problem.names_objective() or problem.comm is not None or "data" in problem.given:
            raise TypeError("AskTell is told its values, so it takes no objective, data or comm")
        problem.describe()
        problem.add_implied_options()
        with problem.given.explaining():
            self._dialogue = _core.Dialogue(problem.given.pairs(), flag("resume", resume))
        self._variables = problem.variables
        self._has_target = "target" in problem.given
        self._dim: int = problem.description["dim"]
        self._names: list[str] = problem.description["outputs"]
        self._outputs: int = len(self._names) + problem.description["residuals"] or 1
        self._asked = 0
        self._warned: set[str] = set()

    def __copy__(self) -> AskTell:
        return copy.deepcopy(self)

    def done(self) -> bool:
        """Whether the search has ended, and has no more points."""
        return self._dialogue.is_over()

    def ask(self) -> Array:
        """The points that wait for values, one in each row. They stay the same until `tell`."""
        points = np.frombuffer(self._dialogue.question()).reshape(-1, self._dim)
        self._asked = len(points)
        return points

    def parameters(self, point: Any) -> dict[str, Any]:
        """A row of `ask` by name, with integers as integers and choices as they were given."""
        numbers = numbers_of("point", point)
        try:
            if len(numbers) == self._dim and self._variables.names:
                return self._variables.parameters(numbers)
        except (KeyError, ValueError, OverflowError):
            pass
        raise InputError("point must be a row of ask(), of a search whose bounds are a dict")

    def tell(self, values: Any) -> None:
        """Takes a value for each point of `ask`, in its order, and NaN for one that failed.

        With `returns` or `residuals` each point has a row of outputs, or a dict of them. A table
        with a column for each name will also do.
        """
        if self._asked == 0:
            raise Error("tell() needs an ask() before it")
        if isinstance(columns := by_label(values, self._names), Mapping):
            values = np.transpose(self._row_of(columns))
        elif is_sequence(values) and not isinstance(values, np.ndarray):
            rows = (by_label(row, self._names) for row in values)
            values = [self._row_of(row) if isinstance(row, Mapping) else row for row in rows]
        array = real_array("values", "real numbers", values)
        wanted = (self._asked, self._outputs)
        is_flat = array.ndim < 2 and 1 in wanted and array.size == self._asked * self._outputs
        if array.shape != wanted and not is_flat:
            shape = wanted[:1] if self._outputs == 1 else wanted
            raise InputError(f"values must have the shape {shape}, got {array.shape}")
        self._asked = 0
        self._dialogue.answer(array.tobytes())

    def _row_of(self, outputs: Mapping[str, Any]) -> list[Any]:
        if not self._names or not all(name in outputs for name in self._names):
            raise InputError(f"a dict in values needs the names of returns, {self._names}")
        return [outputs[name] for name in self._names]

    def result(self) -> Result:
        """The result, or the best so far."""
        report, failure = self._dialogue.report()
        result = result_of(read_report(report), self._has_target, self._variables)
        if not self.done():
            result.message = "The search is under way."
        warn_of(result, failure, self._warned)
        return result
