"""A study's summary, as the figures need it."""

from __future__ import annotations

from dataclasses import dataclass

import h5py
import numpy as np

from .request import PlotError
from .style import Array, drawable, text_of

SYMBOLS = {
    "epsilon": "\u03b5",
    "alpha": "\u03b1",
    "beta": "\u03b2",
    "sigma1": "\u03c3\u2081",
    "sigma2": "\u03c3\u2082",
    "lambda1": "\u03bb\u2081",
    "lambda2": "\u03bb\u2082",
}


@dataclass(frozen=True)
class Parameter:
    """A swept option, with its value in each setting. Those swept together share an axis."""

    name: str
    axis: int
    texts: list[str]
    numbers: Array | None

    def label(self, setting: int) -> str:
        if self.numbers is None and self.name in ("function", "method"):
            return self.texts[setting]
        return f"{SYMBOLS.get(self.name, self.name)} = {self.texts[setting]}"


@dataclass(frozen=True)
class Measure:
    """A statistic of each setting, with the ends of its interval."""

    label: str
    interval: str
    value: Array
    low: Array
    high: Array
    is_rate: bool = False


def read_parameters(file: h5py.File) -> list[Parameter]:
    """Those that take more than one value, in the order of the sweeps."""
    parameters = []
    stored = file.get("parameters", {}).items()
    for name, dataset in sorted(stored, key=lambda item: item[1].attrs["order"]):
        values = dataset[:]
        is_text = values.dtype.kind == "S"
        texts = [text_of(value) if is_text else f"{value:.15g}" for value in values]
        if len(set(texts)) > 1:
            numbers = None if is_text else values.astype(float)
            parameters.append(Parameter(name, int(dataset.attrs["axis"]), texts, numbers))
    return parameters


def group_settings(parameters: list[Parameter], settings: list[int]) -> list[list[int]]:
    """The settings, grouped by their values of these parameters, in order of appearance."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for setting in settings:
        groups.setdefault(tuple(p.texts[setting] for p in parameters), []).append(setting)
    return list(groups.values())


def read_quality(file: h5py.File, scaled: bool) -> Measure:
    """The success rate or, without a known minimiser, the best stand-in for it."""
    summary = file["summary"]
    success = (
        ("success_rate_scaled", "success, scaled (%)")
        if scaled
        else ("success_rate", "success (%)")
    )
    for name, label in (success, ("target_rate", "target reached (%)")):
        if np.isfinite(summary[name][:]).any():
            rate, low, high = (100 * summary[name + end][:] for end in ("", "_low", "_high"))
            return Measure(label, "95% Wilson interval", rate, low, high, is_rate=True)
    if not np.isfinite(summary["value_median"][:]).any():
        raise PlotError("no run of this study has a result")
    median, low, high = (drawable(summary["value_" + name][:]) for name in ("median", "q25", "q75"))
    return Measure("median best value", "quartiles", median, low, high)


def read_cost(file: h5py.File) -> Measure:
    """Steps or, where auto's changing swarm makes them mean little, evaluations."""
    swept = file.get("parameters", {})
    methods = swept["method"][:] if "method" in swept else [file["settings"].attrs["method"]]
    name = "evaluations" if "auto" in map(text_of, methods) else "steps"
    mean = file["summary/mean_" + name][:]
    has_result = np.isfinite(file["runs/best_value"][:])
    setting, cost = file["runs/setting"][:][has_result], file["runs"][name][:][has_result]
    count = np.bincount(setting, minlength=len(mean))
    squares = np.bincount(setting, (cost - mean[setting]) ** 2, len(mean))
    reach = 1.96 * np.sqrt(squares / np.maximum(count * (count - 1), 1))
    return Measure(
        "mean " + name, "95% interval of the mean", mean, np.maximum(mean - reach, 0), mean + reach
    )


def read_title(file: h5py.File) -> str:
    """What the settings have in common."""
    swept = file.get("parameters", {})
    options = {name: text_of(value) for name, value in file["settings"].attrs.items()}
    for name, values in swept.items():
        options[name] = text_of(values[0]) if len(set(values[:])) == 1 else ""
    objectives = ("function", "expression", "fit", "plugin", "command", "pest")
    parts = [options.get(name) for name in objectives]
    parts += [options.get("dim") and f"d = {options['dim']}", options.get("method")]
    runs = file["summary/runs"][:].astype(int)
    count = f"{runs.min()} to {runs.max()}" if runs.min() < runs.max() else f"{runs.max()}"
    parts.append(f"{count} runs" + " each" * (len(runs) > 1))
    return ", ".join(part for part in parts if part)
