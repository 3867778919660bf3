"""Runs one solver on a suite, and prints a line of JSON for each run. report.py reads them.

docs/comparison.md has the commands.
"""

import argparse
import ctypes
import json
from pathlib import Path

from problems import SUITES
from solvers import PEERS, Run, with_driver, with_peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("solver", help=f"auto, without-PART, {', '.join(PEERS)}")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=int, default=10_000, help="evaluations per dimension")
    parser.add_argument("--instances", type=int, nargs="+", default=[1], help="also the seeds")
    parser.add_argument("--functions", nargs="+", help="such as f1; by default all")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--sigma", type=float, default=0.0, help="of the log-normal run times")
    parser.add_argument("--build", type=Path, default=Path("build"))
    options = parser.parse_args()

    solver: str = options.solver
    library = options.build.resolve() / "libsuite_driver.so"
    if solver not in ("auto", *PEERS) and not solver.startswith("without-"):
        parser.error(f"unknown solver {solver}")
    for instance in options.instances:
        for number, problem in enumerate(SUITES[options.suite](options.dim, instance)):
            if options.functions and problem.name not in options.functions:
                continue
            budget = options.budget * options.dim
            run = Run(problem, budget, 100 * instance + number, options.workers, options.sigma)
            if solver in PEERS:
                with_peer(run, solver)
            else:
                with_driver(run, ctypes.CDLL(str(library)), solver.removeprefix("without-"))
            exact = problem.without_noise
            line = {
                "suite": options.suite,
                "dim": options.dim,
                "solver": solver,
                "function": problem.name,
                "instance": instance,
                "budget": options.budget,
                "workers": options.workers,
                "sigma": options.sigma,
                "busy_share": run.busy_share,
                "gap": exact(run.recommended) if exact else run.best - problem.minimum,
                "trace": run.trace,
            }
            print(json.dumps(line), flush=True)


if __name__ == "__main__":
    main()
