"""Turns the rows of benchmark_peers into Markdown tables."""

from __future__ import annotations

import argparse
import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean, median

SUITES = {
    "paper": "The paper's ten, d = 50",
    "rotated": "Rotated, d = 20",
    "nist": "NIST fits",
    "mixed": "Mixed landscapes",
}
PAGMO = ["sade", "de1220", "pso", "cmaes"]
SOLVERS = ["auto", "nanbu", *PAGMO]
# A function that auto solves within one line search of its first gradient would decide a mean ratio
# by itself, so the mean takes only those that cost more evaluations than this.
TRIVIAL_COST = 100


@dataclass
class Run:
    budget: int
    solved: bool
    evaluations: int
    seconds: float
    gap: float


Problems = dict[str, list[Run]]
# By solver and then by suite.
Results = dict[str, dict[str, Problems]]


def read(paths: list[Path]) -> Results:
    results: Results = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for path in paths:
        for row in csv.reader(path.read_text().splitlines()):
            solver, suite, problem, _, budget, solved, evaluations, seconds, gap = row
            run = Run(int(budget), solved == "1", int(evaluations), float(seconds), float(gap))
            results[solver][suite][problem].append(run)
    return results


def share(problems: Problems, budget: float = math.inf) -> float:
    """The percentage of runs solved within the budget."""
    return 100 * fmean(
        fmean(run.solved and run.evaluations <= budget for run in runs)
        for runs in problems.values()
    )


def cost(runs: list[Run], field: str = "evaluations") -> float:
    """What all runs spent, for each that succeeded; infinite if none did."""
    successes = sum(run.solved for run in runs)
    return float(sum(getattr(run, field) for run in runs) / successes) if successes else math.inf


def rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.0f}"


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")


def overview(results: Results) -> None:
    def cell(problems: Problems) -> str:
        if not problems:
            return ""
        runs = len(next(iter(problems.values())))
        return f"{share(problems, 50_000):.0f} / {share(problems):.0f} ({runs})"

    print_table(
        "Percent solved within 50,000 evaluations / within the budget (runs of each problem)",
        ["Solver", *SUITES],
        (
            [solver, *(cell(results[solver][suite]) for suite in SUITES)]
            for solver in SOLVERS
            if solver in results
        ),
    )


def details(results: Results, suite: str) -> None:
    def cell(runs: list[Run]) -> str:
        if not runs:
            return ""
        solved = sum(run.solved for run in runs)
        if not solved:
            return f"gap {median(run.gap for run in runs):.3g}"
        return rounded(cost(runs)) + (f" ({solved}/{len(runs)})" if solved < len(runs) else "")

    solvers = [solver for solver in SOLVERS if solver in results]
    print_table(
        f"{SUITES[suite]}: evaluations for each success, or the median gap",
        ["Problem", *solvers],
        (
            [problem, *(cell(results[solver][suite][problem]) for solver in solvers)]
            for problem in list(results["auto"][suite])
        ),
    )


def timing(results: Results) -> None:
    rows, ratios = [], []
    for problem, runs in results["auto"]["paper"].items():
        seconds = {
            solver: cost(results[solver]["paper"].get(problem, []), "seconds")
            for solver in ["auto", "auto-plain", *PAGMO]
        }
        best = min(PAGMO, key=seconds.__getitem__)
        times = [seconds["auto"], seconds["auto-plain"], seconds[best]]
        beside_sade = cost(runs) / cost(results["sade"]["paper"].get(problem, []))
        if all(map(math.isfinite, [*times, beside_sade])) and beside_sade > 0:
            if cost(runs) > TRIVIAL_COST:
                ratios.append([times[0] / times[2], times[1] / times[2], beside_sade])
            rows.append([problem, *(f"{1e3 * t:.1f}" for t in times), best, f"{beside_sade:.2f}"])
    if ratios:
        ours, plain, evaluations = (f"{geometric_mean(column):.2f}" for column in zip(*ratios))
        label = f"geometric mean of the {len(ratios)} ratios above {TRIVIAL_COST} evaluations"
        print_table(
            "Milliseconds to the target",
            ["Function", "auto", "auto-plain", "best of pagmo", "which", "evaluations / sade's"],
            [*rows, [label, ours, plain, "1", "", evaluations]],
        )


def ablation(results: Results) -> None:
    def costs(solver: str) -> dict[str, float]:
        # A problem that is never solved counts as half a success.
        return {
            f"{suite}/{problem}": min(cost(runs), 2 * sum(run.evaluations for run in runs))
            for suite in SUITES
            for problem, runs in results[solver][suite].items()
        }

    def row(solver: str) -> list[str]:
        whole = costs("auto")
        ratios = {problem: spent / whole[problem] for problem, spent in costs(solver).items()}
        worst = max(ratios, key=ratios.__getitem__)
        shares = [results[solver][suite] for suite in SUITES]
        return [
            solver,
            *(f"{share(problems):.0f}" if problems else "" for problems in shares),
            f"{geometric_mean(ratios.values()):.2f}",
            f"{worst}, {ratios[worst]:.1f}",
        ]

    print_table(
        "Percent solved, and evaluations beside auto's",
        ["Solver", *SUITES, "evaluations", "hit hardest"],
        [row(solver) for solver in list(results) if solver.startswith(("auto", "without-"))],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", metavar="CSV")
    given = parser.parse_args()
    results = read(given.files)
    if any(solver.startswith("without-") for solver in results):
        ablation(results)
        return
    overview(results)
    for suite in SUITES:
        details(results, suite)
    timing(results)


if __name__ == "__main__":
    main()
