"""Priors, from SciPy's frozen distributions to the texts of --prior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._errors import InputError, wrong_type


def _text_of(name: str, prior: Any) -> str:
    if isinstance(prior, str):
        return prior
    family = getattr(getattr(prior, "dist", None), "name", None)
    if family is None:
        wanted = "a text such as 'normal(1, 0.2)', or a frozen distribution of scipy.stats"
        raise wrong_type(f"the prior of {name}", wanted, prior)
    shapes = (prior.dist.shapes or "").replace(",", " ").split()
    given = {"loc": 0.0, "scale": 1.0, **dict(zip([*shapes, "loc", "scale"], prior.args))}
    n = {key: float(value) for key, value in {**given, **prior.kwds}.items()}
    low, width = n["loc"], n["scale"]
    if family == "norm":
        return f"normal({low}, {width})"
    if family in ("beta", "uniform"):
        return f"beta({n.get('a', 1)}, {n.get('b', 1)}, {low}, {low + width})"
    if family == "triang":
        return f"triangular({low}, {low + n['c'] * width}, {low + width})"
    if family == "lognorm" and low == 0:
        return f"lognormal({width}, {n['s']})"
    if family in ("gamma", "expon") and low == 0:
        return f"gamma({n.get('a', 1)}, {width})"
    raise InputError(
        f"the prior of {name} must be norm, uniform, beta or triang, or else lognorm, gamma or "
        f"expon with loc=0, but is {family}; bounds cut any of them, and kbo.Log is log-uniform"
    )


def prior_texts(priors: Any) -> list[str]:
    """A variable without a name goes by its place, from 0."""
    if isinstance(priors, (list, tuple)):
        priors = {place: prior for place, prior in enumerate(priors) if prior is not None}
    if not isinstance(priors, Mapping):
        raise wrong_type("priors", "a dict by variable, or a list in their order", priors)
    names = [f"x{key + 1}" if isinstance(key, int) else str(key) for key in priors]
    return [f"{name}={_text_of(name, prior)}" for name, prior in zip(names, priors.values())]
