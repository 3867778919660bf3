"""Signals, the progress bar and the callback, while the core runs."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
import warnings
from types import FrameType, TracebackType
from typing import Any

import numpy as np

from ._cap import Cap
from ._errors import warn, wrong_type
from ._options import in_keywords
from ._result import Result
from ._scipy import caller_of
from ._variables import Variables

#: A shorter job shows no bar.
_SECONDS_BEFORE_BAR = 0.5
#: How long a step may take to end after a signal, before its evaluation is broken off.
_SECONDS_OF_GRACE = 0.3
_EXIT_RESUMABLE = 75


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Watch:
    """The core calls `poll`, `step` and `show`. Signals are caught within its `with` block."""

    def __init__(
        self, variables: Variables, callback: Any, progress: Any, unit: str, has_file: bool
    ) -> None:
        if callback is not None and not callable(callback):
            raise wrong_type("callback", "a function", callback)
        if progress is not None and not isinstance(progress, (bool, int, np.bool_)):
            raise wrong_type("progress", "True, False or None", progress)
        self.has_callback = callback is not None
        self.shows_progress = _is_watched() if progress is None else bool(progress)
        #: Whether the user's code is running, so that an exception may be raised into it.
        self.is_evaluating = False
        self.is_silent = False
        self.warned: set[str] = set()
        self.cap: Cap | None = None
        self._variables = variables
        self._callback = None if callback is None else caller_of(callback)
        self._unit = unit
        self._has_file = has_file
        self._bar: Any = None
        self._bar_is_due = time.monotonic() + (0.0 if progress else _SECONDS_BEFORE_BAR)
        self._signal = 0
        self._may_break_off = False
        self._timer: threading.Timer | None = None
        self._handlers: dict[int, Any] = {}

    def follow(self, cap: Cap) -> None:
        """Before the run: has the core report each step, for the cap too."""
        self.cap, self.has_callback = cap, True

    def __enter__(self) -> Watch:
        if threading.current_thread() is not threading.main_thread():
            return self
        usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
        if self._has_file:
            usual |= {signal.SIGTERM: signal.SIG_DFL, signal.SIGUSR1: signal.SIG_DFL}
        for number, handler in usual.items():
            if signal.getsignal(number) is handler:
                self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.is_evaluating = False
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._bar is not None:
            self._bar.close()

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        if not self._signal:
            self._signal = number
            self._timer = threading.Timer(_SECONDS_OF_GRACE, self._end_grace)
            self._timer.start()
        elif self.is_evaluating and (self._may_break_off or number == signal.SIGINT):
            self.is_evaluating = False
            raise KeyboardInterrupt

    def _end_grace(self) -> None:
        self._may_break_off = True
        signal.pthread_kill(threading.main_thread().ident or 0, self._signal)

    def check(self) -> None:
        """Between two evaluations: breaks off a step that has had its time to end."""
        if self._may_break_off:
            raise KeyboardInterrupt

    def warn(self, text: str) -> None:
        """For what the user should hear before the run ends."""
        if text not in self.warned and not self.is_silent:
            self.warned.add(text)
            warn(in_keywords(text))

    def poll(self) -> bool:
        """Whether to stop. Being Python code, it also lets signal handlers run."""
        return self._signal != 0

    def note_interrupt(self) -> None:
        self._signal = self._signal or signal.SIGINT

    def raise_if_interrupted(self, result: Any, path: str | None) -> None:
        if not self._signal:
            return
        way_on = f"the job is kept in {path!r}, and resume=True continues it"
        if self._signal != signal.SIGINT:
            print(f"kbo: {way_on}", file=sys.stderr)
            raise SystemExit(_EXIT_RESUMABLE)
        interrupt = KeyboardInterrupt(way_on if path else "its .result has the best point so far")
        interrupt.result = result  # type: ignore[attr-defined]
        raise interrupt from None

    def step(self, step: int, evaluations: int, value: float, point: bytes) -> bool:
        """Whether the callback or the cap wants to stop."""
        if self._callback is not None and self._callback_stops(step, evaluations, value, point):
            return True
        return self.cap is not None and self.cap.ends_run(evaluations, value, np.frombuffer(point))

    def _callback_stops(self, step: int, evaluations: int, value: float, point: bytes) -> bool:
        state = Result(x=np.frombuffer(point).copy(), fun=value, nit=step, nfev=evaluations)
        if self._variables.are_named:
            state.parameters = self._variables.parameters(state.x)
        try:
            return bool(self._callback and self._callback(state))
        except StopIteration:
            return True

    def show(self, done: int, share: float, best: float) -> None:
        """`share` is of the nearest limit, and it and `best` may be NaN."""
        if not self.shows_progress or time.monotonic() < self._bar_is_due:
            return
        if self._bar is None:
            with warnings.catch_warnings():
                # In a notebook without widgets it warns, and then draws text, which is fine.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            total = round(done / share) if share > 0 else None
            self._bar = tqdm(total=total, initial=done, unit=f" {self._unit}", leave=False)
        self._bar.total = max(done, round(done / share)) if share > 0 else None
        if math.isfinite(best):
            self._bar.set_postfix_str(f"best {best:.6g}", refresh=False)
        self._bar.update(done - self._bar.n)
