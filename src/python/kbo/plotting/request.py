"""What `kbo plot` was asked for."""

from __future__ import annotations

from dataclasses import dataclass


class PlotError(Exception):
    """The request cannot be met. The message names the cause, and the exit status is 2."""


@dataclass(frozen=True)
class Request:
    """The options of `kbo plot`, which src/cli/plot_command.cpp declares and checks."""

    files: list[str]
    output: str
    format: str = "png"
    figure: str = "auto"
    title: str = ""
    against: str = ""
    scaled: bool = False
    dpi: int = 150
    # The objective on an even grid over the box, the first coordinate varying fastest.
    landscape: list[float | None] | None = None
    # A file with what an unfinished run has in its ledger: its evaluations, and its fit so far.
    so_far: str = ""
