"""Figures of single runs."""

from __future__ import annotations

from contextlib import nullcontext

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from . import evaluations, front, posterior, sensitivity
from .fit import draw_fit, has_fit
from .minima import draw_minima
from .request import PlotError, Request
from .style import (
    drawable,
    free_variables,
    line_style,
    names_of,
    new_figure,
    spans_decades,
    text_of,
)
from .swarm import draw_swarm

# The modules for results other than a best point, by what marks such a result.
OTHER_RESULTS = {"front": front, "samples": posterior, "design": sensitivity}
FIGURES = (
    *("history", "swarm", "minima", "fit"),
    *(name for module in (evaluations, *OTHER_RESULTS.values()) for name in module.FIGURES),
)


def title_of(files: list[h5py.File]) -> str:
    """What the runs have in common."""
    facts = [
        (
            text_of(file["problem"].attrs["title"]),
            f"d = {len(free_variables(file))}",
            text_of(file["settings"].attrs["method"]),
            f"seed {file['settings'].attrs['seed']}",
        )
        for file in files
    ]
    return ", ".join(values[0] for values in zip(*facts) if len(set(values)) == 1)


def draw_convergence(axes: Axes, files: list[h5py.File]) -> None:
    minima = [file["problem"].attrs.get("minimum") for file in files]
    knows_minimum = None not in minima
    shown = []
    for index, (file, name) in enumerate(zip(files, names_of(files))):
        history = file["history"]
        offset = minima[index] if knows_minimum else 0.0
        best = drawable(history["best_value"][:] - offset)
        now = drawable(history["swarm_value"][:] - offset)
        # A swarm without a feasible particle has a penalty that would flatten the rest.
        now[np.abs(now) > 1e6 * np.nanmax(np.abs(best), initial=1.0)] = np.nan
        spent = history["evaluations"][:]
        if len(files) == 1 and not np.allclose(best, now, 1e-3, 0, equal_nan=True):
            axes.plot(spent, now, color="0.7", linewidth=0.8, label="best in the swarm")
        label = name if len(files) > 1 else "best so far"
        axes.plot(spent, best, label=label, marker="o" * (len(spent) == 1), **line_style(index))
        shown.append(best)
    values = np.concatenate(shown)
    # A run may hit its minimum exactly, or pass it by a rounding error.
    if spans_decades(values[values > 0] if knows_minimum else values[values != 0]):
        axes.set_yscale("log")
    axes.set(title="Convergence", ylabel="best value" + " \u2212 minimum" * knows_minimum)


def draw_history(files: list[h5py.File]) -> Figure:
    figure, (convergence, spread, particles) = new_figure(1, 3, title_of(files), sharex=True)
    draw_convergence(convergence, files)
    for index, file in enumerate(files):
        history = file["history"]
        spent = history["evaluations"][:]
        style = {"marker": "o" * (len(spent) == 1), **line_style(index)}
        spread.plot(spent, drawable(history["spread"][:]), **style)
        particles.plot(spent, history["particles"][:], drawstyle="steps-post", **style)
    spreads = np.concatenate([file["history/spread"][:] for file in files])
    if spans_decades(spreads[spreads > 0]):
        spread.set_yscale("log", nonpositive="mask")
    spread.set(title="Spread", ylabel="distance from the consensus, scaled")
    most = max(file["history/particles"][:].max() for file in files)
    particles.set(title="Particles", ylabel="count", ylim=(0, 1.05 * most))
    for axes in figure.axes:
        axes.set_xlabel("evaluations")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    # Legends stand outside the panels, where they cover no line.
    entries = convergence.get_legend_handles_labels()
    if len(files) > 1:
        columns = len(files) // 15 + 1
        particles.legend(*entries, loc="upper left", bbox_to_anchor=(1, 1), ncol=columns)
        figure.set_figwidth(figure.get_figwidth() + 1.5 * columns)
    elif len(convergence.lines) > 1:
        convergence.legend(*entries, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=2)
    return figure


def draw(files: list[h5py.File], request: Request) -> Figure:
    path = request.so_far
    with h5py.File(path, "r", locking=False) if path else nullcontext(files[0]) as results:
        return draw_chosen(files, results, request)


def draw_chosen(files: list[h5py.File], results: h5py.File, request: Request) -> Figure:
    """`results` is the first file, or what its ledger holds if the run has not finished."""
    first = files[0]
    for mark, module in OTHER_RESULTS.items():
        is_its_own = len(files) == 1 and f"result/{mark}" in results
        if request.figure in module.FIGURES or (request.figure == "auto" and is_its_own):
            if len(files) > 1:
                raise PlotError(f"the figure '{request.figure}' is of one run")
            figure: Figure = module.draw(results, request.figure, title_of(files))
            return figure
    has_minima = len(files) == 1 and len(first.get("result/minima/value", ())) > 0
    if request.figure == "minima" and not has_minima:
        raise PlotError("the figure of minima needs one finished run that found some with --minima")
    if has_minima and request.figure in ("auto", "minima"):
        return draw_minima(first, request, title_of(files))
    has_frames = len(files) == 1 and "trajectory" in first
    if request.figure == "swarm" and not has_frames:
        raise PlotError("the swarm's figure needs one finished run, made with --trajectory-every")
    is_flat = len(first["problem/lower"]) <= 2
    if request.figure == "swarm" or (request.figure == "auto" and has_frames and is_flat):
        return draw_swarm(first, request, title_of(files))
    is_fit = len(files) == 1 and has_fit(results)
    if request.figure == "fit" and not is_fit:
        raise PlotError("the fit's figure needs one fit, whose residuals were evaluated")
    if is_fit and request.figure in ("auto", "fit"):
        return draw_fit(first, results)

    has_table = len(files) == 1 and "evaluations" in results
    if request.figure in evaluations.FIGURES and not has_table:
        raise PlotError(
            f"the figure '{request.figure}' needs the evaluations of one run, which keeps those of "
            "a slow objective, or all with --csv"
        )
    is_farm = any(name in first["settings"].attrs for name in ("command", "pest", "workers"))
    has_history = all(len(file["history/step"]) > 0 for file in files)
    if request.figure in evaluations.FIGURES or (
        request.figure == "auto" and has_table and (is_farm or not has_history)
    ):
        table = results["evaluations"]
        return evaluations.draw_evaluations(first, table, request.figure, title_of(files))
    if not has_history:
        raise PlotError("a run has no history to draw until its first step has ended")
    return draw_history(files)
