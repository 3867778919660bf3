"""Sizing problems from feasible guesses, solved at a feasible point within 0.5% of the optimum.

Each model gives the objective and then the excess over each limit, in its own units.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from suites import Array, Problem

GUESSES = 6
ACCURACY = 0.005


def stepped_beam(x: Array) -> list[float]:
    """Three rectangular steps under two loads. Only the greatest stress is reported."""
    h, b, arm = x[:3], x[3:], np.array([1200.0, 800, 400])
    compliance = 12 * (arm**3 - (arm - 400) ** 3) / 3 / 210e3
    tip = math.hypot(2000 * (compliance / b / h**3).sum(), 400 * (compliance / h / b**3).sum())
    stress = 3.46 * arm * (2000 / b / h**2 + 400 / h / b**2)
    return [400 * 7.85e-6 * (h @ b), stress.max() - 160, tip - 8]


def hollow_beam(x: Array) -> list[float]:
    return [0.0624 * x.sum(), np.array([61, 37, 19, 7, 1]) @ x**-3.0 - 1]


def slender_beam(x: Array) -> list[float]:
    """Five steps, each with a limit on its stress and its shape."""
    b, h, arm = x[:5], x[5:], np.array([500.0, 400, 300, 200, 100])
    tip = 5e4 * 4 / 2e7 * ((arm**3 - (arm - 100) ** 3) / b / h**3).sum()
    return [100 * (b @ h), tip - 2.7, *(3e5 * arm / b / h**2 - 14e3), *(h - 20 * b)]


def ten_bar_truss(x: Array) -> list[float]:
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    strains, lengths = np.zeros((10, 6, 2)), np.zeros(10)
    for k, (i, j) in enumerate(bars):
        lengths[k] = math.dist(nodes[i], nodes[j])
        strains[k, j] = (nodes[j] - nodes[i]) / lengths[k] ** 2
        strains[k, i] = -strains[k, j]
    free = strains.reshape(10, 12)[:, :8]
    moves = np.linalg.solve(free.T * (1e4 * x * lengths) @ free, [0, 0, 0, -100, 0, 0, 0, -100])
    return [0.1 * (x @ lengths), *(abs(1e4 * free @ moves) - 25), *(abs(moves) - 2)]


def welded_beam(x: Array) -> list[float]:
    h, length, t, b = x
    radius = math.hypot(length, h + t) / 2
    direct = 6000 / (math.sqrt(2) * h * length)
    polar = 2 * math.sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / polar
    shear = math.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 102372.4 * t * b**3 * (1 - 0.0282346 * t)
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    sag = 2.1952 / t**3 / b
    return [cost, shear - 13600, 504e3 / b / t**2 - 30e3, h - b, sag - 0.25, 6000 - buckling]


def spring(x: Array) -> list[float]:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    travel, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, 1 - travel, shear - 1, 1 - surge, wire + coil - 1.5]


def vessel(x: Array) -> list[float]:
    shell, head, r, length = x
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += shell**2 * (3.1661 * length + 19.84 * r)
    volume = math.pi * r**2 * (length + 4 / 3 * r)
    return [cost, 0.0193 * r - shell, 0.00954 * r - head, 1296e3 - volume]


def column(x: Array) -> list[float]:
    """A tube in SI units, against yield and buckling."""
    d, t = x
    buckling = math.pi**3 * 8.5e10 * d * t * (d**2 + t**2) / (8 * 2.5**2)
    return [9.82e4 * d * t + 200 * d, 25e3 / (math.pi * d * t) - 5e7, 25e3 - buckling]


def blend(x: Array) -> list[float]:
    """A linear program, for which logarithms are wrong."""
    contents = np.array([[3, 1, 2, 5, 1], [1, 4, 2, 1, 3], [2, 2, 5, 1, 1]])
    return [np.array([4, 5, 6, 5, 4]) @ x, *(np.array([90, 80, 100]) - contents @ x)]


def hopper(x: Array) -> list[float]:
    """Bounds from 0, and a coordinate of either sign."""
    w, h, depth, offset = x
    sheet = w * depth + 2 * h * (w + depth) + 3 * (offset - 0.4) ** 2
    return [sheet, 30 - w * h * depth, h * (1 + offset**2) - 0.4 * w]


# The model, its bounds and its least value, which is SLSQP's best from many starts.
MODELS: list[tuple[Callable[[Array], list[float]], Sequence[float], Sequence[float], float]] = [
    (stepped_beam, [20] * 3 + [8] * 3, [120] * 3 + [60] * 3, 18.1774),
    (hollow_beam, [1] * 5, [20] * 5, 1.33996),
    (slender_beam, [1] * 5 + [5] * 5, [10] * 5 + [100] * 5, 63108.7),
    (ten_bar_truss, [0.1] * 10, [40] * 10, 5060.85),
    (welded_beam, [0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2], 1.72485),
    (spring, [0.05, 0.25, 2], [0.2, 1.3, 15], 0.0126652),
    (vessel, [0.1, 0.1, 10, 10], [6, 6, 200, 200], 5885.33),
    (column, [0.02, 0.002], [0.14, 0.008], 26.5313),
    (blend, [1] * 5, [50] * 5, 184.429),
    (hopper, [0, 0, 0, -1], [10, 10, 10, 1], 46.3539),
]


def sizing() -> Iterator[Problem]:
    """Every other guess has outputs of seven digits, as a simulator prints them."""
    for model, low, high, least in MODELS:
        lower, upper = np.array(low, float), np.array(high, float)
        random = np.random.default_rng(1)
        for number in range(GUESSES):
            guess = random.uniform(lower, upper)
            while max(model(guess)[1:]) > 0:
                guess = random.uniform(lower, upper)

            def outputs(x: Array, model: Callable[[Array], list[float]] = model) -> Array:
                return np.array(model(x))

            def printed(x: Array, exact: Callable[[Array], Array] = outputs) -> Array:
                return np.array([float(f"{each:.7g}") for each in exact(x)])

            yield Problem(
                f"{model.__name__}-{number}",
                printed if number % 2 else outputs,
                lower,
                upper,
                targets=[least * (1 + ACCURACY)],
                budget=2000,
                guess=guess,
                inequalities=len(model(guess)) - 1,
            )
