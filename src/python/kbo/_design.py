"""An array or a table of points, as the file that --design reads."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ._errors import InputError, wrong_type
from ._options import is_sequence
from ._problem import Problem


def _columns_of(design: Any, names: list[str]) -> dict[str, Any]:
    """A table's columns go by their names, and an array's by their places."""
    labels = design if isinstance(design, Mapping) else getattr(design, "columns", None)
    if labels is not None:
        columns = {name: design[name] for name in names if name in labels}
        if not columns:
            raise InputError(f"design needs a column for each free variable of {', '.join(names)}")
        if not all(map(is_sequence, columns.values())) or len({*map(len, columns.values())}) > 1:
            raise InputError("the columns of design must be sequences of one length")
        return columns
    if not is_sequence(design):
        raise wrong_type("design", "a name, a path, an array of points or a table", design)
    rows = np.array(design, object)
    if rows.ndim == 1 and len(names) == 1:
        rows = rows[:, np.newaxis]
    if rows.shape[1:] != (len(names),):
        raise InputError(f"design must have the shape (points, {len(names)}), got {rows.shape}")
    return dict(zip(names, rows.T))


def design_file(problem: Problem, design: Any, stack: ExitStack) -> Path:
    """It stays beside the run's file, since a resume reads it. Otherwise it ends with `stack`."""
    columns = _columns_of(design, problem.variable_names())
    cells = (
        [name, *(problem.variables.text_of("design", name, value) for value in column)]
        for name, column in columns.items()
    )
    table = "".join(",".join(row) + "\n" for row in zip(*cells)).encode()

    def write() -> Path:
        if stored := problem.stored_path():
            # Other points get another name, which a resume refuses.
            path = Path(stored).with_suffix(f".design-{zlib.crc32(table):08x}.csv")
        else:
            # Ranks on other nodes see the working folder, but not this node's temporary one.
            folder = TemporaryDirectory(prefix="kbo-", dir=None if problem.comm is None else ".")
            path = Path(stack.enter_context(folder), "design.csv")
        path.write_bytes(table)
        return path

    return problem.on_root(write)
