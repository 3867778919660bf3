"""A run's result, with SciPy's fields and the program's."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import Error, warn
from ._options import in_keywords
from ._variables import Array, Variables

CONVERGED, AT_LIMIT, STOPPED, INFEASIBLE, DIVERGED = range(5)

_ENDINGS = {
    "target": (CONVERGED, "The best value reached the target."),
    "stalled": (CONVERGED, "The search found nothing better for a long time."),
    "exhausted": (CONVERGED, "Every point has been tried."),
    "complete": (CONVERGED, "The method has nothing more to do."),
    "converged": (CONVERGED, "The local search has converged."),
    "max-steps": (AT_LIMIT, "The step limit was reached."),
    "max-evaluations": (AT_LIMIT, "The evaluation budget was spent."),
    "time-limit": (AT_LIMIT, "The time limit was reached."),
    "observer": (STOPPED, "The callback asked to stop."),
    "interrupted": (STOPPED, "The run was interrupted."),
    "diverged": (DIVERGED, "The points grew without limit."),
}
_SHOWN = (
    "message success fun best_value_error cost x parameters standard_errors outputs output_errors "
    "maxcv nfev failed_evaluations nit"
)
_SHOWN_OTHERWISE = (
    "message success front_size hypervolume effective_samples log_evidence log_evidence_error "
    "feasible_share nfev failed_evaluations"
)
_MOST_ROWS = 20


class Result(dict[str, Any]):
    """A dict whose keys are also attributes, like SciPy's OptimizeResult.

    x, fun
        The best feasible point seen, and what the objective returned there.
    parameters
        That point by name, if the variables have names.
    nfev, nit
        The calls of the objective, and the steps.
    success, status, message
        Success, status 0, means that the search ended by itself or reached its target. That does
        not prove the minimum global. Otherwise the status is 1 for a limit or a missed target, 2
        for a callback or a signal, 3 if no point was feasible, and 4 if the swarm diverged.
    maxcv, constr_violation
        With constraints, by how much `x` breaks them.
    outputs
        With `returns`, the outputs at `x` by name.
    standard_errors, correlations, covariance, fit
        Of a fit. NaN stands for a figure that would mean nothing, and a warning says why.
    minima
        With `minima=K`, up to K distinct minima, best first, each with `x`, `fun` and `parameters`.
    front
        With `objectives`, the Pareto front: `x` and `fun` have a point in each row. The result's
        own `x` is the knee.
    best_value_error
        With `noisy=True`, `fun` is a mean of fresh evaluations at `x`, and this its standard error.
    report
        All that the run's methods reported, as numbers and arrays, by its name in the file's
        /result: "fit/rmse", or "minima/point" for a table's column.

    The keys of `kbo run --json` are there too.
    """

    __module__ = "kbo"

    x: Array
    fun: Any
    nfev: int
    nit: int
    success: bool
    status: int
    message: str

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"this result has no {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def to_arviz(self) -> Any:
        """The draws of `kbo.sample` for ArviZ, as one chain."""
        chains = {name: values[np.newaxis] for name, values in self._draws("to_arviz()").items()}
        import arviz

        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})

    def plot(self, output: str | os.PathLike[str] | None = None) -> Any:
        """The corner plot of the draws of `kbo.sample`. It is saved, or else left to pyplot."""
        draws = self._draws("plot()", "; for other runs, give output= and use kbo.load(...).plot()")
        from ._files import present
        from .plotting.posterior import corner_plot

        return present(lambda: corner_plot(draws, ""), output)

    def _draws(self, method: str, remedy: str = "") -> dict[str, Array]:
        if "draws" not in self:
            raise Error(f"{method} needs a result of kbo.sample{remedy}")
        if not len(self.samples):
            raise Error(f"{method} needs draws, and this run has none")
        return dict(self.draws)

    def __repr__(self) -> str:
        is_about_best = not {"front", "summary", "effective_samples"} & set(self)
        keys = _SHOWN if is_about_best else _SHOWN_OTHERWISE
        shown = [key for key in keys.split() if self.get(key) is not None]
        if not self.get("failed_evaluations") and "failed_evaluations" in shown:
            shown.remove("failed_evaluations")
        rows = [(key, self[key]) for key in shown if key != "x" or not self.get("parameters")]
        for rank, one in enumerate(self.get("minima", []), 1):
            place = _shown(one.get("parameters", one.x), 0)
            rows.append((f"minimum {rank}", f"{one.fun:.10g} at {place}"))
        first = int(self.get("report", {}).get("value_is_output", 0))
        for output, effects in list(self.get("sensitivity", {}).items())[first:_MOST_ROWS]:
            ranked = {name: one.get("total", one.get("mu_star")) for name, one in effects.items()}
            rows.append((f"effect on {output}", _briefly(ranked)))
        summary = self.get("posterior", self.get("summary", {}))
        for name, figures in list(summary.items())[first:_MOST_ROWS]:
            if figures["mean"] is not None:
                rows.append((name, _briefly(figures)))
        if shares := self.get("word_shares"):
            rows.append(("shares", _briefly({key: one["share"] for key, one in shares.items()})))
        rows += [("warning", in_keywords(one["text"])) for one in self.get("warnings", [])]
        width = max((len(key) for key, _ in rows), default=0)
        return "\n".join(f"{key:>{width}}: {_shown(value, width + 2)}" for key, value in rows)


def _shown(value: Any, indent: int) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, 100, 8, prefix=" " * indent, threshold=24)
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_shown(item, indent)}" for key, item in value.items())
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _briefly(figures: Mapping[str, float | None]) -> str:
    first = list(figures.items())[:_MOST_ROWS]
    return ", ".join(f"{name}={number:.4g}" for name, number in first if number is not None)


def _array(values: Any) -> Array:
    """JSON's null becomes NaN."""
    return np.array(values, float)


def _ending(report: Mapping[str, Any], has_target: bool) -> tuple[int, str]:
    reason = report.get("stop_reason", "interrupted")
    status, message = _ENDINGS.get(reason, (AT_LIMIT, f"The run ended: {reason}."))
    # The budget is the size of a design that gives indices, but it cuts a table of points short.
    is_sized = reason == "max-evaluations" and "sensitivity" in report
    if "summary" in report and (reason in ("converged", "complete") or is_sized):
        return CONVERGED, "The design has been evaluated."
    if "effective_samples" in report and reason == "complete":
        has_draws = bool(report["effective_samples"])
        return (CONVERGED, "The draws are complete.") if has_draws else (INFEASIBLE, "No draws.")
    if report.get("feasible") is False:
        return INFEASIBLE, f"No point met the constraints; x breaks them least. {message}"
    if report.get("diverged"):
        return DIVERGED, _ENDINGS["diverged"][1]
    if status == CONVERGED and has_target and reason != "target":
        return AT_LIMIT, f"The target was not reached. {message}"
    return status, message


def read_report(text: str) -> dict[str, Any]:
    """From the core's text, which binding/report.hpp describes."""
    head, _, digits = text.partition("\0")
    report: dict[str, Any] = json.loads(head)
    numbers = np.frombuffer(bytearray.fromhex(digits))
    for array in report.get("report", {}).values():
        array["numbers"], numbers = np.split(numbers, [math.prod(array["shape"])])
    return report


def result_of(
    report: Mapping[str, Any], has_target: bool, names: Variables | None = None
) -> Result:
    """From the program's JSON. `names` turns choices back into the caller's objects."""
    result = Result(report)
    for key in ("best_point", "consensus_point"):
        if key in result:
            result[key] = _array(result[key])
    status, message = _ending(report, has_target)
    result.update(
        x=result.best_point.copy(),
        fun=math.nan if result.best_value is None else result.best_value,
        nfev=result.evaluations,
        nit=result.steps,
        success=status == CONVERGED,
        status=status,
        message=message,
    )
    if "violation" in result:
        result.maxcv = result.constr_violation = result.violation
    _name_point(result, names)
    for key, rows in report.items():
        if isinstance(rows, list) and rows and isinstance(rows[0], dict) and "point" in rows[0]:
            result[key] = [_row_with_point(row, names) for row in rows]
    arrays = report.get("report", {})
    result.report = {
        name: array["numbers"].reshape(array["shape"])[()] for name, array in arrays.items()
    }

    def by_column(*tables: str) -> dict[str, Array]:
        return {
            name: column
            for table in tables
            if table in arrays
            for name, column in zip(arrays[table]["columns"], result.report[table].T)
        }

    if "front" in result:
        result.front = Result(
            x=result.report["front/point"],
            fun=result.report["front/values"],
            parameters=[row.get("parameters") for row in result.front],
            outputs=by_column("front/outputs"),
        )
    if "design/point" in arrays:
        result.update(points=result.report["design/point"], responses=by_column("design/responses"))
    if "effective_samples" in result:
        result.samples = result.report.get("samples/point", np.empty((0, len(result.x))))
        result.draws = by_column("samples/point", "samples/deviations", "samples/outputs")
    if "fit" in result:
        _add_fit(result)
    return result


def _row_with_point(row: Mapping[str, Any], names: Variables | None) -> Result:
    """Such as one of the minima, with the fields of a result."""
    found = Result(row, point=_array(row["point"]), x=_array(row["point"]))
    if "value" in row:
        found.fun = row["value"]
    _name_point(found, names)
    return found


def _name_point(result: Result, names: Variables | None) -> None:
    if names is not None:
        result.pop("parameters", None)
        if names.are_named and len(result.x) > 0:
            result.parameters = names.parameters(result.x)


def _add_fit(result: Result) -> None:
    fit = result.fit
    errors = _array(list(fit["standard_errors"].values()))
    named = dict(zip(fit["standard_errors"], errors.tolist()))
    result.standard_errors = named if "parameters" in result else errors
    if forecasts := fit.get("output_errors"):
        result.output_errors = dict(zip(forecasts, _array(list(forecasts.values())).tolist()))
    result.correlations = _array(fit["correlations"] or [[None] * len(errors)] * len(errors))
    result.covariance = result.correlations * np.outer(errors, errors)
    if (residuals := result.report.get("fit/residuals")) is not None:
        result.residuals = residuals if len(residuals) else np.full(fit["rows"], math.nan)


def warn_of(result: Result, storage_failure: str, warned: set[str] | None) -> None:
    """Gives the result's warnings that are not yet in `warned`, or none if that is None."""
    if storage_failure:
        result.setdefault("warnings", []).append({"kind": "not-stored", "text": storage_failure})
    for text in (warning["text"] for warning in result.get("warnings", [])):
        if warned is not None and text not in warned:
            warned.add(text)
            warn(in_keywords(text))
