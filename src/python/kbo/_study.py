"""Many runs over seeds and settings."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import Error, InputError, warn, wrong_type
from ._options import in_keywords, is_number, is_sequence, table, text_of
from ._problem import Problem, flag
from ._source import source_of
from ._watch import Watch

Columns: TypeAlias = dict[str, NDArray[Any]]


def _column(fields: Sequence[str]) -> NDArray[Any]:
    """Whole numbers, numbers, truth values or text: the first that all the fields are."""
    if fields and set(fields) <= {"true", "false"}:
        return np.array([field == "true" for field in fields])
    for kind in (np.int64, np.uint64):
        with suppress(ValueError, OverflowError):
            return np.array([int(field) for field in fields], kind)
    with suppress(ValueError):
        return np.array([float(field or "nan") for field in fields])
    # An apostrophe keeps a spreadsheet from running text that looks like a formula.
    return np.array([re.sub(r"^'(?='*[-=+@\t\r])", "", field) for field in fields])


def _table(text: str) -> Columns:
    """From the program's CSV."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    columns = {name.replace("-", "_"): [row[k] for row in rows] for k, name in enumerate(header)}
    return {
        name: np.array(fields, str) if name == "failure" else _column(fields)
        for name, fields in columns.items()
    }


class Study(Columns):
    """A table with a row for each run, as a dict of columns: `pandas.DataFrame(study)` takes it.

    `summary` is such a table with a row for each setting. They have the columns of the program's
    `--csv` and `--summary-csv`, with NaN for what is unknown, and each run has its `best_point`.
    """

    __module__ = "kbo"

    def __init__(self, report: Mapping[str, Any]) -> None:
        super().__init__(_table(report["runs"]))
        points = report["best_points"]
        self["best_point"] = np.fromiter((np.array(x, float) for x in points), object, len(points))
        self.summary = _table(report["summary"])
        self.warnings: list[dict[str, str]] = report["warnings"]
        #: Whether every run has been done.
        self.finished: bool = report["finished"]
        self._text: str = report["table"]

    def __repr__(self) -> str:
        return self._text.rstrip()


def _sweep_texts(sweep: Any) -> Any:
    """Strings are the program's own NAME=VALUES."""
    if not isinstance(sweep, Mapping):
        return sweep
    texts = []
    for keyword, values in sweep.items():
        name = f"sweep[{keyword!r}]"
        option = table("study").get(str(keyword).replace("-", "_"))
        if option is None:
            raise InputError(f"{name} is no option; kbo.options('study') lists them")
        if isinstance(values, str):
            texts.append(f"{option.name}={values}")
            continue
        if not is_sequence(values):
            raise wrong_type(name, "a list of values", values)
        items = [text_of(name, option, value) for value in values]
        if not items:
            raise InputError(f"{name} has no values")
        quoted = (f"'{item}'" if '"' in item else f'"{item}"' for item in items)
        texts.append(f"{option.name}={','.join(quoted)}")
    return texts


def _processes_for(problem: Problem) -> AbstractContextManager[Any]:
    if problem.given.get("processes") in (None, "1"):
        return nullcontext()
    if any(way is not None for way in (problem.comm, problem.executor, problem.map)):
        raise TypeError("processes goes with none of comm, executor and a map as workers")
    from ._workers import StudyProcesses

    return StudyProcesses(problem)


def study(
    fun: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    runs: int | None = None,
    sweep: Mapping[str, Any] | str | None = None,
    processes: int | str | None = None,
    resume: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Does `runs` runs, by default 100, for each combination of the options in `sweep`.

    Run k has the seed `seed + k`, and the result of `minimize` with it. The other arguments are
    those of `minimize` but for `callback`, and the options of `kbo study`. `processes=N`, or -1 for
    all cores, does N runs at a time. With `comm`, ranks do that instead, and all get the table.
    Neither changes the results.

    >>> table = kbo.study("sphere", dim=2, runs=3, steps=20, sweep={"method": ["nanbu", "bird"]})
    >>> table["method"].tolist()
    ['nanbu', 'nanbu', 'nanbu', 'bird', 'bird', 'bird']
    """
    together: Any = options.get("sweep_together")
    if is_sequence(together) and all(isinstance(name, str) for name in together):
        names = [name.replace("_", "-") for name in together]
        options["sweep_together"] = names if any("," in n for n in names) else ",".join(names)
    processes = "all" if is_number(processes) and processes == -1 else processes
    options.update(args=args, runs=runs, processes=processes, sweep=_sweep_texts(sweep))
    problem = Problem("study", fun, bounds, options)
    problem.complete()
    path, resumes = problem.stored_path(), flag("resume", resume)
    watch = Watch(problem.variables, None, problem.shows(progress), "runs", bool(path))
    # A resumed study goes back to the folder where it began.
    folder = os.getcwd()
    try:
        with (
            _processes_for(problem) as start,
            problem.given.explaining(),
            watch,
            source_of(problem, watch) as source,
        ):
            report, failure = _core.study(
                problem.given.pairs(), source, watch, problem.comm_handle, resumes, start
            )
    finally:
        os.chdir(folder)
    result = Study(json.loads(report))
    watch.raise_if_interrupted(result, path)
    if len(failures := result["failure"].tolist()) > 0 and all(failures):
        raise Error(f"every run failed; the first: {failures[0]}")
    texts = [warning["text"] for warning in result.warnings]
    if not result.finished:
        texts.append("the time limit ended the study before all its runs")
    for text in (*texts, failure):
        if text and problem.is_root():
            warn(in_keywords(text))
    return result
