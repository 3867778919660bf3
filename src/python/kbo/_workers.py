"""Evaluations that run outside this thread.

The core sends a point to each slot that is free, and sees to timeouts and retries.
"""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, Executor, Future
from multiprocessing.connection import Pipe, wait
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _core
from ._errors import Error
from ._remote import READY, Raised, Task, as_call, pack

if TYPE_CHECKING:
    from ._problem import Problem

#: A slot and its news: the outputs, or why its worker gave none, or None if the evaluation that
#: waited for the worker's start has now begun.
Event: TypeAlias = tuple[int, bytes | str | None]


class Transport(ABC):
    """A way to run tasks, one in each slot. The core calls all of it but `close`."""

    def __init__(self, task: Task) -> None:
        self._task = task

    def prepare(self, slots: int) -> None:
        """Gets ready for a run with this many slots."""
        self.cancel()

    @abstractmethod
    def send(self, slot: int, point: bytes) -> bool:
        """Returns whether the evaluation begins at once, rather than after a worker's start."""

    @abstractmethod
    def collect(self, seconds: float) -> list[Event]:
        """Waits at most so long for news. Raises what the user's function raised."""

    @abstractmethod
    def abandon(self, slot: int) -> None:
        """No more news will come of the slot's evaluation."""

    @abstractmethod
    def cancel(self) -> None:
        """Abandons every evaluation."""

    def close(self) -> None:
        self.cancel()


def _outputs_in(answer: bytes | Raised) -> bytes:
    if isinstance(answer, Raised):
        raise answer.error
    return answer


class Process:
    """A new interpreter that calls `kbo._remote.ENTRY(descriptor, lifeline, *descriptors)`."""

    def __init__(self, entry: str, lifeline: int, *descriptors: int) -> None:
        # Otherwise all would crowd onto the one core that mpirun gave this rank.
        _core.leave_default_binding()
        self.connection, theirs = Pipe()
        with theirs:
            # Not a fork, which is unsafe beside threads and MPI. It never runs the caller's
            # script, so that needs no test of __name__.
            passed = (theirs.fileno(), lifeline, *descriptors)
            code = (
                f"import sys; sys.path[:] = {[str(folder) for folder in sys.path]!r}; "
                f"import kbo._remote; kbo._remote.{entry}{passed}"
            )
            self.process = subprocess.Popen(
                [sys.executable, "-c", code],
                stdin=subprocess.DEVNULL,
                pass_fds=passed,
                env=_core.child_environment(),
                start_new_session=True,
            )
        self.has_task = False

    def give(self, packed: bytes) -> None:
        """Its task. A death shows when an answer is awaited."""
        with contextlib.suppress(OSError):
            self.connection.send(sys.argv)
            self.connection.send_bytes(packed)
        self.has_task = True

    def end(self, patience: float = 0.0) -> str:
        """Ends it with all that it started, and says how it ended."""
        self.connection.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        status = self.process.wait()
        return signal.strsignal(-status) or "" if status < 0 else f"exit status {status}"


class Processes(Transport):
    """One process for each slot, so that a death fails one evaluation and no other."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        task.packed()
        self._processes: dict[int, Process] = {}
        self._busy: set[int] = set()
        # The workers end when this pipe closes, as it does if this process is killed.
        self._lifeline = os.pipe()

    def prepare(self, slots: int) -> None:
        """The processes start side by side, and serve all the runs of a study."""
        super().prepare(slots)
        for slot in range(slots):
            if slot not in self._processes:
                self._processes[slot] = Process("serve", self._lifeline[0])

    def close(self) -> None:
        super().close()
        for process in self._processes.values():
            process.connection.close()
        # Idle workers get a moment to run their exit handlers.
        deadline = time.monotonic() + 0.3
        while self._processes:
            self._processes.popitem()[1].end(max(0.0, deadline - time.monotonic()))
        for descriptor in self._lifeline:
            os.close(descriptor)

    def send(self, slot: int, point: bytes) -> bool:
        if slot in self._processes and self._processes[slot].process.poll() is not None:
            self.abandon(slot)
        if slot not in self._processes:
            self._processes[slot] = Process("serve", self._lifeline[0])
        process = self._processes[slot]
        was_ready = process.has_task
        self._busy.add(slot)
        if not was_ready:
            process.give(self._task.packed())
        with contextlib.suppress(OSError):
            process.connection.send_bytes(as_call(point))
        return was_ready

    def collect(self, seconds: float) -> list[Event]:
        slots = {self._processes[slot].connection: slot for slot in self._busy}
        ready = wait(list(slots), seconds)
        events: list[Event] = []
        for connection, slot in slots.items():
            # A process that the worker forked may hold the connection open after its death.
            if connection not in ready and (ready or self._processes[slot].process.poll() is None):
                continue
            try:
                answer = connection.recv() if connection.poll() else None
            except (EOFError, OSError):
                answer = None
            if answer is None:
                ending = self._processes.pop(slot).end(patience=0.2)
                self._busy.remove(slot)
                events.append((slot, f"the worker died: {ending}"))
            elif answer == READY:
                events.append((slot, None))
            else:
                self._busy.remove(slot)
                events.append((slot, _outputs_in(answer)))
        return events

    def abandon(self, slot: int) -> None:
        self._busy.discard(slot)
        if slot in self._processes:
            self._processes.pop(slot).end()

    def cancel(self) -> None:
        while self._busy:
            self.abandon(self._busy.pop())


class StudyProcesses:
    """Starts the processes that do a study's runs. They end with its `with` block."""

    def __init__(self, problem: Problem) -> None:
        self._packed = pack(problem, "leave out processes to run it in this one")
        self._processes: list[Process] = []
        self._lifeline = os.pipe()

    def __call__(self, sockets: list[int]) -> list[int]:
        for socket in sockets:
            self._processes.append(Process("serve_study", self._lifeline[0], socket))
        for process in self._processes:
            process.give(self._packed)
        return [process.process.pid for process in self._processes]

    def __enter__(self) -> StudyProcesses:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        """If the user's exception has ended a process, that is raised in place of the core's."""
        raised: list[Raised] = []
        try:
            for process in self._processes:
                with contextlib.suppress(EOFError, OSError):
                    if isinstance(error, Error) and process.connection.poll():
                        raised.append(process.connection.recv())
        finally:
            for process in self._processes:
                process.end()
            for descriptor in self._lifeline:
                os.close(descriptor)
        if raised:
            raise raised[0].error


class Futures(Transport):
    """The caller's executor. What has begun there cannot be stopped, only ignored."""

    def __init__(self, task: Task, pool: Executor) -> None:
        super().__init__(task)
        self._pool = pool
        self._futures: dict[int, Future[Any]] = {}
        self._done: queue.SimpleQueue[tuple[int, Future[Any]]] = queue.SimpleQueue()

    def send(self, slot: int, point: bytes) -> bool:
        future = self._futures[slot] = self._pool.submit(self._task, as_call(point))
        future.add_done_callback(lambda done: self._done.put((slot, done)))
        return True

    def collect(self, seconds: float) -> list[Event]:
        events: list[Event] = []
        with contextlib.suppress(queue.Empty):
            while True:
                slot, future = self._done.get(timeout=seconds)
                seconds = 0.0
                if self._futures.get(slot) is future:
                    events.append((slot, self._news_of(self._futures.pop(slot))))
        return events

    def _news_of(self, future: Future[Any]) -> bytes | str:
        if future.cancelled():
            raise Error("the executor cancelled an evaluation; was it shut down?")
        # The task catches the user's exceptions, so this one is the executor's.
        error = future.exception()
        if error is None:
            return _outputs_in(future.result())
        if isinstance(error, BrokenExecutor):
            raise Error(
                f"the executor cannot go on ({error}); with workers=N and no executor, a worker "
                "that dies is replaced"
            ) from error
        if isinstance(error, TypeError):
            raise error
        return f"the worker was lost: {type(error).__name__}: {error}"

    def abandon(self, slot: int) -> None:
        if slot in self._futures:
            self._futures.pop(slot).cancel()

    def cancel(self) -> None:
        while self._futures:
            self._futures.popitem()[1].cancel()


def size_of(pool: Any) -> int:
    """How many tasks an executor runs at once, as far as it tells."""
    if hasattr(getattr(pool, "_client", None), "nthreads"):  # Dask
        size = sum(pool._client.nthreads().values())
    else:
        size = getattr(pool, "num_workers", None) or getattr(pool, "_max_workers", None)
    return size if isinstance(size, int) and size > 0 else os.cpu_count() or 1
