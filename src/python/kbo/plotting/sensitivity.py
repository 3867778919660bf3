"""Figures of `kbo explore`: the ranked indices, and each variable's main effect."""

from __future__ import annotations

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .request import PlotError
from .style import (
    COLOURS,
    free_variables,
    kind_of,
    literal,
    new_figure,
    new_grid,
    texts_of,
    variable_names,
    words_of,
)

FIGURES = ("indices", "effects")
MOST_VARIABLES = 20
MOST_RESPONSES = 6
MOST_EFFECTS = 5
MOST_POINTS = 2000


def responses_of(result: h5py.Group) -> list[str]:
    """Those that the printed result shows."""
    names = texts_of(result["design/responses_names"])[result.attrs.get("value_is_output", 0) :]
    return ([name for name in names if f"main_effects/{name}" in result] or names)[:MOST_RESPONSES]


def ranking_of(result: h5py.Group, response: str) -> list[str]:
    return texts_of(result[f"sensitivity/{response}_names"])


def draw_ranking(axes: Axes, result: h5py.Group, response: str) -> None:
    table = result[f"sensitivity/{response}"]
    names = ranking_of(result, response)[:MOST_VARIABLES]
    labels = {"total": "total", "first": "alone (first order)"}
    if "mu_star" in table:
        labels = {"mu_star": "mean size of the effect", "sigma": "its standard deviation"}
    for side, (key, label) in enumerate(labels.items()):
        values, reach = table[key][: len(names)], None
        if f"{key}_interval" in table:
            reach = np.abs(table[f"{key}_interval"][: len(names)].T - values)
        places = np.arange(len(names)) + 0.4 * side - 0.2
        axes.barh(places, values, 0.4, xerr=reach, label=label, error_kw={"linewidth": 1})
    axes.set_yticks(range(len(names)), [literal(name, 24) for name in names])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    measure = "share of the variance of" if "total" in table else "change over the range, in"
    axes.set_xlabel(f"{measure} {literal(response)}")


def draw_indices(result: h5py.Group, title: str) -> Figure:
    responses = responses_of(result)
    figure, panels = new_grid(len(responses), title)
    bars = min(len(ranking_of(result, responses[0])), MOST_VARIABLES)
    figure.set_figheight(-(-len(responses) // 3) * max(3.0, 0.3 * bars + 1) + 0.5)
    for axes, response in zip(panels, responses):
        draw_ranking(axes, result, response)
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)
    return figure


def draw_effects(file: h5py.File, title: str) -> Figure:
    """A row for each response, with its most important variables first."""
    result = file["result"]
    variables, responses = variable_names(file), responses_of(result)
    free = [variables[k] for k in free_variables(file)]
    points = result["design/point"][:MOST_POINTS]
    values = dict(
        zip(texts_of(result["design/responses_names"]), result["design/responses"][:MOST_POINTS].T)
    )
    columns = min(len(free), MOST_EFFECTS)
    if columns < len(free):
        title += f" ({columns} of {len(free)} variables)"
    figure, panels = new_figure(len(responses), columns, title, sharey="row")
    figure.set_size_inches(max(6.0, 2.6 * columns + 0.8), 2.4 * len(responses) + 0.8)
    for row, response in enumerate(responses):
        ranked = ranking_of(result, response) if "sensitivity" in result else free
        for axes, name in zip(panels[row * columns : (row + 1) * columns], ranked):
            k = variables.index(name)
            axes.plot(points[:, k], values[response], ".", color="0.7", ms=2.5, rasterized=True)
            if f"main_effects/{response}" in result:
                levels = result["main_effect_levels"][:, free.index(name)]
                means = result[f"main_effects/{response}"][:, free.index(name)]
                style = "o" if len(set(levels)) < len(levels) else "-"
                axes.plot(levels, means, style, color=COLOURS[1], label="main effect")
            if kind_of(file, k) == "log":
                axes.set_xscale("log")
            if words := words_of(file, k):
                axes.set_xticks(range(len(words)), [literal(word, 12) for word in words])
            axes.set_xlabel(literal(name, 24))
        panels[row * columns].set_ylabel(literal(response, 24))
    if "main_effects" in result:
        panels[0].legend()
    return figure


def draw(file: h5py.File, figure: str, title: str) -> Figure:
    if "result/design" not in file:
        raise PlotError("this figure needs a finished run of kbo explore")
    has_indices = "result/sensitivity" in file
    if figure == "indices" and not has_indices:
        raise PlotError("this design gives no indices; --figure effects shows its points")
    if figure == "effects" or not has_indices:
        return draw_effects(file, title)
    return draw_indices(file["result"], title)
