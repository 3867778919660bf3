"""SciPy's keywords and its protocol for a custom method."""

from __future__ import annotations

import numbers
from typing import Any, Callable

import numpy as np

from ._errors import InputError, warn, wrong_type
from ._options import Assignments, table

#: Of differential_evolution. The search sets its own steps, population and ending.
_WITHOUT_EFFECT = ("strategy", "popsize", "tol", "atol", "mutation", "recombination", "init")
#: These ask for what always holds: results that do not depend on timing, and a polished minimum.
_ALWAYS_MET = ("updating", "polish")
_USUAL_POPSIZE = 15
#: Of least_squares: they steer its derivatives and its local search.
_LOCAL_KEYWORDS = "jac ftol xtol gtol x_scale f_scale diff_step tr_solver tr_options jac_sparsity"
_LOCAL_METHODS = ("trf", "dogbox", "lm")


def _is_empty_dict(item: object) -> bool:
    return isinstance(item, dict) and not item


def _count(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value % 1 != 0:
        raise wrong_type(name, "a whole number", value)
    if value < 0:
        raise InputError(f"{name} must be at least 0, got {value}")
    return int(float(value))


class ScipyKeywords:
    """Takes them out of a call's keywords, and later sets the options that they stand for."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self._generations = keywords.pop("maxiter", None)
        self._popsize = keywords.get("popsize") or _USUAL_POPSIZE
        self._budgets = {name: keywords.pop(name, None) for name in ("maxfev", "max_nfev")}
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
        for name, value in self._budgets.items():
            given.set("max_evaluations", value, name)
        if self._generations is not None and "max_evaluations" not in given:
            population = _count("popsize", self._popsize) * dim
            budget = (_count("maxiter", self._generations) + 1) * population
            given.set("max_evaluations", budget, "maxiter")


def drop_least_squares_keywords(keywords: dict[str, Any]) -> None:
    if keywords.pop("loss", "linear") != "linear":
        raise InputError("loss must be 'linear'; for another, give minimize the sum that it makes")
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

    Derivatives are not used. The result is SciPy's OptimizeResult.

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
    result = minimize(fun, x0=x0, args=args, **keywords)
    # SciPy cannot print a result that holds an empty dictionary.
    return OptimizeResult({key: item for key, item in result.items() if not _is_empty_dict(item)})
