"""An evaluation in another process, and the life of a worker process."""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from typing import Any, Callable

import cloudpickle
import numpy as np

from ._errors import Error
from ._variables import Array

#: A worker's first message. The time that its imports took is no evaluation's.
READY = "ready"
_TICKET_BYTES = 16


class WorkerTraceback(Exception):
    """Where an exception was raised in a worker."""


class Raised:
    """The user's exception on its way back. Pickling keeps its type, and its traceback as text."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = "".join(traceback.format_exception(type(error), error, error.__traceback__))
        # An exception with its own __init__ often does not survive pickle's usual way.
        ways = (
            error,
            _Rebuilt(type(error), error.args, vars(error)),
            _Rebuilt(type(error), (str(error),), {}),
        )
        for way in ways:
            try:
                if str(pickle.loads(packed := cloudpickle.dumps(way))) == str(error):
                    return _unpack_raised, (packed, text)
            except Exception:
                continue
        return _unpack_raised, (pickle.dumps(Error(f"{type(error).__name__}: {error}")), text)


class _Rebuilt:
    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, self._parts


def _rebuild(kind: type[BaseException], args: Any, attributes: dict[str, Any]) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error


def _unpack_raised(packed: bytes, text: str) -> Raised:
    error = pickle.loads(packed)
    error.__cause__ = WorkerTraceback("\n" + text.rstrip())
    return Raised(error)


def as_call(point: bytes) -> bytes:
    """What a Task takes. No two calls are equal, or Dask would answer both from one evaluation."""
    return point + os.urandom(_TICKET_BYTES)


def pack(item: object, remedy: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(item))
    except Exception as error:
        raise TypeError(
            f"fun, with its args and constraints, cannot be sent to a process ({error}); {remedy}"
        ) from error


class Task:
    """Evaluates one point anywhere. Any pickle carries it, even with a lambda inside."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._packed = b""

    def __call__(self, call: bytes) -> bytes | Raised:
        try:
            point = np.frombuffer(call[:-_TICKET_BYTES]).reshape(1, -1).copy()
            return self._function(point).tobytes()
        except BaseException as error:
            return Raised(error)

    def packed(self) -> bytes:
        remedy = "executor=ThreadPoolExecutor(N) runs it in threads"
        self._packed = self._packed or pack(self._function, remedy)
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (_Packed(self.packed()),)


class _Packed:
    """Unpacks on its first call, so that a failure to do so is an ordinary exception."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __call__(self, points: Array) -> Array:
        return _unpack_function(self._packed)(points)


@functools.lru_cache(maxsize=1)
def _unpack_function(packed: bytes) -> Callable[[Array], Array]:
    function: Callable[[Array], Array] = pickle.loads(packed)
    return function


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


def _take_task(descriptor: int, lifeline: int) -> tuple[Connection, bytes]:
    """The start of a process, which leads a process group of its own."""
    # Slurm signals every process of a job. Only the run decides when an evaluation ends.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    for own in (descriptor, lifeline):
        os.set_inheritable(own, False)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    connection = Connection(descriptor)
    sys.argv[:] = connection.recv()
    return connection, connection.recv_bytes()


def serve(descriptor: int, lifeline: int) -> None:
    """Answers points until the other end closes."""
    with contextlib.suppress(EOFError, OSError):
        connection, packed = _take_task(descriptor, lifeline)
        # A failure comes up again as the answer to the first point.
        with contextlib.suppress(Exception):
            _unpack_function(packed)
        connection.send(READY)
        task = Task(_Packed(packed))
        while True:
            answer = task(connection.recv_bytes())
            sys.stdout.flush()
            connection.send(answer)


def serve_study(descriptor: int, lifeline: int, socket: int) -> None:
    """Does the runs that the core deals out through the socket."""
    from . import _core
    from ._source import source_of
    from ._watch import Watch

    with contextlib.suppress(EOFError, OSError):
        connection, packed = _take_task(descriptor, lifeline)
        try:
            problem = pickle.loads(packed)
            with source_of(problem, Watch(problem.variables, None, False, "", False)) as source:
                _core.serve_study(socket, source)
        except BaseException as error:
            connection.send(Raised(error))
