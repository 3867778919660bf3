"""Calls the user's functions, and checks what they return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from ._constraints import Nonlinear
from ._errors import InputError, wrong_type
from ._options import is_number
from ._variables import Array, Variables

_FLOAT = np.dtype(float)


def real_array(name: str, wanted: str, value: Any) -> Array:
    """A copy. NumPy alone would take None for NaN, "1" for 1, and a masked number for 0."""
    try:
        is_masked = isinstance(value, np.ndarray) and hasattr(value, "mask")
        array = np.array(np.where(value.mask, np.nan, value) if is_masked else value)
        if array.dtype.kind in "iufb" or all(map(is_number, array.flat)):
            return array.astype(float, copy=False)
        has_none = array.ndim > 0 and any(item is None for item in array.flat)
    except (TypeError, ValueError):
        has_none = False
    if has_none:
        raise TypeError(f"{name} must be {wanted}, but has a None; a failed evaluation is NaN")
    raise wrong_type(name, wanted, value)


def by_label(answer: Any, names: Sequence[str]) -> Any:
    """A named tuple, a Series or a table as a dict, if it labels any output. Else it stays."""
    labels = getattr(answer, "_fields", None)
    if labels is None and hasattr(answer, "keys") and not isinstance(answer, Mapping):
        labels = list(answer.keys())
    if labels is None or not set(names).intersection(labels):
        return answer
    if isinstance(answer, tuple):
        return dict(zip(labels, answer, strict=True))
    return {key: answer[key] for key in labels}


def returned(name: str, answer: Any, size: int | None, count: int | None = None) -> Array:
    """An answer as `size` numbers or, from a vectorized call, a row of them for `count` points."""
    wanted = "a real number" if size == 1 and count is None else "real numbers"
    array = real_array(f"what {name} returns", wanted, answer)
    if count is None:
        # One NaN says that the evaluation failed.
        if size is not None and array.ndim == 0 and not np.isfinite(array):
            return np.full(size, np.nan if size > 1 else array)
        if size not in (None, array.size):
            wanted = "one number" if size == 1 else f"{size} numbers"
            raise InputError(f"{name} must return {wanted}, but gave the shape {array.shape}")
        return array.reshape(-1)
    if size in (None, 1) and array.size == count and (array.ndim < 2 or count in array.shape):
        return array.reshape(count, 1)
    if array.ndim == 2 and array.shape[1] == count and size in (None, len(array)):
        return array.T
    if count == 1 and array.ndim == 1 and size in (None, array.size):
        return array[None]
    shape = (count,) if size == 1 else (size or "M", count)
    raise InputError(
        f"with vectorized=True {name} gets a column for each point, and must return the shape "
        f"{shape}, but gave {array.shape}"
    )


@dataclass
class Function:
    """The objective, and the constraints that are evaluated with it. It can be sent to a worker.

    A point's outputs are the objective's `named` ones, the constraints, and then any residuals.
    """

    fun: Callable[..., Any]
    variables: Variables
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    is_vectorized: bool = False
    #: Whether each point ends with a seed, which `fun` gets as a keyword.
    wants_seeds: bool = False
    #: The names under which a dict may hold the outputs.
    names: Sequence[str] = ()
    named: int = 1
    residuals: int | None = 0
    constraints: Sequence[Nonlinear] = ()
    #: An answer of `fun` that is already known, by the point's bytes. It is used once.
    known: dict[bytes, Array] = field(default_factory=dict)
    _gives_floats: bool = False

    def __call__(self, points: Array) -> Array:
        """The outputs of points that have a row each."""
        if self._gives_floats:
            fun, args, points = self.fun, self.args, np.ascontiguousarray(points)
            answers = [fun(x, *args) for x in points] if args else [fun(x) for x in points]
            try:
                values = np.array(answers)
                if values.dtype is _FLOAT and values.ndim == 1:
                    return values
            except ValueError:
                pass
            return np.array([returned("fun", answer, 1) for answer in answers])
        if not self.is_vectorized:
            return np.concatenate([self._outputs(points[i : i + 1]) for i in range(len(points))])
        is_new = [x.tobytes() not in self.known for x in points] if self.known else [True]
        if all(is_new):
            return self._outputs(points)
        first = is_new.index(False)
        parts = np.split(points, [first, first + 1])
        return np.concatenate([self._outputs(part) for part in parts if len(part)])

    def constraint_values(self, constraint: Nonlinear, points: Array, size: int | None) -> Array:
        def values(part: Array) -> Array:
            answer = self._ask(constraint.fun, part.copy(), constraint.args, {})
            return self._rows(constraint.name, answer, size, len(part))

        if self.is_vectorized:
            return values(points)
        return np.concatenate([values(points[i : i + 1]) for i in range(len(points))])

    def own_outputs(self, points: Array) -> Array:
        """Of one point, or of any number if it is vectorized."""
        if len(points) == 1 and self.known and points.tobytes() in self.known:
            return self.known.pop(points.tobytes())
        kwargs = self.kwargs
        if self.wants_seeds:
            points, seeds = points[:, :-1], points[:, -1].astype(int)
            kwargs = {**kwargs, "seed": seeds if self.is_vectorized else seeds.item()}
        answer = self._ask(self.fun, points, self.args, kwargs)
        if self.names and self.residuals == 0:
            answer = by_label(answer, self.names)
        if isinstance(answer, Mapping) and self.names and self.residuals == 0:
            if missing := [name for name in self.names if name not in answer]:
                raise InputError(f"fun returned no {missing[0]!r}, which returns names")
            return np.hstack([self._rows("fun", answer[key], 1, len(points)) for key in self.names])
        if isinstance(answer, Mapping) and self.residuals == 0:
            raise TypeError(f"fun returned a dict; name its outputs with returns={list(answer)}")
        size = None if self.residuals is None else self.named + self.residuals
        is_plain = not (self.constraints or kwargs or self.variables.are_named)
        # An array might be one that the function fills again, so only floats are collected unseen.
        self._gives_floats = is_plain and not self.is_vectorized and isinstance(answer, float)
        self._gives_floats &= size == 1
        return self._rows("fun", answer, size, len(points))

    def _outputs(self, points: Array) -> Array:
        if not self.constraints:
            return self.own_outputs(points)
        bare = points[:, :-1] if self.wants_seeds else points
        values = [self.constraint_values(c, bare, len(c.low)) for c in self.constraints]
        try:
            own = self.own_outputs(points)
        except (ArithmeticError, ValueError) as error:
            # SciPy's differential evolution never calls the objective where a constraint is broken,
            # so it need not be defined there.
            breaks = [c.is_broken_by(v) for c, v in zip(self.constraints, values)]
            if self.is_vectorized or isinstance(error, InputError) or not any(breaks):
                raise
            own = np.full((1, self.named + (self.residuals or 0)), np.nan)
        return np.hstack([own[:, : self.named], *values, own[:, self.named :]])

    def _ask(
        self, fun: Callable[..., Any], points: Array, args: Any, kwargs: Mapping[str, Any]
    ) -> Any:
        x = np.ascontiguousarray(points.T if self.is_vectorized else points[0])
        if not self.variables.are_named:
            return fun(x, *args, **kwargs)
        named = self.variables.columns(x) if self.is_vectorized else self.variables.parameters(x)
        return fun(*args, **named, **kwargs)

    def _rows(self, name: str, answer: Any, size: int | None, count: int) -> Array:
        if self.is_vectorized:
            return returned(name, answer, size, count)
        return returned(name, answer, size)[None]
