"""Figures of studies."""

from __future__ import annotations

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from .request import PlotError, Request
from .study_table import (
    SYMBOLS,
    Measure,
    Parameter,
    group_settings,
    read_cost,
    read_parameters,
    read_quality,
    read_title,
)
from .style import COLOURS, DASHES, Array, drawable, line_style, literal, new_figure, spans_decades

FIGURES = ("curves", "heat-map", "runs")
MOST_LINES = len(COLOURS) * len(DASHES)
MOST_TICKS = 20
MOST_LABELLED_CELLS = 120


def label_of(parameters: list[Parameter], setting: int) -> str:
    return literal(", ".join(parameter.label(setting) for parameter in parameters), 60)


def check_line_count(count: int) -> None:
    if count > MOST_LINES:
        raise PlotError(f"{count} lines are too many for a panel ({MOST_LINES}); plot from the CSV")


def split_axes(
    parameters: list[Parameter], against: str
) -> tuple[list[Parameter], list[Parameter]]:
    """The parameters along the horizontal axis, the leading one first, and the others."""
    names = [parameter.name for parameter in parameters]
    if not parameters or (against and against not in names):
        raise PlotError(
            f"this study sweeps {', '.join(names) or 'nothing'}"
            + f", not {against}" * bool(against)
        )
    if against:
        lead = parameters[names.index(against)]
    else:
        lead = max(reversed(parameters), key=lambda p: (p.numbers is not None, len(set(p.texts))))
    along = [p for p in parameters if p.axis == lead.axis]
    if against or along[0].numbers is not None:
        along.sort(key=lambda p: p is not lead)
    return along, [p for p in parameters if p.axis != lead.axis]


def place_in_slots(axes: Axes, direction: str, along: list[Parameter]) -> Array:
    """Gives each value of some parameters a tick, and returns each setting's."""
    slots = group_settings(along, list(range(len(along[0].texts))))
    numbers = along[0].numbers
    if numbers is not None and len(along) == 1:
        slots.sort(key=lambda slot: numbers[slot[0]])
    places = np.empty(len(along[0].texts), dtype=int)
    for place, slot in enumerate(slots):
        places[slot] = place
    ticks = range(0, len(slots), len(slots) // (MOST_TICKS + 1) + 1)
    labels = [literal(", ".join(p.texts[slots[tick][0]] for p in along), 28) for tick in ticks]
    axis = axes.xaxis if direction == "x" else axes.yaxis
    is_crowded = direction == "x" and len(labels) * max(map(len, labels)) > 36
    axis.set_ticks(ticks, labels, **({"rotation": 45, "ha": "right"} if is_crowded else {}))
    axis.set_label_text(", ".join(SYMBOLS.get(p.name, p.name) for p in along))
    return places


def draw_lines(
    axes: Axes, measure: Measure, along: list[Parameter], lines: list[list[int]]
) -> None:
    numbers = along[0].numbers
    is_scale = numbers is not None and len(set(numbers[lines[0]])) == len(lines[0])
    x = numbers if numbers is not None and is_scale else place_in_slots(axes, "x", along)
    for index, line in enumerate(lines):
        at = sorted(line, key=x.__getitem__)
        value, low, high = measure.value[at], measure.low[at], measure.high[at]
        style = line_style(index)
        if is_scale:
            axes.plot(x[at], value, marker="o", markersize=3, **style)
            axes.fill_between(x[at], low, high, color=style["color"], alpha=0.15, linewidth=0)
        else:
            beside = x[at] + 0.5 * ((index + 0.5) / len(lines) - 0.5)
            axes.plot(beside, value, "osD^"[index // len(COLOURS)], color=style["color"])
            axes.vlines(beside, low, high, color=style["color"])
    if is_scale:
        axes.set_xlabel(SYMBOLS.get(along[0].name, along[0].name))
        axes.set_xscale("log" if spans_decades(x) else "linear")
        if not spans_decades(x) and np.all(x == np.round(x)):
            axes.locator_params("x", integer=True)
    else:
        axes.set_xlim(-0.5, x.max() + 0.5)
    axes.set_ylabel(measure.label)
    if measure.is_rate:
        axes.set_ylim(-3, 103)
    elif spans_decades(measure.value):
        axes.set_yscale("log")


def draw_curves(
    file: h5py.File, measures: list[Measure], along: list[Parameter], others: list[Parameter]
) -> Figure:
    settings = list(range(len(along[0].texts)))
    # Too many lines for one panel are split into rows by an option such as the method.
    words = [p for p in others if p.numbers is None and len(set(p.texts)) <= 4]
    by_row = words[:1] if len(group_settings(others, settings)) > 4 else []
    by_line = [p for p in others if all(p is not other for other in by_row)]
    rows = group_settings(by_row, settings)
    figure, panels = new_figure(len(rows), 2, read_title(file))
    for number, row in enumerate(rows):
        lines = group_settings(by_line, row)
        check_line_count(len(lines))
        for axes, measure in zip(panels[2 * number :], measures):
            draw_lines(axes, measure, along, lines)
            heading = f"{label_of(by_row, row[0])}, " * bool(by_row) + f"with {measure.interval}"
            axes.set_title(heading)
        if by_line:
            last = panels[2 * number + 1]
            labels = [label_of(by_line, line[0]) for line in lines]
            last.legend(
                last.lines,
                labels,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                ncol=len(lines) // 15 + 1,
            )
    figure.set_figwidth(figure.get_figwidth() + 1.5 * bool(by_line))
    return figure


def draw_heat_map(
    file: h5py.File, measures: list[Measure], along: list[Parameter], others: list[Parameter]
) -> Figure:
    if len({parameter.axis for parameter in others}) != 1:
        raise PlotError("a heat map needs two sweeps; try --figure curves")
    figure, panels = new_figure(1, 2, read_title(file))
    figure.set_size_inches(11, 4.5)
    for axes, measure, colours in zip(panels, measures, ("viridis", "cividis")):
        x, y = place_in_slots(axes, "x", along), place_in_slots(axes, "y", others)
        cells = np.full((y.max() + 1, x.max() + 1), np.nan)
        cells[y, x] = measure.value
        scale = LogNorm() if spans_decades(cells) else Normalize()
        image = axes.imshow(
            cells,
            colours,
            Normalize(0, 100) if measure.is_rate else scale,
            aspect="auto",
            origin="lower",
            interpolation="none",
        )
        figure.colorbar(image, ax=axes)
        axes.set_title(measure.label)
        axes.grid(visible=False)
        if cells.size > MOST_LABELLED_CELLS or cells.shape[1] > 12:
            continue
        size = "medium" if cells.shape[1] <= 6 else "x-small"
        for row, column in np.argwhere(np.isfinite(cells)):
            value = cells[row, column]
            text = f"{value:.0f}" if 10 <= abs(value) < 1e6 else f"{value:.2g}"
            colour = "black" if image.norm(value) > 0.55 else "white"
            axes.text(column, row, text, ha="center", va="center", size=size, color=colour)
    return figure


def draw_runs(file: h5py.File, parameters: list[Parameter]) -> Figure:
    """The distribution of each setting's runs. Failed and infeasible ones keep it below 100%."""
    runs = file["runs"]
    count = len(file["summary/runs"])
    check_line_count(count)
    settings = runs["setting"][:]
    has_result = np.isfinite(runs["best_value"][:])
    is_infeasible = runs["violation"][:] > 0 if "violation" in runs else np.zeros_like(has_result)
    has_result &= ~is_infeasible
    figure, panels = new_figure(1, 2, read_title(file), sharey=True)
    for axes, name in zip(panels, ("best_value", "evaluations")):
        column = drawable(runs[name][:])
        for setting in range(count):
            values = np.sort(column[(settings == setting) & has_result])
            total = max(1, np.sum(settings == setting))
            shares = 100 * np.arange(len(values) + 1) / total
            values = np.concatenate([values[:1], values])
            label = label_of(parameters, setting)
            axes.step(
                values, shares[: len(values)], where="post", label=label, **line_style(setting)
            )
        axes.set(xlabel=name.replace("_", " "), xscale="log" if spans_decades(column) else "linear")
    panels[0].set_ylabel("feasible " * bool(is_infeasible.any()) + "runs with at most this (%)")
    if parameters:
        panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), ncol=count // 15 + 1)
        figure.set_figwidth(figure.get_figwidth() + 1.5)
    return figure


def draw(files: list[h5py.File], request: Request) -> Figure:
    if len(files) > 1:
        raise PlotError("a figure shows one study; 'kbo merge' joins shards")
    file = files[0]
    measures = [read_quality(file, request.scaled), read_cost(file)]
    parameters = read_parameters(file)
    sweeps = len({parameter.axis for parameter in parameters})
    figure = request.figure
    if figure == "auto":
        figure = {0: "runs", 2: "heat-map"}.get(sweeps, "curves")
    if figure == "runs":
        return draw_runs(file, parameters)
    drawer = draw_curves if figure == "curves" else draw_heat_map
    return drawer(file, measures, *split_axes(parameters, request.against))
