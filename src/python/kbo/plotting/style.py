"""The look that all figures share."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

if TYPE_CHECKING:
    import h5py

Array = NDArray[Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES = ["-", "--", ":", "-."]

STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
    "grid.color": "0.9",
    "legend.frameon": False,
    "legend.fontsize": "small",
    "text.usetex": False,
    "svg.hashsalt": "kbo",
}


def new_figure(rows: int, columns: int, title: str, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `options` go to Figure.subplots."""
    figure = Figure(figsize=(max(6.0, 4.2 * columns), 3.2 * rows + 0.5), layout="constrained")
    figure.suptitle(literal(title, 90 if columns > 1 else 64))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def new_grid(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, at most three in a row."""
    rows = -(-count // 3)
    figure, panels = new_figure(rows, -(-count // rows), title)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def line_style(index: int) -> dict[str, Any]:
    """Keyword arguments for the line with this number."""
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[turn % len(DASHES)]}


def literal(text: str, width: int = 40) -> str:
    """Users' text as a label: shortened, and never read as mathematics or as hidden."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = "\n".join(textwrap.wrap(text, width, max_lines=2, placeholder="\u2026"))
    # A legend leaves out any label that starts with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def text_of(value: object) -> str:
    """A stored attribute or dataset entry as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def names_of(files: list[h5py.File]) -> list[str]:
    """Labels that tell the files apart."""
    stems = [Path(file.filename).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else [file.filename for file in files]
    return [literal(name) for name in names]


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis suits these numbers."""
    known = values[np.isfinite(values)]
    return bool(known.size > 0 and known.min() > 0 and known.max() / 100 >= known.min())


def drawable(values: Array) -> Array:
    """Numbers with a gap for each that is infinite, or so large that an axis would overflow."""
    return np.where(np.abs(values) < 1e250, values, np.nan)


def texts_of(dataset: h5py.Dataset) -> list[str]:
    return [text_of(item) for item in dataset[:]]


def variable_names(file: h5py.File) -> list[str]:
    problem = file["problem"]
    if "names" in problem:
        return texts_of(problem["names"])
    return [f"x{k + 1}" for k in range(len(problem["lower"]))]


def kind_of(file: h5py.File, k: int) -> str:
    """That of variable k: real, log, int, numbers or words."""
    return text_of(file["problem/kinds"][k]) if "problem/kinds" in file else "real"


def words_of(file: h5py.File, k: int) -> list[str]:
    """Those of variable k; none if it is a number."""
    choices = file.get(f"problem/choices/{k}")
    return texts_of(choices) if choices is not None and choices.dtype.kind in "SO" else []


def free_variables(file: h5py.File) -> Array:
    """The places of those that are not fixed."""
    return np.flatnonzero(file["problem/lower"][:] < file["problem/upper"][:])
