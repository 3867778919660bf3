"""Makes the tables and the plot of docs/comparison.md from the lines that suites.py prints."""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean, rankdata

Runs = list[dict[str, Any]]
TARGETS = np.logspace(2, -8, 51)
BUDGETS = [10, 30, 100, 300, 1000, 3000, 10_000]
EVALUATIONS, TIME = 0, 1


def grouped(runs: Runs, *keys: str) -> dict[Any, Runs]:
    groups = defaultdict(list)
    for run in runs:
        groups[run[keys[0]] if len(keys) == 1 else tuple(run[key] for key in keys)].append(run)
    return groups


def costs(run: dict[str, Any], column: int) -> Any:
    """What it took to reach each target, or infinity."""
    trace = np.array(run["trace"])
    return np.append(trace[:, column], np.inf)[np.searchsorted(-trace[:, 2], -TARGETS)]


def share_reached(runs: Runs, budgets: Any) -> Any:
    needed = np.sort(np.ravel([costs(run, EVALUATIONS) / run["dim"] for run in runs]))
    return np.searchsorted(needed, budgets, side="right") / len(needed)


def table(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> None:
    names = list(header)
    for row in [names, ["---"] * len(names), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def targets_tables(runs: Runs) -> None:
    for dim, of_dim in sorted(grouped(runs, "dim").items()):
        rows = []
        for solver, own in grouped(of_dim, "solver").items():
            shares = zip(BUDGETS, share_reached(own, BUDGETS), strict=True)
            cells = [f"{share:.3f}" if b <= own[0]["budget"] else "" for b, share in shares]
            rows.append([solver, len(grouped(own, "instance")), *cells])
        table([f"d = {dim}", "Instances", *(f"{budget:,} d" for budget in BUDGETS)], rows)


def plot(runs: Runs, path: Path) -> None:
    import matplotlib.pyplot as plt

    dims = sorted(grouped(runs, "dim").items())
    solvers = list(grouped(runs, "solver"))
    figure, axes = plt.subplots(
        1, len(dims), figsize=(11, 4), sharey=True, squeeze=False, layout="constrained"
    )
    lines = {}
    for axis, (dim, of_dim) in zip(axes[0], dims, strict=True):
        for solver, own in grouped(of_dim, "solver").items():
            budgets = np.geomspace(3, own[0]["budget"], 200)
            colour, width = (
                ("black", 2.5) if solver == "auto" else (f"C{solvers.index(solver)}", 1.2)
            )
            [lines[solver]] = axis.semilogx(
                budgets, share_reached(own, budgets), color=colour, linewidth=width
            )
        axis.set(title=f"bbob, d = {dim}", xlabel="evaluations / d", ylim=(0, 1))
        axis.grid(alpha=0.3)
    axes[0][0].set_ylabel("share of targets reached")
    figure.legend(lines.values(), lines.keys(), loc="outside right center")
    figure.savefig(path, dpi=90)


def speedup(runs: Runs, serial: Runs, targets: slice) -> str:
    """Over one worker: the geometric mean over the targets that both reached on an instance."""
    others = grouped(serial, "solver", "dim", "function", "instance")
    ratios = []
    for run in runs:
        for other in others.get((run["solver"], run["dim"], run["function"], run["instance"]), []):
            own, theirs = costs(run, TIME)[targets], costs(other, TIME)[targets]
            both = np.isfinite(own + theirs)
            ratios += [gmean(theirs[both] / own[both])] if both.any() else []
    return f"{gmean(ratios):.1f} ({len(ratios)})" if ratios else ""


def workers_table(runs: Runs, serial: Runs) -> None:
    groups = grouped(runs, "workers", "sigma", "solver")
    rows = []
    for (workers, sigma, solver), own in sorted(groups.items()):
        busy = np.average(
            [run["busy_share"] for run in own], weights=[run["trace"][-1][TIME] for run in own]
        )
        solved = sum(run["gap"] <= TARGETS[-1] for run in own)
        ratios = [speedup(own, serial, part) for part in (slice(None), slice(-1, None))]
        rows.append([workers, sigma, solver, f"{busy:.0%}", f"{solved} of {len(own)}", *ratios])
    table(["Workers", "Sigma", "Solver", "Busy", "Solved", "Speed-up", "To 1e-8"], rows)


def gaps_table(suite: str, runs: Runs) -> None:
    """Each function's mean gap, and the solvers' mean ranks by it."""
    solvers = list(grouped(runs, "solver"))
    gaps = {
        function: [
            np.mean([max(run["gap"], TARGETS[-1]) for run in grouped(own, "solver")[solver]])
            for solver in solvers
        ]
        for function, own in grouped(runs, "function").items()
    }
    # Gaps that agree in four digits are the same minimum.
    ranks = np.mean([rankdata([float(f"{gap:.4g}") for gap in row]) for row in gaps.values()], 0)
    rows = [[function, *(f"{gap:.3g}" for gap in row)] for function, row in gaps.items()]
    table([suite, *solvers], [*rows, ["mean rank", *(f"{rank:.2f}" for rank in ranks)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    runs = [json.loads(line) for path in options.files for line in path.read_text().splitlines()]

    serial = [run for run in runs if run["workers"] == 1]
    for suite, own in grouped(serial, "suite").items():
        if suite != "bbob":
            gaps_table(suite, own)
            continue
        targets_tables(own)
        if options.plot:
            plot(own, options.plot)
    if parallel := [run for run in runs if run["workers"] > 1]:
        workers_table(parallel, [run for run in serial if run["suite"] == "bbob"])


if __name__ == "__main__":
    main()
