"""The figure of a fit: each series of the data with the model, and the residuals."""

from __future__ import annotations

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import COLOURS, Array, drawable, literal, new_figure, text_of, variable_names, words_of

# Beyond this many rows, error bars hide the points, and a vector image of them grows large.
MANY_ROWS = 300
MOST_PARAMETERS_LISTED = 12
MOST_SERIES = 12
# Standard errors in half of a 95% band.
HALF_BAND = 1.96


def has_fit(file: h5py.File) -> bool:
    return "result/fit/residuals" in file


def draw_points(axes: Axes, x: Array, y: Array, errors: Array | None = None) -> None:
    is_crowded = len(x) > MANY_ROWS
    if errors is not None and not is_crowded:
        axes.errorbar(x, y, errors, linestyle="none", color=COLOURS[0], linewidth=1)
    size = 1.5 if is_crowded else 4
    axes.plot(x, y, "o", color=COLOURS[0], markersize=size, label="data", rasterized=is_crowded)


def draw_residuals(axes: Axes, x: Array, residuals: Array, label: str) -> None:
    axes.axhline(0, color=COLOURS[1], linewidth=1)
    draw_points(axes, x, drawable(residuals))
    axes.set_ylabel(label)


def is_function_of(x: Array, y: Array) -> bool:
    """Whether one line can join the points: repeated values of x have the same y."""
    order = np.argsort(x, kind="stable")
    repeats = np.diff(x[order]) == 0
    return bool(np.all(np.abs(np.diff(y[order])[repeats]) <= 1e-6 * np.ptp(y)))


def caption_of(file: h5py.File, results: h5py.File) -> str:
    """The parameters with their errors, each rounded where its error begins."""
    fit = results["result/fit"]
    point = results["result/best_point"][:]
    names = variable_names(file)
    lines = []
    for k, (name, value, error) in enumerate(zip(names, point, fit["standard_errors"][:])):
        text = f"{value:.6g}"
        if words := words_of(file, k):
            text = words[int(value)]
        elif error > 0:
            digits = 2 + np.floor(np.log10(max(abs(value), error))) - np.floor(np.log10(error))
            text = f"{value:#.{min(int(digits), 10)}g}".rstrip(".")
            text += f" \u00b1 {error:#.2g}".rstrip(".")
        lines.append(literal(f"{name} = {text}"))
    if len(lines) > MOST_PARAMETERS_LISTED:
        lines[MOST_PARAMETERS_LISTED:] = ["\u2026"]
    if np.isfinite(fit.attrs["rmse"]) and "series_labels" not in fit:
        lines += ["", f"RMSE {fit.attrs['rmse']:.3g}"]
    return "\n".join([*lines, f"{fit.attrs['rows']:,} rows"])


def band_of(fit: h5py.Group, model: Array, rows: Array) -> tuple[Array, Array] | None:
    """The lower and the upper edge of the model's 95% interval in these rows."""
    if "row_errors" not in fit:
        return None
    half = HALF_BAND * fit["row_errors"][:][rows]
    return drawable(model - half), drawable(model + half)


def draw_series(top: Axes, bottom: Axes, fit: h5py.Group, rows: Array, name: str) -> None:
    response, residuals = fit["response"][:][rows], fit["residuals"][:][rows]
    errors = fit["errors"][:][rows] if "errors" in fit else None
    counts = np.ones(len(rows), bool) if errors is None else np.isfinite(errors)
    model = drawable(response + residuals * (1 if errors is None else np.where(counts, errors, 1)))
    x, label = np.arange(1, len(response) + 1), "row"
    if "abscissa" in fit and is_function_of(fit["abscissa"][:][rows], model):
        x, label = fit["abscissa"][:][rows], literal(text_of(fit["abscissa"].attrs["name"]))
    elif "abscissa" in fit or fit.attrs["inputs"] > 1:
        # No one column explains the model, so the model itself is the axis.
        x, label = model, f"fitted {name}"
    else:
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))

    draw_points(top, x[counts], response[counts], None if errors is None else errors[counts])
    if not counts.all():
        top.plot(x[~counts], response[~counts], "x", color="0.5", markersize=4, label="weight 0")
    order = np.argsort(x, kind="stable")
    curve = drawable(fit["curve"][:]) if "curve" in fit else (x[order], model[order])
    top.plot(*curve, color=COLOURS[1], label="fit", zorder=3 if len(x) > MANY_ROWS else 1)
    if band := band_of(fit, model, rows):
        # Between the rows, the band keeps its distance from the curve.
        edges = [curve[1] + np.interp(curve[0], x[order], (edge - model)[order]) for edge in band]
        top.fill_between(curve[0], *edges, color=COLOURS[1], alpha=0.25, lw=0, label="95% band")
    # A pole between two rows must not flatten the data.
    known = np.concatenate([response, model[np.isfinite(model)]])
    low, high = top.get_ylim()
    if (margin := np.ptp(known) / 2) > 0:
        top.set_ylim(max(low, known.min() - margin), min(high, known.max() + margin))
    top.set_ylabel(name)
    difference = "data \u2212 fit" + ", in deviations" * (errors is not None)
    draw_residuals(bottom, x[counts], -residuals[counts], difference)
    bottom.yaxis.label.set_fontsize("small")
    bottom.set_xlabel(label)


def series_of(fit: h5py.Group) -> list[tuple[str, Array]]:
    """The name and the rows of each series. Of too many, those that fit worst."""
    rows = np.arange(len(fit["response"]))
    if "series_labels" not in fit:
        return [(text_of(fit["response"].attrs["name"]), rows)]
    owners = fit["series_of_row"][:]
    misfits = np.bincount(owners, np.nan_to_num(fit["residuals"][:]) ** 2)
    shown = sorted(sorted(set(owners), key=lambda k: -misfits[k])[:MOST_SERIES])
    return [(text_of(fit["series_labels"][k]), rows[owners == k]) for k in shown]


def draw_data(fit: h5py.Group, title: str) -> tuple[Figure, Axes]:
    """Returns the figure and its panel at the top right."""
    series = series_of(fit)
    if len(fit.get("series_labels", ())) > MOST_SERIES:
        title += f" (the {MOST_SERIES} of {len(fit['series_labels'])} series that fit worst)"
    lines = -(-len(series) // 4)
    columns = -(-len(series) // lines)
    figure, panels = new_figure(
        2 * lines, columns, title, gridspec_kw={"height_ratios": (2, 1) * lines}
    )
    figure.set_size_inches(4.0 * max(columns, 1.5) + 2, 4.0 * lines + 1.5)
    for index in range(lines * columns):
        place = index + index // columns * columns
        top, bottom = panels[place], panels[place + columns]
        if index >= len(series):
            top.remove()
            bottom.remove()
            continue
        bottom.sharex(top)
        top.tick_params(labelbottom=False)
        name, rows = series[index]
        draw_series(top, bottom, fit, rows, literal(name))
    panels[0].legend(loc="best")
    return figure, panels[columns - 1]


def draw_fit(file: h5py.File, results: h5py.File) -> Figure:
    fit = results["result/fit"]
    title = text_of(file["problem"].attrs["title"]) + " (so far)" * ("result" not in file)
    if "response" in fit:
        figure, top = draw_data(fit, title)
    else:
        figure, (top,) = new_figure(1, 1, title)
        figure.set_figwidth(8.0)
        draw_residuals(top, np.arange(1, fit.attrs["rows"] + 1), fit["residuals"][:], "residual")
        top.set_xlabel("number")
        top.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = caption_of(file, results)
    top.text(1.03, 1, caption, transform=top.transAxes, va="top", fontsize="small")
    return figure
