"""Constraints in SciPy's forms, as formulas of the program."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from ._errors import InputError, wrong_type
from ._options import is_sequence, number_text
from ._variables import Array, numbers_of


def comparisons(formula: str, low: float, high: float) -> list[str]:
    if low == high:
        return [f"{formula} == {number_text(low)}"]
    sides = ((">=", low), ("<=", high))
    return [f"{formula} {sign} {number_text(limit)}" for sign, limit in sides if np.isfinite(limit)]


@dataclass
class Limits:
    """`low <= values <= high`, for a constraint that messages call `name`."""

    name: str
    low: Array
    high: Array

    def fit(self, size: int) -> None:
        """Spreads single limits over all the values."""
        if len(self.low) not in (1, size) or len(self.high) not in (1, size):
            limits = max(len(self.low), len(self.high))
            raise InputError(f"{self.name} has {size} values, but {limits} limits")
        self.low, self.high = (np.resize(side, size) for side in (self.low, self.high))
        if not np.all((self.low <= self.high) & (self.low < np.inf) & (self.high > -np.inf)):
            raise InputError(f"{self.name} must have lb <= ub, got {self.low} and {self.high}")

    def comparisons(self, formulas: Sequence[str]) -> list[str]:
        rows = zip(formulas, self.low, self.high)
        return [text for formula, low, high in rows for text in comparisons(formula, low, high)]


@dataclass
class Linear(Limits):
    #: None for the identity.
    matrix: Array | None = None

    def formulas(self, names: Sequence[str]) -> list[str]:
        """They use the variables alone, so the objective never sees a point that breaks them."""
        if self.matrix is None:
            self.fit(len(names))
            return self.comparisons(names)
        if self.matrix.ndim != 2 or self.matrix.shape[1] != len(names):
            raise InputError(
                f"{self.name} has a matrix of shape {self.matrix.shape} for {len(names)} variables"
            )
        if not np.isfinite(self.matrix).all():
            raise InputError(f"{self.name} has a matrix that is not finite")
        self.fit(len(self.matrix))
        sums = [
            " + ".join(f"{number_text(row[k])} * {names[k]}" for k in np.flatnonzero(row).tolist())
            for row in self.matrix
        ]
        return self.comparisons([text or f"0 * {names[0]}" for text in sums])


@dataclass
class Nonlinear(Limits):
    fun: Callable[..., Any] = float
    args: tuple[Any, ...] = ()
    #: It is checked first, and the objective never sees a point that breaks it.
    keeps_feasible: bool = False

    def is_broken_by(self, values: Array) -> bool:
        """Whether one of its inequalities does not hold."""
        return bool(np.any(((values < self.low) | (values > self.high)) & (self.low < self.high)))

    def excess(self, values: Array) -> Array:
        """A column for each finite limit, which holds where that is at most 0."""
        lower, upper = np.isfinite(self.low), np.isfinite(self.high)
        return np.hstack([(self.low - values)[:, lower], (values - self.high)[:, upper]])


@dataclass
class Constraints:
    formulas: list[str] = field(default_factory=list)
    linear: list[Linear] = field(default_factory=list)
    nonlinear: list[Nonlinear] = field(default_factory=list)


def _from_dict(name: str, entry: Mapping[str, Any]) -> Nonlinear:
    kind = str(entry.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise InputError(f"{name}['type'] must be 'eq' or 'ineq', got {entry.get('type')!r}")
    if not callable(entry.get("fun")):
        raise wrong_type(f"{name}['fun']", "a function", entry.get("fun"))
    args = entry.get("args", ())
    high = np.array([0.0 if kind == "eq" else np.inf])
    return Nonlinear(name, np.zeros(1), high, entry["fun"], as_arguments(args, entry["fun"]))


def _needs_several(fun: Any) -> bool:
    """Whether it cannot be called with a point and one more argument."""
    try:
        parameters = inspect.signature(fun).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in parameters) > 2


def as_arguments(args: Any, fun: Any) -> tuple[Any, ...]:
    """SciPy takes a lone extra argument without its tuple, and also several in an array."""
    if isinstance(args, np.ndarray) and args.ndim > 0 and _needs_several(fun):
        return tuple(args)
    return () if args is None else tuple(args) if isinstance(args, (tuple, list)) else (args,)


def _matrix_of(name: str, matrix: Any) -> Array:
    try:
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        return np.array(dense, float, ndmin=2)
    except (TypeError, ValueError):
        raise wrong_type(f"{name}.A", "a matrix", matrix) from None


def read_constraints(given: Any) -> Constraints:
    """Goes by attributes, so that SciPy need not be installed."""
    read = Constraints()
    is_one = given is not None and not is_sequence(given)
    for place, entry in enumerate([given] if is_one else () if given is None else given):
        name = "constraints" if is_one else f"constraints[{place}]"
        if isinstance(entry, str):
            read.formulas.append(entry)
        elif isinstance(entry, Mapping):
            read.nonlinear.append(_from_dict(name, entry))
        elif hasattr(entry, "lb") and hasattr(entry, "ub"):
            limits = name, numbers_of(f"{name}.lb", entry.lb), numbers_of(f"{name}.ub", entry.ub)
            if not hasattr(entry, "fun"):
                matrix = _matrix_of(name, entry.A) if hasattr(entry, "A") else None
                read.linear.append(Linear(*limits, matrix))
            elif callable(entry.fun):
                keeps = bool(np.any(getattr(entry, "keep_feasible", False)))
                read.nonlinear.append(Nonlinear(*limits, entry.fun, (), keeps))
            else:
                raise wrong_type(f"{name}.fun", "a function", entry.fun)
        else:
            forms = (
                "a formula such as 'a + b <= 1', a LinearConstraint, NonlinearConstraint or "
                "Bounds, or a dict with 'type' and 'fun'"
            )
            raise wrong_type(name, forms, entry)
    return read
