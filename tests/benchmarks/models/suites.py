"""The problems of models.py, and the meter that counts every solver's evaluations alike."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
EQUALITY_TOLERANCE = 1e-4
MORE_WILD_ACCURACIES = (1e-1, 1e-3, 1e-5, 1e-7)
LEAST_GAIN = 1e-9


@dataclass
class Problem:
    """`outputs` gives the residuals, or else the value, the inequalities and the equalities."""

    name: str
    outputs: Callable[[Array], Array]
    lower: Array
    upper: Array
    targets: list[float]  # descending; a run ends at the last
    budget: int
    guess: Array | None = None
    residuals: int = 0
    inequalities: int = 0
    equalities: int = 0


class Finished(Exception):
    """The last target is reached, or the budget is spent."""


@dataclass
class Meter:
    problem: Problem
    evaluations: int = 0
    rounds: int = 0  # only with several workers
    hits: list[int] = field(default_factory=list)  # the cost at which each target was reached
    best: float = math.inf
    gained_at: int = 0  # the cost at which the best value last fell by more than LEAST_GAIN of it
    has_converged: bool = False

    @property
    def cost(self) -> int:
        return self.rounds or self.evaluations

    def __call__(self, x: Array) -> Array:
        problem = self.problem
        if self.evaluations >= problem.budget or len(self.hits) == len(problem.targets):
            raise Finished
        self.evaluations += 1
        outputs = problem.outputs(x)
        value = outputs @ outputs if problem.residuals else outputs[0]
        if value + LEAST_GAIN * abs(value) < self.best and self.is_feasible(outputs):
            self.best, self.gained_at = value, self.cost
        if value <= problem.targets[len(self.hits)] and self.is_feasible(outputs):
            reached = sum(value <= target for target in problem.targets)
            self.hits += [self.cost] * (reached - len(self.hits))
        return outputs

    def is_feasible(self, outputs: Array) -> bool:
        if self.problem.residuals:
            return True
        split = 1 + self.problem.inequalities
        holds = (outputs[1:split] <= 0).all()
        return bool(holds and (np.abs(outputs[split:]) <= EQUALITY_TOLERANCE).all())


def nist_fit(entry: dict[str, Any], folder: Path) -> Problem:
    table = np.genfromtxt(folder / f"{entry['name']}.csv", delimiter=",", names=True)
    names: dict[str, Any] = {name: table[name].copy() for name in table.dtype.names or ()}
    names.update(exp=np.exp, cos=np.cos, sin=np.sin, atan=np.arctan, pi=math.pi)
    parameters = ", ".join(f"b{k + 1}" for k in range(len(entry["lower"])))
    residuals = eval(f"lambda {parameters}: {entry['model'].replace('^', '**')} - y", names)
    return Problem(
        entry["name"],
        lambda x: residuals(*x),
        np.array(entry["lower"]),
        np.array(entry["upper"]),
        targets=[entry["certified_rss"] * (1 + 1e-6) + 1e-15],
        budget=50_000,
        residuals=len(table),
    )


def nist(folder: Path) -> Iterator[Problem]:
    for entry in json.loads((folder / "problems.json").read_text()):
        yield nist_fit(entry, folder)


def more_wild() -> Iterator[Problem]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    for name, entry in MORE_WILD_PROBLEMS.items():
        if name == "brown_almost_linear_medium":  # optimagic's addition to the 53
            continue
        guess = np.array(entry["start_x"], dtype=float)
        first, least = entry["fun"](guess), entry["solution_criterion"]
        yield Problem(
            name,
            entry["fun"],
            np.full(len(guess), -math.inf),
            np.full(len(guess), math.inf),
            targets=[least + tau * (first @ first - least) for tau in MORE_WILD_ACCURACIES],
            budget=200 * (len(guess) + 1),
            guess=guess,
            residuals=len(first),
        )


def cec_problem(number: int) -> Problem:
    import pygmo

    source = pygmo.cec2006(number)
    problem = pygmo.problem(source)
    equalities, inequalities = problem.get_nec(), problem.get_nic()
    order = np.r_[0, 1 + equalities + np.arange(inequalities), 1 + np.arange(equalities)]
    lower, upper = problem.get_bounds()
    return Problem(
        f"g{number:02}",
        lambda x: problem.fitness(x)[order],
        lower,
        upper,
        targets=[problem.fitness(source.best_known())[0] + 1e-4],
        budget=20_000,
        inequalities=inequalities,
        equalities=equalities,
    )


def cec2006() -> Iterator[Problem]:
    # No feasible point of g20 is known, and hardly any solver finds one of g22.
    return (cec_problem(number) for number in range(1, 25) if number not in (20, 22))
