"""Posteriors whose quantiles are known: by exact draws, by a grid, or by long Markov chains."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

NIST = Path(os.environ.get("KBO_REFERENCE_DATA", "data")) / "nist"
LEVELS = (0.05, 0.5, 0.95)
MANY = 400_000


@dataclass
class Case:
    """Functions take a point in each column. `draw` gives exact draws in rows, if it can."""

    bounds: list
    log_likelihood: object = None
    residuals: object = None
    draw: object = None
    #: The logarithm of the integral of the likelihood, if it is known.
    log_integral: float | None = None
    best: object = None

    def log_density(self, x):
        if self.residuals is None:
            return self.log_likelihood(x)
        with np.errstate(all="ignore"):
            rows = self.residuals(x)
            logarithm = -(rows**2).sum(axis=0) / 2 - len(rows) * np.log(2 * np.pi) / 2
        return np.nan_to_num(logarithm, nan=-np.inf, neginf=-np.inf)

    def log_evidence(self):
        if self.log_integral is not None:
            return self.log_integral - np.log(np.ptp(self.bounds, axis=1)).sum()
        return None

    def quantiles(self):
        rng = np.random.default_rng(0)
        draws = self.draw(rng) if self.draw else self.by_chains(rng)
        low, high = np.array(self.bounds, float).T
        return np.quantile(draws[np.all((draws >= low) & (draws <= high), axis=1)], LEVELS, axis=0)

    def by_chains(self, rng):
        """Differential evolution Monte Carlo with 2000 chains."""
        low, high = np.array(self.bounds, float).T
        x = self.best * (1 + 1e-4 * rng.normal(size=(2, 1000, len(low))))
        level, kept = np.array([self.log_density(half.T) for half in x]), []
        for step in range(6000):
            own, other = x[step % 2], x[1 - step % 2]
            way = other[rng.integers(1000, size=1000)] - other[rng.integers(1000, size=1000)]
            trial = own + way * 0.4 * np.exp(rng.normal(size=(1000, 1)))
            inside = np.all((trial >= low) & (trial <= high), axis=1)
            there = np.where(inside, self.log_density(trial.T), -np.inf)
            moves = np.log(rng.random(1000)) < there - level[step % 2]
            own[moves], level[step % 2][moves] = trial[moves], there[moves]
            if step > 3000 and step % 15 == 0:
                kept.append(own.copy())
        return np.concatenate(kept)


def log_normal(x, mean, sd):
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))


def gaussian(dim, as_fit):
    rng = np.random.default_rng(dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    widths, mean = np.geomspace(0.01, 1, dim), rng.uniform(-3, 3, dim)
    fit = Case(
        [(-10, 10)] * dim,
        residuals=lambda x: turn @ (x - mean[:, None]) / widths[:, None],
        draw=lambda rng: mean + (rng.normal(size=(MANY, dim)) * widths) @ turn,
        log_integral=np.log(widths).sum(),
        best=mean,
    )
    return (
        fit if as_fit else Case(fit.bounds, fit.log_density, None, fit.draw, fit.log_integral, mean)
    )


def bananas():
    def draw(rng):
        x = rng.normal(1, 1, (MANY, 2))
        return np.stack([x, rng.normal(x**2, 0.5)], axis=2).reshape(MANY, 4)

    def log_likelihood(x):
        return (log_normal(x[::2], 1, 1) + log_normal(x[1::2], x[::2] ** 2, 0.5)).sum(axis=0)

    return Case([(-6, 8), (-5, 50)] * 2, log_likelihood, None, draw, 0.0, np.ones(4))


def mixture(weights, means, widths):
    weights, means, widths = map(np.array, (weights, means, widths))

    def draw(rng):
        part = rng.choice(len(weights), MANY, p=weights)
        return rng.normal(means[part], widths[part, None])

    def log_likelihood(x):
        parts = log_normal(x, means[..., None], widths[:, None, None]).sum(axis=1)
        return np.logaddexp.reduce(parts + np.log(weights)[:, None])

    return Case([(-10, 10)] * means.shape[1], log_likelihood, None, draw, 0.0, means[-1])


def funnel():
    def draw(rng):
        v = rng.normal(0, 1.5, (MANY, 1))
        return np.hstack([v, rng.normal(size=(MANY, 4)) * np.exp(v / 2)])

    def log_likelihood(x):
        return log_normal(x[0], 0, 1.5) + log_normal(x[1:], 0, np.exp(x[0] / 2)).sum(axis=0)

    return Case([(-7, 7)] + [(-60, 60)] * 4, log_likelihood, None, draw, 0.0, np.full(5, 0.01))


def ridge_on_bound():
    """Only the product of the first two is determined, and the third is pressed against 0."""

    def draw(rng):
        a = np.exp(rng.uniform(np.log(0.2), np.log(5), 5 * MANY))
        return np.array([a, rng.normal(2, 0.05, len(a)) / a, rng.normal(-0.02 * a, 0.05)]).T

    def residuals(x):
        return np.array([(x[0] * x[1] - 2) / 0.05, (x[2] + 0.02 * x[0]) / 0.05])

    return Case(
        [(0.2, 5), (0.2, 5), (0, 1)], None, residuals, draw, None, np.array([1.4, 1.4, 0.01])
    )


def predators():
    """Lotka and Volterra's equations, by Runge and Kutta's method."""

    def solve(x):
        def slope(y):
            return np.array([y[0] * (x[0] - x[1] * y[1]), y[1] * (x[3] * y[0] - x[2])])

        y, h, rows = x[4:6], 0.25, []
        for step in range(32):
            a = slope(y)
            b = slope(y + h / 2 * a)
            c = slope(y + h / 2 * b)
            y = y + h / 6 * (a + 2 * b + 2 * c + slope(y + h * c))
            rows += list(np.log(y)) * (step % 4 == 3)
        return np.array(rows)

    true = np.array([0.8, 0.4, 0.9, 0.3, 4.0, 1.0])
    data = solve(true[:, None]) + np.random.default_rng(1).normal(0, 0.15, (16, 1))
    bounds = [(0.2, 2), (0.1, 1)] * 2 + [(1, 8), (0.3, 3)]
    return Case(bounds, residuals=lambda x: (solve(x) - data) / 0.15, best=true)


def nist(name, model):
    problem = next(p for p in json.loads((NIST / "problems.json").read_text()) if p["name"] == name)
    table = np.genfromtxt(NIST / f"{name}.csv", delimiter=",", names=True)
    x, y = table["x"][:, None], table["y"][:, None]
    best = np.array(problem["certified_parameters"])
    sd = np.sqrt(((model(best[:, None], x) - y) ** 2).sum() / (len(y) - len(best)))
    bounds = list(zip(problem["lower"], problem["upper"]))
    return Case(bounds, residuals=lambda b: (model(b, x) - y) / sd, best=best)


CASES = {
    "gaussian-10": lambda: gaussian(10, False),
    "bananas": bananas,
    "two-modes": lambda: mixture([0.3, 0.7], [[-4] * 5, [4] * 5], [0.3, 0.5]),
    "BoxBOD": lambda: nist("BoxBOD", lambda b, x: b[0] * (1 - np.exp(-b[1] * x))),
    "Rat43": lambda: nist("Rat43", lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3])),
    "Kirby2": lambda: nist(
        "Kirby2", lambda b, x: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2)
    ),
    "funnel": funnel,
    "ridge": ridge_on_bound,
    "unequal-modes": lambda: mixture(
        [0.12, 0.28, 0.6], [[6, -5, 2], [-5, -3, 5], [1, 4, -4]], [0.2, 1.0, 0.5]
    ),
    "predators": predators,
    "gaussian-20": lambda: gaussian(20, False),
    "linear-fit-10": lambda: gaussian(10, True),
}
