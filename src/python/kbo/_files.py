"""The files of runs, studies and trainings, whether Python or the program wrote them."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from . import _core
from ._errors import Error, InputError, warn, wrong_type
from ._program import PROGRAM
from ._result import Result, read_report, result_of
from ._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXIT_BAD_INPUT = 2


def _plain(value: Any) -> Any:
    """Text as str, and a lone number as Python's."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        return np.char.decode(value, errors="replace")
    return value.item() if isinstance(value, np.generic) else value


class Group(dict[str, Any]):
    """A group's datasets and attributes, which are keys and attributes alike."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no {name!r}, only {', '.join(self)}") from None


def _read(item: Any) -> Any:
    if not hasattr(item, "items"):
        return _plain(item[()])
    attributes = {name.replace("-", "_"): _plain(value) for name, value in item.attrs.items()}
    return Group(attributes | {name: _read(child) for name, child in item.items()})


def _inspect(path: str) -> dict[str, Any]:
    """The program checks every checksum, and knows how each kind of job is reported."""
    words = [PROGRAM, "inspect", "--json", os.path.abspath(path)]
    done = subprocess.run(words, capture_output=True, text=True, env=_core.child_environment())
    if done.returncode != 0:
        kind = InputError if done.returncode == _EXIT_BAD_INPUT else Error
        raise kind(done.stderr.strip().removeprefix("kbo: "))
    report: dict[str, Any] = json.loads(done.stdout)
    return report


class File(Mapping[str, Any]):
    """What `load` returns. Each group of the file is a key and an attribute, read on first use.

    kind
        "run", "study" or "training".
    result
        A run's `Result`, whose fields are also attributes of this object; a study's `Study`; or a
        training's figures.
    settings, history, evaluations, particles, trajectory, ...
        The groups, as dicts of arrays and numbers.
    """

    __module__ = "kbo"

    def __init__(self, path: str) -> None:
        import h5py

        self.path = os.path.abspath(path)
        report = _inspect(path)
        # It stays open, so that a job that replaces the file does not change what is read here.
        # With the usual driver, HDF5 would not let the caller open it too, with other locking.
        self._file = h5py.File(self.path, "r", driver="stdio", locking=False)
        self.kind: str = _plain(self._file.attrs["kind"])
        self.finished: bool = report["finished"]
        self._groups: dict[str, Any] = {}
        self._sources = dict(self._file)
        self._ledger = ""
        if not self.finished:
            self._gather_journals()
        self.result: Any = Group(report)
        if self.kind == "run":
            report |= read_report(_core.stored_run(self.path)) if self.finished else {}
            self.result = result_of(report, "target" in self["settings"])
        elif self.kind == "study":
            self.result = Study(json.loads(_core.stored_study(self.path)))

    def _gather_journals(self) -> None:
        import h5py

        folder = tempfile.mkdtemp(prefix="kbo-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        if not _core.gather_journals(self.path, path := os.path.join(folder, "gathered.h5")):
            return
        gathered = h5py.File(path, "r", locking=False)
        if self.kind == "study":
            self._file, self._sources = gathered, dict(gathered)
            return
        self._ledger = path
        if "evaluations" in gathered:
            self._sources["evaluations"] = gathered["evaluations"]

    def __getitem__(self, name: str) -> Any:
        if name not in self._groups:
            self._groups[name] = _read(self._sources[name])
        return self._groups[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        if name in self._sources:
            return self[name]
        if isinstance(self.result, (Result, Group)) and name in self.result:
            return self.result[name]
        if name == "to_arviz" and isinstance(self.result, Result):
            return self.result.to_arviz
        raise AttributeError(f"this {self.kind} has no {name!r}; its groups are {', '.join(self)}")

    def __repr__(self) -> str:
        state = "a" if self.finished else "an unfinished"
        figures = "" if self.kind == "training" else f"\n{self.result!r}"
        return f"{self.path}: {state} {self.kind}, with {', '.join(self)}{figures}"

    def plot(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        figure: str = "auto",
        title: str = "",
        against: str = "",
        scaled: bool = False,
    ) -> Figure:
        """Draws what `kbo plot` does. It is saved if `output` is given, or else left to pyplot."""
        from .plotting.figures import draw
        from .plotting.request import Request

        request = Request([], "", figure=figure, title=title, so_far=self._ledger)
        request = replace(request, against=against.replace("_", "-"), scaled=scaled)
        if self.kind == "run" and figure != "history":
            try:
                request = replace(request, landscape=[*_core.landscape(self.path)] or None)
            except (Error, InputError) as error:
                warn(f"the landscape shows only what the swarm saw: {error}")
        return present(lambda: draw([self._file], request), output)


def present(draw: Callable[[], Figure], output: str | os.PathLike[str] | None) -> Figure:
    """Draws in kbo's style, and saves the figure or else leaves it to pyplot."""
    import matplotlib

    from .plotting.request import PlotError, Request
    from .plotting.style import STYLE

    with matplotlib.rc_context(cast(Any, STYLE)):
        try:
            drawn = draw()
        except PlotError as error:
            raise InputError(str(error)) from None
        if output is not None:
            drawn.savefig(output, dpi=Request([], "").dpi)
    # pyplot's first use sets options that the style's context would take back.
    if output is None:
        _hand_to_pyplot(drawn)
    return drawn


def _hand_to_pyplot(figure: Figure) -> None:
    """So that `pyplot.show()` and notebooks show it."""
    from matplotlib import pyplot

    pyplot.figure(FigureClass=cast(Any, lambda **_: figure))


def load(path: str | os.PathLike[str]) -> File:
    """Checks and opens the file of a run, a study or a training, finished or not.

    >>> _ = kbo.minimize("ackley", dim=2, steps=30, output="run.h5")
    >>> kbo.load("run.h5").history["best_value"].shape
    (31,)
    """
    if not isinstance(path, (str, os.PathLike)):
        raise wrong_type("path", "a path", path)
    return File(os.fsdecode(path))
