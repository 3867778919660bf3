"""Where a Python function's evaluations run, in the form in which the core asks for them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._compiled import Compiled
from ._errors import InputError
from ._fingerprint import checksum_of, fingerprint_of
from ._function import Function
from ._options import table
from ._problem import Problem
from ._variables import Array
from ._watch import Watch

if TYPE_CHECKING:
    from ._workers import Transport


@dataclass
class Source:
    """What the core needs of the caller's objective.

    Points arrive as the bytes of an array with a column for each, and outputs leave in rows.
    """

    title: str
    #: Raises if a signal is to break off the step.
    check: Callable[[], None]
    #: Whether a point's last number is to be the seed of its noise.
    wants_seeds: bool
    #: Exactly one of these three is set.
    evaluate: Callable[[bytearray, int], bytes] | None = None
    compiled: Compiled | None = None
    transport: Transport | None = None
    wants_all_points: bool = False
    #: How many evaluations run at once, if the options do not say.
    slots: int = 0
    #: Gives `screened` numbers for each point, which must all be at most 0.
    screen: Callable[[bytearray, int], bytes] | None = None
    screened: int = 0
    #: What a resume must find unchanged.
    fingerprint: str = ""


class _FirstCall(Exception):
    """Carries the points."""


def _on_bytes(
    function: Callable[[Array], Array], watch: Watch
) -> Callable[[bytearray, int], bytes]:
    def evaluate(points: bytearray, count: int) -> bytes:
        try:
            watch.is_evaluating = True
            watch.check()
            return function(np.frombuffer(points).reshape(-1, count).T).tobytes()
        finally:
            watch.is_evaluating = False

    return evaluate


def _keep_temporaries() -> None:
    """glibc keeps freed memory up to twice the largest block that it has seen freed.

    Below that, a function's temporary arrays would go back to the kernel in every step, and the
    page faults would cost as much as the function.
    """
    np.empty(16 << 20, np.uint8)


@contextmanager
def source_of(problem: Problem, watch: Watch) -> Iterator[Source | None]:
    """None for an objective of the program's. Any workers end with the block."""
    if (function := problem.function) is None:
        yield None
        return
    source = _bare_source(problem, function, watch)
    is_plain = not function.constraints and function.named == 1 and not function.residuals
    with ExitStack() as stack:
        if transport := _transport_for(problem, function, source, stack):
            source.transport = transport
            stack.callback(transport.close)
        elif problem.map is not None:
            source.evaluate = _on_bytes(partial(_mapped, problem.map, function), watch)
            source.wants_all_points = True
        elif problem.compiled is not None and is_plain:
            source.compiled = problem.compiled
        else:
            source.evaluate = _on_bytes(function, watch)
            source.wants_all_points = function.is_vectorized
            if function.is_vectorized:
                _keep_temporaries()
        yield source


def first_point(problem: Problem) -> Array:
    """In a row, what a fit would evaluate first: a rehearsal ends at its first call."""

    def catch(points: Array) -> Array:
        raise _FirstCall(points[:1].copy())

    assert problem.function is not None
    rehearsal = copy.copy(problem)
    rehearsal.given, rehearsal.screens = copy.deepcopy(problem.given), []
    function = rehearsal.function = copy.copy(problem.function)
    for keyword, option in table("run").items():
        if option.group == "Output":
            rehearsal.given.replace(keyword, None)
    rehearsal.given.set("residuals", 1)
    rehearsal.complete()
    watch = Watch(problem.variables, None, False, "", False)
    watch.is_silent = True
    source = _bare_source(rehearsal, function, watch)
    source.evaluate = _on_bytes(catch, watch)
    try:
        with problem.given.explaining():
            _core.run(rehearsal.given.pairs(), source, watch, None, False)
    except _FirstCall as call:
        point: Array = call.args[0]
        return point
    raise InputError("no point was found that meets the constraints, so fun was never called")


def _bare_source(problem: Problem, function: Function, watch: Watch) -> Source:
    def excess(points: Array) -> Array:
        values = function.constraint_values
        return np.hstack([c.excess(values(c, points, len(c.low))) for c in problem.screens])

    name = getattr(function.fun, "__name__", type(function.fun).__name__)
    source = Source(f"the Python function {name}", watch.check, function.wants_seeds)
    source.fingerprint = fingerprint_of(
        args=problem.checksum,
        objects=function.variables.object_choices(),
        constraints=len(function.constraints),
        screens=checksum_of(*((screen.low, screen.high) for screen in problem.screens)),
    )
    if problem.screens:
        source.screen = _on_bytes(excess, watch)
        source.screened = sum(np.isfinite([c.low, c.high]).sum().item() for c in problem.screens)
    return source


def _transport_for(
    problem: Problem, function: Function, source: Source, stack: ExitStack
) -> Transport | None:
    """None if the function is to run on this thread."""
    given, timeout = problem.given, problem.description["timeout"]
    count, retries = (int(float(given.get(name) or 0)) for name in ("workers", "retries"))
    ranks = 1 if problem.comm is None else problem.comm.size
    wants_processes = timeout or retries or given.get("isolate") == "true" or count > ranks
    deals_to_ranks = count > 1 and given.command == "run"
    if problem.executor is None and not wants_processes and not deals_to_ranks:
        return None

    from concurrent.futures import ThreadPoolExecutor

    from ._remote import Task
    from ._workers import Futures, Processes, size_of

    task = Task(function)
    if problem.executor is not None:
        source.slots = size_of(problem.executor)
        return Futures(task, problem.executor)
    if wants_processes:
        return Processes(task)
    # A rank's own thread stays free to deal points and to pass on answers.
    thread = ThreadPoolExecutor(1)
    stack.callback(thread.shutdown, wait=False)
    return Futures(task, thread)


def _mapped(mapper: Callable[..., Any], function: Function, points: Array) -> Array:
    from ._remote import Raised, Task, as_call

    answers = list(mapper(Task(function), [as_call(point.tobytes()) for point in points]))
    if len(answers) != len(points):
        raise InputError(f"workers gave {len(answers)} answers for {len(points)} points")
    for answer in answers:
        if isinstance(answer, Raised):
            raise answer.error
    return np.frombuffer(b"".join(answers))
