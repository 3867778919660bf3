"""The questions beside a search: explore and sample."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ._design import design_file
from ._minimize import count_residuals, solve
from ._problem import Problem, flag
from ._result import Result


def explore(
    fun: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    design: Any = None,
    callback: Callable[..., Any] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Tells which variables matter, and how their uncertainty spreads into the outputs.

    It takes the arguments of `minimize`, and `priors`. `design` is a name such as "sobol", a CSV
    file, an array with a point in each row, or a DataFrame or dict with a column for each free
    variable. With `output` or `checkpoint`, such points are kept in a CSV file beside that one.

    The result has `sensitivity` and `summary`, both by output, with `value` for the objective.
    `points` has the design in rows, and `responses` what the model gave there, by output.

    >>> table = kbo.explore(lambda a, b: 2 * a + b, {"a": (0, 1), "b": (0, 1)}, max_evaluations=50)
    >>> round(table.sensitivity["value"]["a"]["total"], 3)
    0.8
    """
    problem = Problem("run", fun, bounds, {**options, "args": args, "question": "explore"})
    problem.complete()
    with ExitStack() as stack:
        if not isinstance(design, (str, os.PathLike, type(None))):
            design = design_file(problem, design, stack)
        problem.given.set("design", design)
        return solve(problem, callback, flag("resume", resume), progress)


def sample(
    fun: Callable[..., Any] | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    residuals: Callable[..., Any] | int | None = None,
    log_likelihood: Callable[..., Any] | str | None = None,
    callback: Callable[..., Any] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Draws from a posterior. All other arguments are those of `minimize`.

    Parameters
    ----------
    residuals
        A function that returns a fit's residuals, each divided by its standard deviation. With
        `scale_errors=True`, a common factor of the deviations is estimated too.
    log_likelihood
        In its place: a function that returns the log-likelihood, or a formula.
    fun
        A model for the options `data`, or a formula as `log_likelihood`, to read.
    priors
        By variable: a frozen distribution of scipy.stats, or a text such as "normal(1, 0.2)". The
        default is flat between the bounds.
    samples
        The effective samples that are wanted, by default 1000.

    The result has `samples`, draws of equal weight in rows, and `draws`, the same by name and with
    the outputs. `posterior` has their means and quantiles. See also `log_evidence`,
    `effective_samples`, `to_arviz()` and `plot()`.

    >>> post = kbo.sample(residuals=lambda x: (x - 3) / 0.5, bounds=[(0, 10)])
    >>> round(post.posterior["x1"]["mean"], 1), round(post.posterior["x1"]["sd"], 1)
    (3.0, 0.5)
    """
    functions = [each for each in (fun, residuals, log_likelihood) if callable(each)]
    if len(functions) > 1:
        raise TypeError("only one of fun, residuals and log_likelihood may be a function")
    likelihoods = (residuals, log_likelihood, options.get("data"), options.get("config"))
    if callable(fun) and all(each is None for each in likelihoods):
        raise TypeError("say what the function returns: give it as log_likelihood= or residuals=")
    options.update(
        args=args,
        question="sample",
        residuals=None if callable(residuals) else residuals,
        log_likelihood="value" if callable(log_likelihood) else log_likelihood,
    )
    problem = Problem("run", functions[0] if functions else fun, bounds, options)
    resumes = flag("resume", resume)
    if callable(residuals):
        count_residuals(problem, resumes)
    problem.complete()
    return solve(problem, callback, resumes, progress)
