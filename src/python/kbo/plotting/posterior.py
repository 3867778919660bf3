"""Figures of `kbo sample`: the corner plot, and the data with their prediction bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .request import PlotError
from .style import COLOURS, Array, literal, new_figure, new_grid, texts_of, variable_names, words_of

if TYPE_CHECKING:
    import h5py

FIGURES = ("corner", "bands")
MOST_QUANTITIES = 8
MOST_SERIES = 12
BINS = 30


def is_logarithmic(values: Array) -> bool:
    """Whether a linear axis would press most of the draws against zero."""
    return bool(values.min() > 0 and np.quantile(values, 0.95) > 10 * np.median(values))


def bins_of(values: Array) -> Any:
    low, high = values.min(), values.max()
    if high - low <= BINS and np.array_equal(values, values.round()):
        return np.arange(low - 0.5, high + 1)
    return np.geomspace(low, high, BINS + 1) if is_logarithmic(values) else BINS


def mark(axis: Axis, values: Array, words: list[str] | None, most: int) -> None:
    if words:
        axis.set_ticks(range(len(words)), [literal(word, 8) for word in words])
    elif not is_logarithmic(values):
        axis.set_major_locator(MaxNLocator(most, integer=np.array_equal(values, values.round())))


def corner_plot(
    draws: Mapping[str, Array], title: str, words: Mapping[str, list[str]] | None = None
) -> Figure:
    """Each quantity's histogram with its median and 90% interval, and the draws of each pair."""
    varied = {name: values for name, values in draws.items() if np.ptp(values) > 0} or dict(draws)
    names = list(varied)[:MOST_QUANTITIES]
    if len(names) < len(varied):
        title += f" (the first {len(names)} of {len(varied)})"
    count, words = len(names), words or {}
    figure, panels = new_figure(count, count, title, sharex="col")
    figure.set_size_inches(max(6.0, 1.7 * count + 1), max(4.5, 1.6 * count + 1))
    for place, axes in enumerate(panels):
        row, column = divmod(place, count)
        if column > row:
            axes.remove()
            continue
        x = varied[names[column]]
        axes.set_xscale("log" if is_logarithmic(x) else "linear")
        if row == column:
            axes.hist(x, bins_of(x), color=COLOURS[0], alpha=0.7)
            for level, dashes in ((0.05, ":"), (0.5, "-"), (0.95, ":")):
                axes.axvline(np.quantile(x, level), color=COLOURS[1], linestyle=dashes, lw=1)
            axes.set_yticks([])
        else:
            y = varied[names[row]]
            axes.plot(x, y, ".", color=COLOURS[0], markersize=2, alpha=0.4, rasterized=True)
            axes.set_yscale("log" if is_logarithmic(y) else "linear")
            mark(axes.yaxis, y, words.get(names[row]), 4)
            axes.tick_params(labelleft=column == 0)
            axes.set_ylabel(literal(names[row], 20) if column == 0 else "")
        mark(axes.xaxis, x, words.get(names[column]), 3)
        axes.tick_params(labelsize="small")
        axes.set_xlabel(literal(names[column], 20) if row == count - 1 else "")
    return figure


def draws_in(file: h5py.File) -> dict[str, Array]:
    samples = file["result/samples"]
    draws = dict(zip(variable_names(file), samples["point"][:].T))
    if "deviations" in samples:
        draws.update(zip(texts_of(samples["deviations_names"]), samples["deviations"][:].T))
    if "outputs" in samples:
        draws.update(zip(texts_of(file["problem/outputs"]), samples["outputs"][:].T))
    return draws


def draw_bands(result: h5py.Group, title: str) -> Figure:
    x, observed, errors, owners = result["observations"][:].T
    label, *series = texts_of(result["observations_names"])
    shown = sorted(set(owners.astype(int)))[:MOST_SERIES]
    figure, panels = new_grid(len(shown), title)
    for axes, owner in zip(panels, shown):
        rows = np.flatnonzero(owners == owner)
        rows = rows[np.argsort(x[rows], kind="stable")]
        low, middle, high = (result["predictions"][q][:][rows] for q in ("q05", "q50", "q95"))
        axes.fill_between(x[rows], low, high, color=COLOURS[1], alpha=0.3, lw=0, label="90% band")
        axes.plot(x[rows], middle, color=COLOURS[1], lw=1, label="median of the model")
        bars = np.where(np.isfinite(errors[rows]), errors[rows], 0.0)
        axes.errorbar(x[rows], observed[rows], bars, fmt="o", ms=3, lw=0.8, label="data")
        axes.set(xlabel=literal(label), ylabel=literal(series[owner]))
    panels[0].legend()
    return figure


def draw(file: h5py.File, figure: str, title: str) -> Figure:
    if "result/samples" not in file:
        raise PlotError("this figure needs a finished run of kbo sample that has draws")
    if "cut-short" in texts_of(file.get("result/warnings/kind", [])):
        title += " (cut short)"
    if figure != "bands":
        words = {name: words_of(file, k) for k, name in enumerate(variable_names(file))}
        return corner_plot(draws_in(file), title, words)
    if "result/observations" not in file:
        raise PlotError("the figure of bands needs a fit to data")
    return draw_bands(file["result"], title)
