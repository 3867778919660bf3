"""Picks the figure for a file, and saves it."""

from __future__ import annotations

import importlib
import warnings
from contextlib import ExitStack

import h5py
import matplotlib
from matplotlib.figure import Figure

from .request import PlotError, Request
from .style import STYLE, literal, text_of

# Each kind of file has a module of its name, with draw(files, request) and any FIGURES.
KINDS = ("run", "study", "training")


def draw(files: list[h5py.File], request: Request) -> Figure:
    kinds = sorted({text_of(file.attrs["kind"]) for file in files})
    if len(kinds) > 1:
        raise PlotError(f"a {kinds[0]} and a {kinds[1]} do not go in one figure")
    if kinds[0] not in KINDS:
        raise PlotError(f"there is no figure for a {kinds[0]} file")
    module = importlib.import_module(f".{kinds[0]}", __package__)
    offered = ("auto", *getattr(module, "FIGURES", ()))
    if request.figure not in offered:
        raise PlotError(
            f"a {kinds[0]} has no figure '{request.figure}'; choose from {', '.join(offered)}"
        )
    figure: Figure = module.draw(files, request)
    if request.title:
        figure.suptitle(literal(request.title, 90))
    return figure


def save(request: Request) -> None:
    with ExitStack() as stack:
        stack.enter_context(matplotlib.rc_context(STYLE))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Glyph .* missing")
        files = [stack.enter_context(h5py.File(path, "r", locking=False)) for path in request.files]
        draw(files, request).savefig(request.output, format=request.format, dpi=request.dpi)
