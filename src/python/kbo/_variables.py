"""Bounds and starting points as options, and points as the arguments of a function."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, wrong_type
from ._options import Assignments, is_number, is_sequence, number_text

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class _Range:
    low: float | None
    high: float | None


class Int(_Range):
    """The whole numbers from `low` to `high`, both included."""


class Log(_Range):
    """The numbers from `low` to `high`, searched evenly in their logarithm."""


class Choice:
    """One of several values, as in `Choice("adam", "sgd")` or `Choice([1, 2, 4, 8])`.

    Neighbouring numbers count as alike. Anything else has no order, and files hold its name.
    """

    def __init__(self, *values: Any) -> None:
        self.values = tuple(values[0]) if len(values) == 1 and is_sequence(values[0]) else values

    def __repr__(self) -> str:
        return f"Choice{self.values!r}"

    def are_numbers(self) -> bool:
        """True and False count as 1 and 0, unless they stand beside anything else."""
        return all(isinstance(value, (bool, np.bool_)) for value in self.values) or all(
            is_number(value) and math.isfinite(value) for value in self.values
        )

    def are_objects(self) -> bool:
        """Whether a file's numbers or words would not bring the values back."""
        is_words = all(isinstance(value, str) for value in self.values)
        return not is_words and not (self.are_numbers() and all(map(is_number, self.values)))

    def words(self) -> list[str]:
        """Names that are the same in every process, as a resume needs them to be."""
        plain = (str, int, float, np.generic, tuple, list, type(None))
        names = [
            str(value) if isinstance(value, plain) else getattr(value, "__name__", "")
            for value in self.values
        ]
        is_clear = len(set(names)) == len(names) and all(
            name and name.isprintable() and " at 0x" not in name for name in names
        )
        if is_clear or (all(isinstance(value, str) for value in self.values) and all(names)):
            return names
        return [f"choice_{place}" for place in range(len(names))]

    def text_of(self, place: int) -> str:
        if self.are_numbers():
            return number_text(self.values[place])
        return '"{}"'.format(self.words()[place].replace('"', '""'))


def numbers_of(name: str, value: Any) -> Array:
    """A vector of floats from one number or a sequence of them."""
    try:
        array = np.atleast_1d(np.asarray(value))
        if array.dtype.kind not in "iuf" and not all(map(is_number, array.flat)):
            raise TypeError
    except (TypeError, ValueError):
        raise wrong_type(name, "one or more numbers", value) from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a vector, but has the shape {array.shape}")
    return np.array(array, float)


def _limits(name: str, low: Any, high: Any) -> tuple[float, float]:
    limits = (-math.inf if low is None else low, math.inf if high is None else high)
    if not all(map(is_number, limits)):
        raise wrong_type(name, "a pair of numbers", (low, high))
    if not limits[0] <= limits[1]:
        raise InputError(f"{name} must have low <= high, got ({low}, {high})")
    return limits


def _range_of(name: str, entry: Any) -> _Range | Choice:
    """An entry of a sequence of bounds."""
    if isinstance(entry, (_Range, Choice)):
        return entry
    if not is_sequence(entry):
        raise wrong_type(name, "a (low, high) pair (a start goes in x0=)", entry)
    pair = list(entry)
    if len(pair) != 2:
        raise InputError(f"{name} must be a (low, high) pair, but has {len(pair)} items")
    return _Range(*pair)


def _named_range_of(name: str, entry: Any) -> _Range | Choice:
    """An entry of a dict of bounds: a tuple is a range, a list has choices, the rest is fixed."""
    if isinstance(entry, (_Range, Choice)):
        return entry
    if isinstance(entry, range) and entry.step == 1:
        return Int(entry.start, entry.stop - 1)
    if isinstance(entry, (set, frozenset)):
        raise wrong_type(name, "a list, whose order is the same in every run", entry)
    if not is_sequence(entry):
        return Choice([entry])
    items = list(entry)
    if len(items) == 2 and all(item is None or is_number(item) for item in items):
        if isinstance(entry, tuple):
            return _Range(*items)
        raise InputError(
            f"{name} could be a range or two choices; write {tuple(items)} or kbo.Choice({items})"
        )
    if isinstance(entry, tuple) and all(map(is_number, items)):
        raise InputError(f"{name} must be a (low, high) pair, or a list of choices, got {entry}")
    return Choice(items)


def _declaration(name: str, entry: _Range | Choice) -> str:
    if isinstance(entry, Choice):
        if not entry.values:
            raise InputError(f"{name} has no choices")
        return ",".join(map(entry.text_of, range(len(entry.values))))
    ending = {Int: ":int", Log: ":log"}.get(type(entry), "")
    return ":".join(map(number_text, _limits(name, entry.low, entry.high))) + ending


def _ranges_of(bounds: Any, dim: int) -> list[_Range | Choice]:
    """`dim` is that of x0, or 0."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        low, high = numbers_of("bounds.lb", bounds.lb), numbers_of("bounds.ub", bounds.ub)
        size = max(len(low), len(high))
        if len(low) not in (1, size) or len(high) not in (1, size):
            raise InputError(f"bounds has {len(low)} lower limits and {len(high)} upper ones")
        shape = (size if size > 1 else max(dim, 1),)
        bounds = zip(np.broadcast_to(low, shape), np.broadcast_to(high, shape))
    if not is_sequence(bounds):
        raise wrong_type("bounds", "(low, high) pairs, a dict of them, or SciPy's Bounds", bounds)
    ranges = [_range_of(f"bounds[{k}]", entry) for k, entry in enumerate(bounds)]
    return ranges * dim if len(ranges) == 1 and dim > 1 else ranges


def start_within(bounds: Any, x0: Any) -> Any:
    """The point within a sequence of bounds that is nearest to `x0`."""
    if bounds is None or isinstance(bounds, (Mapping, Iterator)):
        return x0
    start = numbers_of("x0", x0)
    for k, entry in enumerate(_ranges_of(bounds, len(start))[: len(start)]):
        if isinstance(entry, _Range):
            start[k] = np.clip(start[k], *_limits(f"bounds[{k}]", entry.low, entry.high))
    return start


def _takes(fun: Any, keyword: Any) -> bool:
    try:
        return keyword in inspect.signature(fun).parameters
    except (TypeError, ValueError):
        return False


class Variables:
    """Declares the variables in `given`, and later names a point's numbers."""

    def __init__(
        self, given: Assignments, bounds: Any, x0: Any, integrality: Any, fun: Any = None
    ) -> None:
        self.are_named = isinstance(bounds, Mapping) or isinstance(x0, Mapping) or "var" in given
        self._has_array = not self.are_named and (bounds is not None or x0 is not None)
        self.names: list[str] = []
        self._choices: dict[str, Choice] = {}
        self._readers: list[Callable[[float], Any]] = []
        if self.are_named and integrality is not None:
            raise TypeError("integrality goes with a sequence of bounds; by name, use kbo.Int")
        if isinstance(bounds, Mapping):
            self._declare_by_name(given, bounds)
            if x0 is not None and not isinstance(x0, Mapping):
                values = list(x0) if is_sequence(x0) else [x0]
                if len(values) != len(bounds):
                    raise InputError(f"x0 has {len(values)} values, but bounds has {len(bounds)}")
                x0 = dict(zip(bounds, values))
            # A name that neither bounds nor fun knows is a typing error, which the core reports.
            free = [name for name in x0 or () if name not in bounds and _takes(fun, name)]
            if free:
                self._declare_by_name(given, dict.fromkeys(free, (None, None)))
        elif isinstance(x0, Mapping):
            if bounds is not None:
                raise wrong_type("bounds", "a dict when x0 is one", bounds)
        else:
            self._declare_in_order(given, bounds, x0, integrality)
        if isinstance(x0, Mapping):
            guesses = (f"{name}={self.text_of('x0', name, value)}" for name, value in x0.items())
            given.set("guess", ",".join(guesses), "x0")

    def note_options(self, given: Assignments) -> None:
        """Options, as from a config file, may name the variables too."""
        names_them = "var" in given or "=" in (given.get("guess") or "")
        self.are_named |= names_them and not self._has_array

    def _declare_by_name(self, given: Assignments, bounds: Mapping[Any, Any]) -> None:
        if not bounds:
            raise InputError("bounds is empty")
        for name, value in bounds.items():
            if not isinstance(name, str) or not name.isidentifier():
                raise wrong_type("each key of bounds", "a name", name)
            entry = _named_range_of(f"bounds[{name!r}]", value)
            given.set("var", f"{name}={_declaration(f'bounds[{name!r}]', entry)}", "bounds")
            if isinstance(entry, Choice):
                self._choices[name] = entry

    def _declare_in_order(self, given: Assignments, bounds: Any, x0: Any, integrality: Any) -> None:
        start = None if x0 is None else numbers_of("x0", x0)
        given.set("guess", start, "x0")
        dim = 0 if start is None else len(start)
        if bounds is None and integrality is None:
            if dim > 0 and "dim" not in given and "var" not in given:
                given.set("dim", dim, "x0")
            return
        ranges = _ranges_of([(None, None)] * dim if bounds is None else bounds, dim)
        if not ranges:
            raise InputError("bounds is empty")
        if dim not in (0, len(ranges)):
            raise InputError(f"x0 has {dim} numbers, but bounds has {len(ranges)} pairs")
        if integrality is not None:
            ranges = _with_integers(ranges, integrality)
        plain = [entry for entry in ranges if type(entry) is _Range]
        if len(plain) == len(ranges):
            limits = [_limits(f"bounds[{k}]", r.low, r.high) for k, r in enumerate(plain)]
            for keyword, side in zip(("lower", "upper"), zip(*limits)):
                # One number stands for all, as on the command line.
                given.set(keyword, side[0] if len(set(side)) == 1 else side, "bounds")
            if len(ranges) > 1 or "dim" not in given:
                given.set("dim", len(ranges), "bounds")
            return
        for k, entry in enumerate(ranges):
            if isinstance(entry, Choice) and not entry.are_numbers():
                raise InputError(f"bounds[{k}] has choices that no array holds; give a dict")
            given.set("var", f"x{k + 1}={_declaration(f'bounds[{k}]', entry)}", "bounds")

    def text_of(self, argument: str, name: Any, value: Any) -> str:
        """A variable's value, from the caller's `argument`, as an option or a table has it."""
        where = f"{argument}[{name!r}]"
        if not isinstance(name, str) or not name.isidentifier():
            raise wrong_type(f"each key of {argument}", "a name", name)
        if name in self._choices:
            choice = self._choices[name]
            if value not in choice.values:
                raise InputError(f"{where} must be one of {choice.values}, got {value!r}")
            return choice.text_of(choice.values.index(value))
        if isinstance(value, str):
            return Choice(value).text_of(0)
        if not is_number(value):
            raise wrong_type(where, "a number", value)
        return number_text(value)

    def learn(self, described: Iterable[Mapping[str, Any]]) -> None:
        """Takes the variables as the core has understood them."""
        self.names, self._readers = [], []
        for variable in described:
            choice = self._choices.get(variable["name"])
            self.names.append(variable["name"])
            if choice is not None and choice.are_numbers():
                self._readers.append(_Lookup({float(value): value for value in choice.values}))
            elif variable["words"]:
                values = variable["words"] if choice is None else choice.values
                self._readers.append(_Lookup(dict(enumerate(values))))
            else:
                self._readers.append(int if variable["is_whole"] else float)

    def object_choices(self) -> int:
        """The number of variables whose choices only the caller has."""
        return sum(choice.are_objects() for choice in self._choices.values())

    def parameters(self, point: Array) -> dict[str, Any]:
        """Name to value, with integers as integers and choices as they were given."""
        return {name: read(x) for name, read, x in zip(self.names, self._readers, point.tolist())}

    def columns(self, points: Array) -> dict[str, NDArray[Any]]:
        """Name to an array of its values at these points, which have a column each."""
        return {
            name: row if read is float else _array_of([read(x) for x in row.tolist()])
            for name, read, row in zip(self.names, self._readers, points)
        }


@dataclass(frozen=True)
class _Lookup:
    values: Mapping[float, Any]

    def __call__(self, number: float) -> Any:
        return self.values[number]


def _array_of(values: list[Any]) -> NDArray[Any]:
    is_plain = any(all(isinstance(value, kind) for value in values) for kind in (str, bool))
    if is_plain or all(map(is_number, values)):
        return np.array(values)
    return np.fromiter(values, object)


def _with_integers(ranges: Sequence[_Range | Choice], integrality: Any) -> list[_Range | Choice]:
    flags = np.atleast_1d(np.array(integrality, dtype=object))
    if not all(isinstance(flag, (int, float, np.number, np.bool_)) for flag in flags.flat):
        raise wrong_type("integrality", "True or False for each variable", integrality)
    if flags.shape not in ((1,), (len(ranges),)):
        raise InputError(f"integrality has the shape {flags.shape} for {len(ranges)} variables")
    return [
        Int(entry.low, entry.high) if flag and isinstance(entry, _Range) else entry
        for entry, flag in zip(ranges, np.broadcast_to(flags, len(ranges)))
    ]
