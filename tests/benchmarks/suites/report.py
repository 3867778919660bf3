"""Makes the tables and the plot of docs/comparison.md from the lines that suites.py prints."""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata

Runs = list[dict[str, Any]]
TARGETS = np.logspace(2, -8, 51)
BUDGETS = [10, 30, 100, 300, 1000, 3000, 10_000]
ROUNDS = [10, 30, 100, 300]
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


def share_in_time(runs: Runs, rounds: Any) -> Any:
    needed = np.sort(np.ravel([costs(run, TIME) for run in runs]))
    return np.searchsorted(needed, rounds, side="right") / len(needed)


def slowdown(runs: Runs, equal: Runs, rounds: int) -> str:
    """The time to the share that equal run times reach in so many rounds, as a multiple."""
    needed = np.sort(np.ravel([costs(run, TIME) for run in runs]))
    time = needed[round(share_in_time(equal, rounds) * len(needed)) - 1]
    longest = runs[0]["rounds"]
    return f"{time / rounds:.1f}" if time <= longest else f"over {longest / rounds:.1f}"


def rounds_tables(runs: Runs) -> None:
    groups = grouped(runs, "suite", "dim", "workers", "sigma", "solver")
    shares, slowdowns = [], []
    for (suite, dim, workers, sigma, solver), own in sorted(groups.items()):
        reached = zip(ROUNDS, share_in_time(own, ROUNDS), strict=True)
        cells = [f"{share:.2f}" if r <= own[0]["rounds"] else "" for r, share in reached]
        shares.append([suite, dim, workers, sigma, solver, len(own), *cells])
        equal = groups.get((suite, dim, workers, 0.0, solver.split()[0]))
        if sigma > 0 and equal:
            busy = np.mean([run["busy_share"] for run in own])
            ratios = [slowdown(own, equal, rounds) for rounds in ROUNDS[:3]]
            slowdowns.append([suite, dim, workers, sigma, solver, f"{busy:.0%}", *ratios])
    keys = ["Suite", "d", "Workers", "Sigma", "Solver"]
    table([*keys, "Runs", *(f"{rounds} rounds" for rounds in ROUNDS)], shares)
    if slowdowns:
        table([*keys, "Busy", *(f"Time over {rounds} rounds" for rounds in ROUNDS[:3])], slowdowns)


def plot_rounds(runs: Runs, path: Path) -> None:
    """A panel for each dimension and number of workers."""
    import matplotlib.pyplot as plt

    dims, widths = (sorted(grouped(runs, key)) for key in ("dim", "workers"))
    solvers = sorted(grouped(runs, "solver"))
    shared: dict[str, Any] = {"sharex": True, "sharey": True, "layout": "constrained"}
    size = (11, 0.6 + 2.3 * len(dims))
    figure, axes = plt.subplots(len(dims), len(widths), figsize=size, squeeze=False, **shared)
    lines = {}
    for (dim, workers, solver), own in sorted(grouped(runs, "dim", "workers", "solver").items()):
        axis = axes[dims.index(dim)][widths.index(workers)]
        rounds = np.arange(1, own[0]["rounds"] + 1)
        colour, width = ("black", 2.5) if solver == "auto" else (f"C{solvers.index(solver)}", 1.2)
        [lines[solver]] = axis.semilogx(
            rounds, share_in_time(own, rounds), color=colour, linewidth=width
        )
        axis.set(title=f"d = {dim}, {workers} workers", ylim=(0, 1))
        axis.set_xticks([1, 3, *ROUNDS], map(str, [1, 3, *ROUNDS]))
        axis.grid(visible=True, alpha=0.3)
    figure.supxlabel("rounds")
    figure.supylabel("share of targets reached")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines))
    figure.savefig(path, dpi=90)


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
    parser.add_argument("--plot", type=Path, help="against the evaluations")
    parser.add_argument("--plot-rounds", type=Path, help="against the rounds")
    options = parser.parse_args()
    runs = [json.loads(line) for path in options.files for line in path.read_text().splitlines()]

    serial = [run for run in runs if not run["rounds"]]
    for suite, own in grouped(serial, "suite").items():
        if suite != "bbob":
            gaps_table(suite, own)
            continue
        targets_tables(own)
        if options.plot:
            plot(own, options.plot)
    if timed := [run for run in runs if run["rounds"]]:
        rounds_tables(timed)
    if options.plot_rounds:
        equal = [run for run in timed if run["suite"] == "bbob" and run["sigma"] == 0]
        plot_rounds(equal, options.plot_rounds)


if __name__ == "__main__":
    main()
