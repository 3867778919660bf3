"""The figure of a Pareto front, beside the growth of its hypervolume."""

from __future__ import annotations

import itertools

import h5py
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .request import PlotError
from .style import COLOURS, Array, literal, new_figure, texts_of

FIGURES = ("front",)


def draw_pair(axes: Axes, result: h5py.Group, pair: tuple[int, int], names: list[str]) -> None:
    front = result["front/values"][:][:, pair]
    others = result["other_values"][:][:, pair] if "other_values" in result else front[:0]
    axes.plot(*front.T, "o", color=COLOURS[0], ms=3.5, label="front", zorder=3)
    knee = result["landmarks/values"][-1][list(pair)]
    axes.plot(*knee, "*", color=COLOURS[1], ms=12, label="knee", zorder=4)
    # Early points may be so poor that the front would shrink to a dot.
    low, high = front.min(axis=0), front.max(axis=0)
    reach = np.where(high > low, 0.6 * (high - low), np.inf)
    near = others[np.all((others >= low - reach) & (others <= high + reach), axis=1)]
    axes.plot(*near.T, ".", color="0.7", ms=2.5, label="other evaluations", rasterized=True)
    axes.set(xlabel=names[pair[0]], ylabel=names[pair[1]])


def draw_parallel(axes: Axes, front: Array, names: list[str]) -> None:
    low, high = front.min(axis=0), front.max(axis=0)
    shares = (front - low) / np.where(high > low, high - low, 1.0)
    for row in shares:
        axes.plot(row, color=matplotlib.cm.viridis(row[0]), lw=0.8, alpha=0.7)
    labels = [f"{name}\n{a:.4g} to {b:.4g}" for name, a, b in zip(names, low, high)]
    axes.set_xticks(range(len(names)), labels, fontsize="small")
    axes.set_yticks([0, 1], ["least", "most"])


def draw(file: h5py.File, _figure: str, title: str) -> Figure:
    if "result/landmarks" not in file:
        raise PlotError("the front's figure needs a run with --objectives, and a feasible point")
    result = file["result"]
    names = [literal(name, 30) for name in texts_of(result["front/values_names"])]
    pairs = list(itertools.combinations(range(len(names)), 2)) if len(names) <= 3 else []
    lines = 2 if len(names) == 3 else 1
    widths = (1, 1) if pairs else (2, 1)
    figure, panels = new_figure(lines, 2, title, gridspec_kw={"width_ratios": widths})
    figure.set_figwidth(9.0 if pairs else 12.0)
    for axes, pair in zip(panels, pairs):
        draw_pair(axes, result, pair, names)
    if pairs:
        panels[0].legend()
    else:
        draw_parallel(panels[0], result["front/values"][:], names)
    history = result["front_history"]
    panels[-1].plot(history["evaluations"][:], history["hypervolume"][:])
    panels[-1].set(xscale="log", xlabel="evaluations", ylabel="hypervolume")
    return figure
