"""Snapshots of a swarm over its landscape."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator

from .request import Request
from .style import COLOURS, Array, drawable, kind_of, literal, new_figure, text_of, variable_names

SNAPSHOTS = 6
MOST_POINTS = 5000
MOST_TICKS = 7
PARTICLES = {"color": COLOURS[1], "s": 14, "edgecolors": "white", "linewidths": 0.3, "zorder": 3}
CONSENSUS = {"color": "black", "marker": "x", "s": 50, "zorder": 5}
MINIMISER = {
    "facecolors": "none",
    "edgecolors": COLOURS[2],
    "s": 150,
    "linewidths": 1.8,
    "zorder": 4,
}


def choose_frames(count: int) -> list[int]:
    """Most happens early in a run, so the gaps grow."""
    shown = min(count, SNAPSHOTS)
    growing = np.geomspace(1, count, shown) - 1
    return [max(index, round(frame)) for index, frame in enumerate(growing)]


def read_particles(file: h5py.File, first: int, count: int) -> tuple[Array, Array]:
    """Some rows' first two coordinates and their values, thinned if there are many."""
    rows = slice(first, first + count, count // MOST_POINTS + 1)
    sign = -1 if file["settings"].attrs["maximize"] else 1
    trajectory = file["trajectory"]
    return trajectory["positions"][rows, :2], drawable(sign * trajectory["energies"][rows])


def colour_scale(values: Array) -> dict[str, Any]:
    """Each shade covers as much of the box, so that detail shows at any range of values."""
    known = values[np.isfinite(values)]
    levels = np.unique(np.quantile(known, np.linspace(0, 1, 17))) if known.size else known
    return {"cmap": "Blues_r", "norm": BoundaryNorm(levels, 256) if len(levels) > 2 else None}


class Landscape:
    """The objective on a grid or, without one, wherever the swarm has been."""

    def __init__(self, file: h5py.File, grid: list[float | None] | None) -> None:
        self.dim = len(file["problem/lower"])
        prefix = "problem/search_" if "search_lower" in file["problem"] else "problem/"
        self.lower, self.upper = file[prefix + "lower"][:2], file[prefix + "upper"][:2]
        self.has_grid = grid is not None
        if grid is None:
            self.points, self.values = read_particles(file, 0, len(file["trajectory/energies"]))
        else:
            self.values = drawable(np.array(grid, dtype=float))
        # A fixed coordinate still needs some room.
        margin = np.where(self.lower == self.upper, np.maximum(1, abs(self.lower)) / 2, 0)
        self.limits = np.column_stack([self.lower - margin, self.upper + margin])

    def draw_line(self, axes: Axes) -> None:
        if self.has_grid:
            axes.plot(np.linspace(self.lower[0], self.upper[0], len(self.values)), self.values)
        else:
            axes.plot(self.points[:, 0], self.values, ".", markersize=2, rasterized=True)

    def draw_map(self, axes: Axes) -> Any:
        scale = colour_scale(self.values)
        if not self.has_grid:
            return axes.scatter(*self.points.T, c=self.values, s=12, rasterized=True, **scale)
        grid = self.values.reshape(round(len(self.values) ** 0.5), -1)
        extent = tuple(self.limits.flat)
        # The highest values are nearly white, so grey marks the points that are infeasible or fail.
        gaps = np.where(np.isnan(grid), 0.75, np.nan)
        axes.imshow(gaps, "gray", origin="lower", extent=extent, aspect="auto", vmin=0, vmax=1)
        return axes.imshow(grid, origin="lower", extent=extent, aspect="auto", alpha=0.7, **scale)


def draw_frame(axes: Axes, file: h5py.File, frame: int, landscape: Landscape) -> None:
    trajectory = file["trajectory"]
    points, values = read_particles(
        file, trajectory["first_row"][frame], trajectory["count"][frame]
    )
    consensus = trajectory["consensus"][frame, :2]
    minimiser = file["problem/minimiser"][:2] if "minimiser" in file["problem"] else None
    low, high = landscape.limits.T
    inside = np.all((points >= low) & (points <= high), axis=1)
    if landscape.dim == 1:
        landscape.draw_line(axes)
        axes.scatter(points[inside, 0], values[inside], label="particles", **PARTICLES)
        axes.axvline(consensus[0], color="black", linewidth=0.8, label="consensus")
        if minimiser is not None:
            axes.scatter(
                minimiser, file["problem"].attrs["minimum"], label="minimiser", **MINIMISER
            )
    else:
        axes.scatter(*points[inside].T, label="particles", **PARTICLES)
        axes.scatter(*consensus, label="consensus", **CONSENSUS)
        if minimiser is not None:
            axes.scatter(*minimiser, label="minimiser", **MINIMISER)
        axes.set_ylim(*landscape.limits[1])
    outside = f" ({np.sum(~inside)} outside)" * (not inside.all())
    axes.set(title=f"step {trajectory['step'][frame]}{outside}", xlim=landscape.limits[0])
    axes.grid(visible=False)


def label_values(axis: Axis, file: h5py.File, k: int) -> None:
    """Particles have the search's coordinates, so the ticks give the variable's own values."""
    problem = file["problem"]
    kind = kind_of(file, k)
    low, high = axis.get_view_interval()
    is_fixed = problem["lower"][k] == problem["upper"][k]
    if kind in ("numbers", "words"):
        choices = problem[f"choices/{k}"][:]
        labels = [f"{c:g}" if kind == "numbers" else literal(text_of(c), 12) for c in choices]
        places = problem["lower"][k : k + 1] if is_fixed else np.arange(len(labels))
        every = len(labels) // MOST_TICKS + 1
        axis.set_ticks(places[::every], labels[::every])
    elif kind == "int":
        axis.set_major_locator(MaxNLocator(MOST_TICKS, integer=True))
    elif kind == "log" and not is_fixed:
        is_wide = high - low >= 2 * np.log(10)
        locator = LogLocator(numticks=MOST_TICKS) if is_wide else MaxNLocator(4)
        values = [v for v in locator.tick_values(np.exp(low), np.exp(high)) if v > 0]
        shown = [v for v in values if low - 1e-9 <= np.log(v) <= high + 1e-9]
        axis.set_ticks(np.log(shown), [f"{v:g}" for v in shown])


def draw_swarm(file: h5py.File, request: Request, title: str) -> Figure:
    landscape = Landscape(file, request.landscape)
    frames = choose_frames(len(file["trajectory/step"]))
    rows = 1 if len(frames) <= 3 else 2
    frames = frames if len(frames) % rows == 0 else frames[:-2] + frames[-1:]
    figure, panels = new_figure(rows, len(frames) // rows, title, sharex=True, sharey=True)
    names = [literal(name) for name in variable_names(file)[:2]]
    # In more dimensions the two coordinates shown do not determine the value.
    maps = [landscape.draw_map(axes) for axes in panels if landscape.dim == 2]
    for axes, frame in zip(panels, frames):
        draw_frame(axes, file, frame, landscape)
        axes.set(xlabel=names[0], ylabel="value" if landscape.dim == 1 else names[1])
        for k, axis in enumerate([axes.xaxis, axes.yaxis][: landscape.dim]):
            label_values(axis, file, k)
        axes.label_outer()
    if maps:
        figure.colorbar(maps[0], ax=panels, label="value", format=FormatStrFormatter("%.3g"))
    # Below the panels, where it hides nothing.
    middle = panels[-1 - len(frames) // rows // 2]
    middle.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=3)
    return figure
