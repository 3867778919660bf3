"""One run: minimize, least_squares and resume."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._cap import Cap
from ._errors import InputError, wrong_type
from ._jacobian import with_slopes
from ._problem import Problem, flag
from ._result import Result, read_report, result_of, warn_of
from ._scipy import as_pairs, in_scipys_order, local_callback, translate_least_squares_keywords
from ._source import first_point, source_of
from ._watch import Watch

if TYPE_CHECKING:
    from concurrent.futures import Executor


def minimize(
    fun: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    x0: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    rng: Any = None,
    workers: int | str | Callable[..., Any] | None = None,
    executor: Executor | None = None,
    comm: Any = None,
    resume: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Finds the global minimum of `fun`, without gradients. One seed gives one answer.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns a number, or NaN for none. Named variables arrive as keywords.
        It may also be a ctypes function or a Numba cfunc, a built-in function's name or a formula.
        Leave it out with `command=`, `plugin=` or `fit=`.
    bounds
        A (low, high) pair for each variable, or SciPy's Bounds. None is no limit. A dict names the
        variables: a tuple is a range, as are `Int` and `Log`, a list has choices, and anything
        else is a fixed value.
    x0
        Where to start: an array, or a dict by name.
    constraints
        SciPy's LinearConstraint, NonlinearConstraint or dicts, or formulas such as "a + b <= 1".
    integrality
        True for each variable that must be a whole number.
    vectorized
        `fun` takes an array of shape (d, S), and returns S values.
    callback
        Called after each step, as `callback(intermediate_result)` or `callback(x)`. Returning a
        true value or raising StopIteration ends the run, as in differential_evolution.
    rng
        Another name for `seed`, whose default is 1. A NumPy generator draws the seed.
    workers
        Plan for this many evaluations at once, and run them in processes; -1 for all cores. Like
        the seed, the number is part of what fixes the answer. A function such as `pool.map` is
        used to evaluate each batch.
    executor
        Evaluate there, `workers` at a time. Without `workers` the search is that for one, which
        keeps few of them busy.
    comm
        An mpi4py communicator, all of whose ranks make the same call.
    resume
        Continue the file that `checkpoint=` or `output=` names, if there is one.
    progress
        Whether to show a bar; by default only in a terminal or a notebook.
    objectives
        To find a Pareto front, `result.front`: how many numbers `fun` returns to minimise, or
        formulas in the outputs that `returns` names, as in "mass, max stiffness".
    **options
        Any option of `kbo run`, with _ for -: `max_evaluations`, `target`, `time_limit`, `seed`,
        `method`, `checkpoint`, ... `kbo.options()` prints them.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, which the message names.
    KeyboardInterrupt
        After Ctrl-C, once any checkpoint is written. Its `result` has the best point so far.

    Examples
    --------
    >>> result = kbo.minimize(lambda a, n: (a - 0.5) ** 2 + n, {"a": (0, 1), "n": kbo.Int(2, 9)})
    >>> round(result.parameters["a"], 6), result.parameters["n"]
    (0.5, 2)
    """
    options.update(args=args, x0=x0, constraints=constraints, integrality=integrality, rng=rng)
    options.update(vectorized=vectorized, workers=workers, executor=executor, comm=comm)
    problem = Problem("run", fun, bounds, options)
    problem.complete()
    return solve(problem, callback, flag("resume", resume), progress)


def solve(problem: Problem, callback: Any, resumes: bool, progress: Any) -> Result:
    path = problem.stored_path()
    watch = Watch(problem.variables, callback, problem.shows(progress), "evaluations", bool(path))
    if problem.scipy.is_cap(problem.given):
        # A fit that is ended from here would lose its error bars.
        is_fit = any(name in problem.given for name in ("residuals", "data", "pest"))
        watch.follow(Cap(may_end_run=not is_fit))
    with problem.given.explaining(), watch, source_of(problem, watch) as source:
        report, failure = _core.run(
            problem.given.pairs(), source, watch, problem.comm_handle, resumes
        )
    names = problem.variables if problem.description else None
    result = result_of(read_report(report), "target" in problem.given, names) if report else None
    watch.raise_if_interrupted(result, path)
    assert result is not None
    left = int(float(problem.given.get("max_evaluations") or 0)) - result.nfev
    if left > 0 and result.message.endswith("budget was spent."):
        result.message += f" The last {left} were a reserve, or too few for a step."
    if watch.cap is not None:
        watch.cap.judge(result)
    warn_of(result, failure, watch.warned if problem.is_root() else None)
    return result


@in_scipys_order
def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    bounds: Any = None,
    *,
    callback: Callable[..., Any] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Minimises the sum of the squares of the residuals that `fun(x, *args, **kwargs)` returns.

    As in SciPy, `bounds` is `(lower, upper)`, and the result's `fun` is the residuals at `x` and
    its `cost` half the sum of their squares. `standard_errors`, `correlations` and `covariance` are
    those of `x`. `loss` and `f_scale` are SciPy's too, and so are the result's `jac`, `grad`,
    `optimality` and `active_mask`, for which `fun` is called again when one is first read. A
    callback stops the run by returning True or raising StopIteration. A dict of bounds, and all
    else, is as for `minimize`.

    With `data="table.csv"`, `fun` returns a prediction for each row instead.

    >>> t, y = np.array([0.0, 1, 2, 3]), np.array([1.1, 2.9, 5.1, 6.9])
    >>> fit = kbo.least_squares(lambda b: b[0] + b[1] * t - y, x0=[0, 0])
    >>> fit.x.round(4), fit.standard_errors.round(4)
    (array([1.06, 1.96]), array([0.1058, 0.0566]))
    """
    if not callable(fun):
        raise wrong_type("fun", "a function that returns residuals", fun)
    translate_least_squares_keywords(options)
    problem = Problem("run", fun, as_pairs(bounds, x0), {**options, "x0": x0})
    resumes = flag("resume", resume)
    if "residuals" not in problem.given and "data" not in problem.given:
        count_residuals(problem, resumes)
    problem.complete()
    callback = local_callback(callback, lambda step: Result(step, cost=0.5 * step.fun))
    result = solve(problem, callback, resumes, progress)
    result.cost = 0.5 * result.fun
    result.fun = result.pop("residuals", np.array([]))
    return with_slopes(result, problem)


def count_residuals(problem: Problem, resumes: bool) -> None:
    """Asks a stored run, or else evaluates the run's first point, whose answer the run reuses."""
    function, given = problem.function, problem.given
    assert function is not None
    if resumes and (path := problem.stored_path()) and os.path.exists(path):
        given.set("residuals", dict(_core.stored_options(path)[1]).get("residuals"))
    if "residuals" in given:
        return
    if "known" in given:
        raise TypeError("with known, give the number of residuals as residuals")
    # Any count will do for the core to take the options of a fit, such as a loss.
    given.set("residuals", 1)
    problem.describe()
    given.replace("residuals", None)
    point = first_point(problem)
    function.named, function.residuals = len(problem.description["outputs"]), None
    answer = function.known[point.tobytes()] = problem.on_root(lambda: function.own_outputs(point))
    if answer.size <= function.named:
        raise InputError("fun returned no residuals")
    given.set("residuals", answer.size - function.named)


def resume(
    path: str | os.PathLike[str],
    fun: Callable[..., Any] | None = None,
    args: Sequence[Any] = (),
    **options: Any,
) -> Result:
    """Continues a stored run with its own settings, as `kbo resume` does.

    `options` may raise its limits. A run of a Python function needs that `fun` again. If it had
    functions as constraints or objects as choices, repeat its call with `resume=True` instead.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise wrong_type("path", "a path", path)
    kind, stored = _core.stored_options(os.fsdecode(path))
    if kind != "run":
        raise InputError(
            f"path holds a {kind}, not a run; repeat its call with resume=True, or use the command "
            "`kbo resume`"
        )
    callback, progress = options.pop("callback", None), options.pop("progress", None)
    problem = Problem("run", fun, None, {**options, "args": args}, stored)
    if fun is None and not problem.names_objective():
        raise TypeError("fun is needed, since the file does not hold this run's objective")
    problem.complete()
    return solve(problem, callback, True, progress)
