"""Figures of a run's single evaluations: their values against each variable, and the workers."""

from __future__ import annotations

import math

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import (
    COLOURS,
    Array,
    drawable,
    free_variables,
    kind_of,
    literal,
    spans_decades,
    variable_names,
    words_of,
)

FIGURES = ("evaluations", "variables", "workers")
STATUSES = (("succeeded", COLOURS[5]), ("failed", COLOURS[1]), ("timed out", COLOURS[6]))
MOST_VARIABLES = 24
MOST_COLUMNS = 4
# Beyond the first, marks are small and drawn as pixels. Beyond the second, a sample stands for all.
MANY_MARKS = 2000
MOST_MARKS = 50_000


class Evaluations:
    """A run's table, in the order of the keys."""

    def __init__(self, file: h5py.File, table: h5py.Group) -> None:
        self.points, self.status, self.worker, self.start, self.seconds = (
            table[name][:] for name in ("points", "status", "worker", "start", "seconds")
        )
        self.start -= self.start.min()
        self.value = drawable(table["value"][:])
        self.count = len(self.value)
        self.sign = -1 if file["settings"].attrs["maximize"] else 1
        violation = table["violation"][:]
        self.is_feasible = (self.status == 0) & (violation == 0)
        self.energy = np.where(
            self.is_feasible & np.isfinite(self.value), self.sign * self.value, np.inf
        )
        self.is_shown = np.arange(self.count) % math.ceil(self.count / MOST_MARKS) == 0


def fit_value_axis(axes: Axes, run: Evaluations) -> None:
    """A few huge values, such as penalties, must not flatten the rest."""
    axes.set_ylabel("value")
    values = run.value[np.isfinite(run.value)]
    if spans_decades(values[values != 0]):
        axes.set_yscale("log", nonpositive="clip")
        axes.set_ylim(values[values > 0].min() / 3, values.max() * 3)
    elif values.size > 0:
        energies = run.sign * values
        best, usual, worst = np.quantile(energies, [0, 0.9, 1])
        reach = usual - best
        if reach > 0 and worst - best > 10 * reach:
            edge = usual + reach
            axes.set_ylim(sorted(run.sign * np.array([best - 0.1 * reach, edge])))
            axes.set_ylabel(f"value ({np.sum(energies > edge):,} worse ones not shown)")


def draw_values(axes: Axes, x: Array, run: Evaluations) -> None:
    is_crowded = run.count > MANY_MARKS
    marks = {"linestyle": "none", "markersize": 1.5 if is_crowded else 3, "rasterized": is_crowded}
    infeasible = (run.status == 0) & ~run.is_feasible
    for chosen, label, colour in (
        (infeasible, "infeasible", "0.7"),
        (run.is_feasible, "feasible" if infeasible.any() else "evaluated", COLOURS[0]),
    ):
        if (shown := chosen & run.is_shown).any():
            axes.plot(x[shown], run.value[shown], marker="o", color=colour, label=label, **marks)
    if (shown := (run.status != 0) & run.is_shown).any():
        top = {"transform": axes.get_xaxis_transform(), "clip_on": False, **marks, "markersize": 6}
        axes.plot(x[shown], np.ones(shown.sum()), "|", color=COLOURS[1], label="no value", **top)
    if np.isfinite(run.energy).any():
        best = run.energy.argmin()
        # A logarithmic axis has no place for 0 but its edge.
        y = np.clip(run.value[best], *axes.get_ylim()) if axes.get_yscale() == "log" else None
        star = {"color": COLOURS[4], "markeredgecolor": "black", "markersize": 12, "clip_on": False}
        axes.plot(x[best], run.value[best] if y is None else y, "*", label="best", **star)


def draw_course(axes: Axes, run: Evaluations) -> None:
    numbers = np.arange(run.count)
    record = np.minimum.accumulate(run.energy)
    turns = np.append(np.flatnonzero(run.energy == record), run.count - 1)
    line = drawable(run.sign * record[turns])
    axes.plot(turns, line, color=COLOURS[4], drawstyle="steps-post", label="best so far", zorder=3)
    draw_values(axes, numbers, run)
    axes.set_xlabel("evaluation")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def draw_variable(axes: Axes, file: h5py.File, k: int, run: Evaluations) -> None:
    kind = kind_of(file, k)
    if kind == "log":
        axes.set_xscale("log")
    elif kind == "int":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    elif kind == "words":
        words = [literal(word, 16) for word in words_of(file, k)]
        slant = {"rotation": 45, "ha": "right"} if sum(map(len, words)) > 24 else {}
        axes.set_xticks(range(len(words)), words, **slant)
        axes.set_xlim(-0.5, len(words) - 0.5)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    draw_values(axes, drawable(run.points[:, k]), run)
    axes.set_xlabel(literal(variable_names(file)[k]))


def busy_seconds_until(times: Array, run: Evaluations) -> Array:
    """The time that all evaluations together had run by each of these moments."""

    def seconds_since(events: Array) -> Array:
        events = np.sort(events)
        passed = np.searchsorted(events, times)
        total: Array = passed * times - np.append(0, np.cumsum(events))[passed]
        return total

    busy: Array = seconds_since(run.start) - seconds_since(run.start + run.seconds)
    return busy


def draw_workers(lanes: Axes, share: Axes, run: Evaluations) -> None:
    end = max((run.start + run.seconds).max(), 1e-9)
    unit, size = ("h", 3600) if end > 3 * 3600 else ("min", 60) if end > 180 else ("s", 1)
    workers = int(run.worker.max()) + 1
    # An edge parts the bars of a worker, as long as they are wide enough for one.
    edge = 0.4 if run.count < 150 * workers and workers <= 128 else 0.0
    for status, (label, colour) in enumerate(STATUSES):
        if not (shown := (run.status == status) & run.is_shown).any():
            continue
        x = (run.start[shown, None] + run.seconds[shown, None] * [0, 1, 1, 0]) / size
        y = run.worker[shown, None] + np.array([-0.4, -0.4, 0.4, 0.4])
        bars = PolyCollection(np.stack([x, y], axis=-1), facecolor=colour, label=label)
        bars.set(edgecolor="white", linewidth=edge, rasterized=run.count > MANY_MARKS)
        lanes.add_collection(bars)
    lanes.set(xlim=(0, end / size), ylim=(workers - 0.5, -0.5), ylabel="worker")
    lanes.set_title("Workers" if run.is_shown.all() else "Workers, a sample of their evaluations")
    lanes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    lanes.tick_params(labelbottom=False)
    lanes.grid(False)
    if run.status.any():
        lanes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    times = np.linspace(0, end, 301)
    busy = 100 * np.diff(busy_seconds_until(times, run)) / (times[1] * workers)
    share.stairs(busy, times / size, fill=True, color=COLOURS[5])
    share.set(ylim=(0, 105), ylabel="busy (%)")
    share.set_xlabel(f"time ({unit}); {busy.mean():.0f}% busy on average")


def draw_evaluations(file: h5py.File, table: h5py.Group, which: str, title: str) -> Figure:
    run = Evaluations(file, table)
    free = free_variables(file)
    if len(free) > MOST_VARIABLES and which != "workers":
        title += f"; the first {MOST_VARIABLES} of {len(free)} variables"
    panels = 0 if which == "workers" else 1 + min(len(free), MOST_VARIABLES)
    rows = math.ceil(panels / MOST_COLUMNS)
    columns = math.ceil(panels / rows) if rows else 1
    heights = [2.6] * rows + ([] if which == "variables" else [2.6, 1.1])

    size = (max(9.0, 3.0 * columns + 1.5), sum(heights) + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title, 90))
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    if panels > 0:
        first = last = figure.add_subplot(grid[0, 0])
        fit_value_axis(first, run)
        draw_course(first, run)
        for place, k in enumerate(free[:MOST_VARIABLES], 1):
            axes = figure.add_subplot(grid[divmod(place, columns)], sharey=first)
            axes.tick_params(labelleft=place % columns == 0)
            draw_variable(axes, file, k, run)
            last = axes if place < columns else last
        last.legend(*first.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))
    if which != "variables":
        lanes = figure.add_subplot(grid[rows, :])
        draw_workers(lanes, figure.add_subplot(grid[rows + 1, :], sharex=lanes), run)
    return figure
