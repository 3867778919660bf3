"""Runs one solver on a suite, and prints a line of JSON for each run. report.py reads them.

docs/comparison.md has the commands.
"""

import argparse
import ctypes
import json
from pathlib import Path

from parallel_peers import PARALLEL_PEERS
from problems import SUITES
from solvers import PEERS, Run, Variant, with_driver, with_peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    peers = [*PEERS, *PARALLEL_PEERS]
    parser.add_argument("solver", help=f"auto, without-PART, {', '.join(peers)}")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=int, default=10_000, help="evaluations per dimension")
    parser.add_argument("--instances", type=int, nargs="+", default=[1], help="also the seeds")
    parser.add_argument("--functions", nargs="+", help="such as f1; by default all")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--sigma", type=float, default=0.0, help="of the log-normal run times")
    parser.add_argument("--rounds", type=int, help="mean run times, in place of the budget")
    parser.add_argument("--order", choices=["asked", "arrival"], default="asked", help="auto's")
    parser.add_argument("--plan", type=int, default=1, help="auto plans for so many times more")
    parser.add_argument(
        "--copies",
        choices=["machine", "point"],
        help="auto runs with --overdue 0, and this is what makes an evaluation slow",
    )
    parser.add_argument("--build", type=Path, default=Path("build"))
    options = parser.parse_args()

    solver: str = options.solver
    library = options.build.resolve() / "libsuite_driver.so"
    if solver not in ("auto", *peers) and not solver.startswith("without-"):
        parser.error(f"unknown solver {solver}")
    if (solver in PEERS and options.rounds) or (solver in PARALLEL_PEERS and not options.rounds):
        parser.error(f"--rounds is for auto and for {', '.join(PARALLEL_PEERS)}, which need it")
    variant = Variant(options.order, options.plan, options.copies)
    for instance in options.instances:
        for number, problem in enumerate(SUITES[options.suite](options.dim, instance)):
            if options.functions and problem.name not in options.functions:
                continue
            budget = options.budget * options.dim
            run = Run(problem, budget, 100 * instance + number, options.workers, options.sigma)
            if options.rounds:
                run.rounds = options.rounds
                run.budget = options.rounds if run.workers == 1 else 2**40
            if solver in PEERS:
                with_peer(run, solver)
            elif solver in PARALLEL_PEERS:
                PARALLEL_PEERS[solver](run)
            else:
                driver = ctypes.CDLL(str(library))
                with_driver(run, driver, solver.removeprefix("without-"), variant)
            exact = problem.without_noise
            line = {
                "suite": options.suite,
                "dim": options.dim,
                "solver": f"{solver}{variant}",
                "function": problem.name,
                "instance": instance,
                "budget": options.budget,
                "rounds": options.rounds,
                "workers": options.workers,
                "sigma": options.sigma,
                "busy_share": run.busy_share,
                "gap": exact(run.recommended) if exact else run.best - problem.minimum,
                "trace": run.trace,
            }
            print(json.dumps(line), flush=True)


if __name__ == "__main__":
    main()
