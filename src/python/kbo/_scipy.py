"""SciPy's keywords and its protocol for a custom method."""

from __future__ import annotations

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from ._errors import InputError, warn, wrong_type
from ._options import Assignments, is_sequence, table
from ._result import Result
from ._variables import numbers_of, start_within

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Of differential_evolution. The search sets its own steps, population and ending.
_WITHOUT_EFFECT = ("strategy", "popsize", "tol", "atol", "mutation", "recombination", "init")
#: These ask for what always holds: results that do not depend on timing, and a polished minimum.
_ALWAYS_MET = ("updating", "polish")
_USUAL_POPSIZE = 15
#: Of least_squares: they steer its derivatives and its local search.
_LOCAL_KEYWORDS = "jac ftol xtol gtol x_scale diff_step tr_solver tr_options jac_sparsity"
_LOCAL_METHODS = ("trf", "dogbox", "lm")
#: The arguments of SciPy's least_squares that follow x0.
_LOCAL_ORDER = (
    "jac bounds method ftol xtol gtol x_scale loss f_scale diff_step tr_solver tr_options "
    "jac_sparsity max_nfev verbose args kwargs callback workers"
)
_LOSSES = {"linear": None, "soft_l1": "soft-l1"}
#: The options of the methods of SciPy's minimize that steer their steps, tolerances and printing.
_METHOD_OPTIONS = (
    "accuracy adaptive barrier_tol c1 c2 catol direc eps eta factorization_method fatol "
    "feasibility_tol final_tr_radius finite_diff_rel_step ftol gtol hess_inv0 inexact "
    "initial_barrier_parameter initial_barrier_tolerance initial_constr_penalty initial_simplex "
    "initial_tr_radius initial_trust_radius iprint max_trust_radius maxCGit maxcor maxls "
    "mesg_num minfev norm offset rescale return_all rhobeg scale sparse_jacobian stepmx "
    "subproblem_maxiter verbose xatol xrtol xtol"
)
#: With any of these a limit stays a budget: they end a run in their own way, or it has no one best
#: point, or a file must let it go on exactly as it would have.
_OWN_ENDINGS = "target stall_steps local minima objectives question checkpoint output"


def _is_empty_dict(item: object) -> bool:
    return isinstance(item, dict) and not item


def _count(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value % 1 != 0:
        raise wrong_type(name, "a whole number", value)
    if value < 0:
        raise InputError(f"{name} must be at least 0, got {value}")
    return int(float(value))


def _limit(value: Any) -> Any:
    """Infinity is no limit."""
    return None if isinstance(value, float) and value == np.inf else value


class ScipyKeywords:
    """Takes them out of a call's keywords, and later sets the options that they stand for."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self._generations = _limit(keywords.pop("maxiter", None))
        self._popsize = keywords.get("popsize") or _USUAL_POPSIZE
        self._budgets = {name: _limit(keywords.pop(name, None)) for name in ("maxfev", "max_nfev")}
        self._sets_budget = False
        self.needs_dim = self._generations is not None
        self.disp = keywords.pop("disp", None)
        for name in _ALWAYS_MET:
            keywords.pop(name, None)
        unused = [name for name in _WITHOUT_EFFECT if keywords.pop(name, None) is not None]
        if self._generations is not None and "popsize" in unused:
            unused.remove("popsize")
        if unused:
            warn(f"kbo adapts its own search, and ignores {', '.join(unused)}")

    def set_budget(self, given: Assignments, dim: int) -> None:
        had_budget = "max_evaluations" in given
        for name, value in self._budgets.items():
            given.set("max_evaluations", value, name)
        if self._generations is not None and "max_evaluations" not in given:
            population = _count("popsize", self._popsize) * dim
            budget = (_count("maxiter", self._generations) + 1) * population
            given.set("max_evaluations", budget, "maxiter")
        self._sets_budget = "max_evaluations" in given and not had_budget

    def is_cap(self, given: Assignments) -> bool:
        """Whether the budget is a limit of SciPy's, which the search need not reach."""
        is_plain = given.get("method") in (None, "auto") and given.get("noisy") != "true"
        return self._sets_budget and is_plain and not any(k in given for k in _OWN_ENDINGS.split())


def caller_of(callback: Callable[..., Any], gets_state: bool = False) -> Callable[[Result], Any]:
    """Tells SciPy's forms of a callback apart. A second argument is the state, or `convergence`."""
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):
        return lambda step: callback(step.x)
    if set(parameters) == {"intermediate_result"}:
        return lambda step: callback(intermediate_result=step)
    # No one number tells how near the end is, so `convergence` stays 0.
    if "convergence" in parameters:
        return lambda step: callback(step.x, convergence=0.0)
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = [p for p in parameters.values() if p.kind in kinds and p.default is p.empty]
    if len(needed) == 2:
        return lambda step: callback(step.x, step if gets_state else 0.0)
    return lambda step: callback(step.x)


def local_callback(callback: Any, state_of: Callable[[Result], Any]) -> Any:
    """SciPy's minimize and least_squares ignore what a callback returns. Here True alone stops."""
    if not callable(callback):
        return callback
    call = caller_of(callback, gets_state=True)

    def stops(intermediate_result: Result) -> bool:
        answer = call(state_of(intermediate_result))
        return isinstance(answer, (bool, np.bool_)) and bool(answer)

    return stops


def in_scipys_order(least_squares: _Function) -> _Function:
    """A third argument that is a function or a word is SciPy's `jac`, and its order then holds."""

    @functools.wraps(least_squares)
    def call(*args: Any, **keywords: Any) -> Any:
        if len(args) > 2 and (callable(args[2]) or isinstance(args[2], str)):
            named = dict(zip(_LOCAL_ORDER.split(), args[2:]))
            return least_squares(*args[:2], **named, **keywords)
        return least_squares(*args, **keywords)

    return cast(_Function, call)


def as_pairs(bounds: Any, x0: Any) -> Any:
    """From SciPy's (lower, upper). What cannot be meant that way is taken as `minimize` does."""
    is_tuple = isinstance(bounds, tuple)
    if not is_sequence(bounds) or len(bounds := list(bounds)) != 2:
        return bounds
    try:
        start = [] if x0 is None or isinstance(x0, Mapping) else [numbers_of("x0", x0)]
        low, high, *rest = np.broadcast_arrays(*(numbers_of("bounds", b) for b in bounds), *start)
    except (TypeError, ValueError):
        return bounds
    sides = list(zip(low, high))
    if not all(map(is_sequence, bounds)):
        return sides
    if not np.all(low < high):
        return bounds
    if all(np.all((low <= x) & (x <= high)) for x in rest):
        return sides
    # Two pairs for two parameters can be read in both ways, and x0 is outside SciPy's reading.
    is_in_pairs = len(low) == 2 and all(b[0] <= x <= b[-1] for b, x in zip(bounds, rest[0]))
    tuples = all(isinstance(side, tuple) for side in bounds)
    if not is_in_pairs or (is_tuple and not tuples):
        raise InputError(f"x0 must lie within bounds, from {low} to {high}, got {rest[0]}")
    if is_tuple or not tuples:
        warn(
            "x0 is outside bounds as (lower, upper), so they are read as a (low, high) pair for "
            "each parameter; write a list of tuples to mean that"
        )
    return bounds


def translate_least_squares_keywords(keywords: dict[str, Any]) -> None:
    loss, scale = keywords.pop("loss", None), keywords.pop("f_scale", None)
    if callable(loss):
        raise InputError(
            "loss must be 'linear', 'huber', 'soft_l1', 'cauchy', 'arctan' or 'poisson'; for a "
            "function, give minimize the sum that it makes"
        )
    keywords["loss"] = _LOSSES.get(loss, loss) if isinstance(loss, str) else loss
    if scale is not None and keywords["loss"] not in (None, "squares", "poisson"):
        if "loss_scale" in keywords:
            raise TypeError("give only one of f_scale and loss_scale")
        keywords["loss_scale"] = scale
    keywords.setdefault("disp", keywords.pop("verbose", None))
    unused = [name for name in _LOCAL_KEYWORDS.split() if keywords.pop(name, None) is not None]
    if isinstance(keywords.get("method"), str) and keywords["method"] in _LOCAL_METHODS:
        unused.append(f"method={keywords.pop('method')!r}")
    if unused:
        warn(f"kbo needs no derivatives, tolerances or scales, and ignores {', '.join(unused)}")


def seed_of(name: str, rng: Any) -> Any:
    """A whole number is the seed itself, and a generator draws one."""
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(0, 2**63, dtype=np.uint64))
    if isinstance(rng, (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)):
        return int(np.random.default_rng(rng).integers(2**63))
    if rng is not None and not isinstance(rng, (numbers.Real, str)):
        raise wrong_type(name, "a whole number or a NumPy generator", rng)
    return rng


def scipy_method(fun: Callable[..., Any], x0: Any, args: Any = (), **keywords: Any) -> Any:
    """kbo as a method of `scipy.optimize.minimize`, whose `options` go to `kbo.minimize`.

    Derivatives are not used, and the options of SciPy's own methods are ignored with a warning. A
    start outside the bounds is moved onto them. The result is SciPy's OptimizeResult.

    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [0, 0], method=kbo.scipy_method, options={"seed": 7}).x.round(4)
    array([1., 1.])
    """
    from scipy.optimize import OptimizeResult

    from ._minimize import minimize

    for name in ("jac", "hess", "hessp"):
        keywords.pop(name, None)
    # A later SciPy may pass on keywords of its own that the user has not set.
    keywords = {k: value for k, value in keywords.items() if value is not None or k in table("run")}
    if unused := [name for name in _METHOD_OPTIONS.split() if name in keywords]:
        warn(f"kbo adapts its own search, and ignores {', '.join(unused)}")
    keywords = {name: value for name, value in keywords.items() if name not in unused}
    for theirs, ours in (("maxfun", "maxfev"), ("f_target", "target")):
        if theirs in keywords:
            keywords.setdefault(ours, keywords.pop(theirs))
    keywords["callback"] = local_callback(keywords.get("callback"), OptimizeResult)
    x0 = start_within(keywords.get("bounds"), x0)
    result = minimize(fun, x0=x0, args=args, **keywords)
    # SciPy cannot print a result that holds an empty dictionary.
    return OptimizeResult({key: item for key, item in result.items() if not _is_empty_dict(item)})
