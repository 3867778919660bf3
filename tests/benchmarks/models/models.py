"""Counts the evaluations that kbo and its peers need on fits and constrained problems.

docs/comparison.md has the commands and the figures. Needs, from PyPI: scipy dfo-ls optimagic pygmo.
"""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import functools
import math
import statistics
import warnings
from pathlib import Path

import sizing
import solvers
import suites
from suites import Finished, Meter

SIMPLEX_GRADIENTS = (2, 5, 10, 20, 50, 200)


def print_successes(runs: list[list[Meter]], each: bool) -> None:
    costs = []
    for meters in runs:
        solved = sum(bool(meter.hits) for meter in meters)
        # A problem that is never solved counts as half a success.
        costs.append(sum(meter.cost for meter in meters) / max(solved, 0.5))
        if each:
            print(f"  {meters[0].problem.name:10} {solved:3} of {len(meters)} {costs[-1]:8.0f}")
    hits = [meter.hits[0] for meters in runs for meter in meters if meter.hits]
    print(
        f"  solved {len(hits)} of {sum(map(len, runs))}, with a median of"
        f" {statistics.median(hits or [0]):.0f} {'rounds' if runs[0][0].rounds else 'evaluations'};"
        f" {statistics.geometric_mean(costs):.0f} for a success (geometric mean)"
    )


def print_profile(runs: list[list[Meter]], each: bool) -> None:
    meters = [meter for group in runs for meter in group]
    if each:
        for meter in meters:
            print(f"  {meter.problem.name:46} {meter.hits}")
    print(f"  {'(d + 1) x':10}" + "".join(f"{count:6}" for count in SIMPLEX_GRADIENTS))
    for level, accuracy in enumerate(suites.MORE_WILD_ACCURACIES):
        costs = [m.hits[level] / (len(m.problem.lower) + 1) for m in meters if len(m.hits) > level]
        shares = (sum(c <= count for c in costs) / len(meters) for count in SIMPLEX_GRADIENTS)
        print(f"  {accuracy:<10.0e}" + "".join(f"{share:6.2f}" for share in shares))


def print_stops(runs: list[list[Meter]], each: bool) -> None:
    meters = [meter for group in runs for meter in group]
    ratios = [meter.cost / max(meter.gained_at, 1) for meter in meters]
    solved = [len(meter.hits) + 1 == len(meter.problem.targets) for meter in meters]
    if each:
        for meter, is_solved in zip(meters, solved, strict=True):
            print(
                f"  {meter.problem.name:46} {meter.gained_at:5} {meter.cost:5} {meter.best:9.3g}",
                "converged" if meter.has_converged else "stalled",
                "" if is_solved else "above the target",
            )
    cost, needed = sum(m.cost for m in meters), sum(m.gained_at for m in meters)
    print(
        f"  {sum(m.has_converged for m in meters)} of {len(meters)} converged, and {sum(solved)}"
        f" reached the target. They cost {cost}, or {cost / needed:.2f} times the last gains;"
        f" {sum(ratio > 1.5 for ratio in ratios)} are above 1.5, and the worst is {max(ratios):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["nist", "more-wild", "cec2006", "sizing"])
    parser.add_argument("--solvers", default="kbo", help=", ".join(["kbo", *solvers.PEERS]))
    parser.add_argument("--library", default="build/libbenchmark_models.so")
    parser.add_argument("--nist", type=Path, help="the folder of problems.json and the CSV files")
    parser.add_argument("--seed", type=int, default=1001, help="the first seed")
    parser.add_argument("--runs", type=int, default=1, help="of each problem")
    parser.add_argument("--budget", type=int, help="in place of the suite's")
    parser.add_argument("--workers", type=int, default=1, help="kbo's; it then counts rounds")
    parser.add_argument("--without", default="", help="a part of kbo to leave out")
    parser.add_argument("--local", action="store_true", help="let kbo --local stop by itself")
    parser.add_argument("--problems", nargs="+", help="by default all")
    parser.add_argument("--each", action="store_true", help="print every problem")
    options = parser.parse_args()
    if options.suite == "nist" and options.nist is None:
        parser.error("the suite nist needs --nist")
    warnings.simplefilter("ignore")

    makers = {
        "nist": lambda: suites.nist(options.nist),
        "more-wild": suites.more_wild,
        "cec2006": suites.cec2006,
        "sizing": sizing.sizing,
    }
    wanted = options.problems
    problems = [each for each in makers[options.suite]() if not wanted or each.name in wanted]
    for name in options.solvers.split(","):
        if name == "kbo":
            library = ctypes.CDLL(options.library)
            solve = functools.partial(
                solvers.kbo, library, options.workers, options.without, options.local
            )
        else:
            solve = functools.partial(solvers.PEERS[name])
        runs = []
        for problem in problems:
            problem.budget = options.budget or problem.budget
            if options.local:
                problem.targets = [*problem.targets, -math.inf]
            runs.append([Meter(problem) for _ in range(options.runs)])
            for seed, meter in enumerate(runs[-1], options.seed):
                with contextlib.suppress(Finished):
                    solve(meter, seed)
        print(name)
        summarise = print_profile if options.suite == "more-wild" else print_successes
        (print_stops if options.local else summarise)(runs, options.each)


if __name__ == "__main__":
    main()
