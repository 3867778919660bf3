"""Where a run's distinct minima lie, and how good they are."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from .request import Request
from .style import (
    COLOURS,
    Array,
    drawable,
    line_style,
    literal,
    new_figure,
    text_of,
    variable_names,
)
from .swarm import Landscape, label_values

MOST_NUMBERED = 20
MOST_COLOURED = 7
MOST_NAMED = 20
MARKS: dict[str, Any] = {"color": COLOURS[1], "edgecolors": "white", "zorder": 3, "clip_on": False}


def in_coordinates(problem: h5py.Group, points: Array) -> Array:
    """From the variables' values to the scales on which the search and the landscape have them."""
    points = points.copy()
    for k, kind in enumerate(map(text_of, problem["kinds"][:] if "kinds" in problem else ())):
        if problem["lower"][k] == problem["upper"][k]:
            continue
        if kind == "log":
            points[:, k] = np.log(points[:, k])
        elif kind == "numbers":
            points[:, k] = np.searchsorted(problem[f"choices/{k}"][:], points[:, k])
    return points


def sides_of(problem: h5py.Group, points: Array) -> tuple[Array, Array]:
    """The box, widened to hold the points of unbounded variables."""
    prefix = "search_" if "search_lower" in problem else ""
    return (
        np.minimum(problem[prefix + "lower"][:], points.min(axis=0)),
        np.maximum(problem[prefix + "upper"][:], points.max(axis=0)),
    )


def draw_map(
    axes: Axes, file: h5py.File, request: Request, points: Array, names: list[str]
) -> None:
    is_line = points.shape[1] == 1
    heights = drawable(file["result/minima/value"][:]) if is_line else points[:, 1]
    if request.landscape is not None:
        landscape = Landscape(file, request.landscape)
        if is_line:
            landscape.draw_line(axes)
        else:
            image = landscape.draw_map(axes)
            axes.figure.colorbar(image, ax=axes, label="value", format=FormatStrFormatter("%.3g"))
            axes.grid(visible=False)
    axes.scatter(points[:, 0], heights, s=50, **MARKS)
    for rank, place in enumerate(list(zip(points[:, 0], heights))[:MOST_NUMBERED], 1):
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.annotate(str(rank), place, (6, 6), textcoords="offset points", bbox=backing)
    lower, upper = sides_of(file["problem"], points)
    for k, set_limits in enumerate([axes.set_xlim, axes.set_ylim][: len(lower)]):
        if lower[k] < upper[k]:
            set_limits(lower[k], upper[k])
        label_values([axes.xaxis, axes.yaxis][k], file, k)
    axes.set(xlabel=names[0], ylabel="value" if is_line else names[1])


def draw_profiles(axes: Axes, problem: h5py.Group, points: Array, names: list[str]) -> None:
    """Parallel coordinates: a line for each minimum, through its place in each variable's range."""
    lower, upper = sides_of(problem, points)
    shares = (points - lower) / np.where(upper > lower, upper - lower, 1)
    places = np.arange(1, len(names) + 1)
    axes.plot(places, shares[MOST_COLOURED:].T, color="0.8", linewidth=0.8)
    for index, share in enumerate(shares[:MOST_COLOURED]):
        marker = "o" * (len(names) <= MOST_NAMED)
        axes.plot(places, share, marker=marker, zorder=20 - index, **line_style(index))
    if len(names) <= MOST_NAMED:
        axes.set_xticks(places, names, rotation=45 * (len("".join(names)) > 30))
    else:
        axes.set_xlabel("variable")
    axes.set_yticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    axes.set(ylabel="place in the range", ylim=(-0.05, 1.05))


def draw_minima(file: h5py.File, request: Request, title: str) -> Figure:
    problem = file["problem"]
    values = drawable(file["result/minima/value"][:])
    points = in_coordinates(problem, file["result/minima/point"][:])
    names = [literal(name, 16) for name in variable_names(file)]
    figure, (places, ranking) = new_figure(1, 2, title, gridspec_kw={"width_ratios": [3, 2]})
    figure.set_size_inches(9, 4.4)
    colours = [COLOURS[1]] * len(values)
    if len(names) <= 2:
        draw_map(places, file, request, points, names)
    else:
        draw_profiles(places, problem, points, names)
        colours = (COLOURS[:MOST_COLOURED] + ["0.7"] * len(values))[: len(values)]
    ranking.scatter(np.arange(1, len(values) + 1), values, c=colours, zorder=3)
    ranking.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ranking.set(xlabel="minimum", ylabel="value", xlim=(0.5, len(values) + 0.5))
    return figure
