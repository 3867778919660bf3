"""Pareto fronts of kbo and its peers.

fronts.py coco SOLVER [--dim 5] [--budget 1000] [--every 1]   the share of bbob-biobj's targets
fronts.py classic [--seeds 5]      evaluations to reach what NSGA-II and SMS-EMOA have after 5000
"""

import argparse
import json
import os
import tempfile
import warnings
from pathlib import Path

import kbo
import numpy as np

TARGETS = np.concatenate([10.0 ** np.linspace(0, -5, 51), [0], -(10 ** np.linspace(-5, -4, 6))])
CLASSIC = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz4", "dtlz5", "dtlz7")
CLASSIC += ("welded_beam", "truss2d", "osy", "tnk", "carside")


def solve(name, function, bounds, count, budget, seed, constraints=0):
    """`function` gives the objectives and then the constraints, which hold up to 0."""
    low, high = np.array(bounds, float).T
    if name in ("auto", "nanbu", "cbo"):
        names = [f"y{j}" for j in range(count + constraints)]
        limits = [f"{one} <= 0" for one in names[count:]]
        options = dict(returns=names, constraints=limits, max_evaluations=budget, seed=seed)
        if name != "auto":
            options.update(method=name, particles=100, cell_size=100, epsilon=0.1, sigma2=4)
        kbo.minimize(function, bounds, objectives=count, **options)
    elif name == "tpe":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
        study = optuna.create_study(directions=["minimize"] * count, sampler=sampler)
        sides = list(enumerate(bounds))
        study.optimize(
            lambda t: tuple(function([t.suggest_float(str(k), *side) for k, side in sides])), budget
        )
    elif name == "como":
        import comocma

        starts = np.random.default_rng(seed).uniform(low, high, (5, len(low))) * 0.8
        kernels = comocma.get_cmas(list(starts), 2.0, inopts={"verbose": -9, "seed": seed})
        search = comocma.Sofomore(kernels, function.nadir, opts={"verb_disp": 0, "archive": False})
        while search.countevals < budget and not search.stop():
            points = search.ask()
            search.tell(points, [list(function(x)) for x in points])
    else:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.algorithms.moo.sms import SMSEMOA
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        class Wrapped(Problem):
            def _evaluate(self, points, out):
                rows = np.array([function(x) for x in points])
                out["F"], out["G"] = rows[:, :count], rows[:, count:]

        problem = Wrapped(len(low), count, n_ieq_constr=constraints, xl=low, xu=high)
        method = {"nsga2": NSGA2, "sms": SMSEMOA}[name](100 if budget > 1000 else 20)
        minimize(problem, method, ("n_eval", budget), seed=seed)


def coco(given):
    import cocoex

    cocoex.log_level("error")
    os.chdir(tempfile.mkdtemp())
    observer = cocoex.Observer("bbob-biobj", "log_nondominated: none result_folder: run")
    chosen = ",".join(map(str, range(1, 56, given.every)))
    suite = cocoex.Suite(
        "bbob-biobj",
        f"instances: {given.instance}",
        f"dimensions: {given.dim} function_indices: {chosen}",
    )
    for problem in suite:
        problem.observe_with(observer)

        def function(x, problem=problem):
            return problem(x)

        function.nadir = list(problem.largest_fvalues_of_interest)
        solve(given.solver, function, [(-5, 5)] * given.dim, 2, given.budget * given.dim, 1)
        problem.free()
    logs = [np.loadtxt(path, comments="%", ndmin=2) for path in sorted(Path().glob("**/*_hyp.dat"))]
    shares = []
    for budget in (b for b in (20, 100, 1000, 10000) if b <= given.budget):
        gaps = [log[log[:, 0] <= budget * given.dim][-1, 1] for log in logs]
        shares.append(f"{budget} d: {np.mean(np.array(gaps)[:, None] <= TARGETS):.3f}")
    print(given.solver, f"d = {given.dim}", *shares, sep="  ")


def evaluations_of(problem, solver, budget, seed):
    """A row of objectives for each evaluation, infinite if it broke a constraint."""
    rows = []

    def function(x):
        out = problem.evaluate(np.array(x), return_as_dictionary=True)
        limits = out.get("G", np.zeros(0))
        rows.append(np.where(np.all(limits <= 0), out["F"], np.inf))
        return np.concatenate([out["F"], limits])

    bounds = list(zip(problem.xl, problem.xu))
    solve(solver, function, bounds, problem.n_obj, budget, seed, problem.n_ieq_constr)
    return np.array(rows[:budget])


def classic(given):
    import moocore
    from pymoo.problems import get_problem

    def volume(rows, reference):
        return moocore.hypervolume(rows[np.all(rows < reference, axis=1)], ref=reference)

    seeds = range(1, given.seeds + 1)
    for name in given.only:
        problem = get_problem(name)
        path = Path(tempfile.gettempdir()) / f"kbo-front-{name}-{given.seeds}.json"
        if not path.exists():
            runs = [
                [evaluations_of(problem, peer, 5000, s) for s in seeds] for peer in ("nsga2", "sms")
            ]
            pooled = np.concatenate([*runs[0], *runs[1]])
            front = moocore.filter_dominated(pooled[np.isfinite(pooled[:, 0])])
            reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
            best = max(np.median([volume(run, reference) for run in peer]) for peer in runs)
            path.write_text(json.dumps([best, *reference]))
        best, *reference = json.loads(path.read_text())
        runs = [evaluations_of(problem, given.solver, given.budget, seed) for seed in seeds]
        counts = range(given.budget // 20, given.budget + 1, given.budget // 20)
        shares = [np.median([volume(run[:n], reference) for run in runs]) / best for n in counts]
        level = next((n for n, share in zip(counts, shares) if share >= 1), None)
        print(f"{name:12} level after {level}; {shares[-1]:.4f} of theirs at the end", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["coco", "classic"])
    parser.add_argument("solver", nargs="?", default="auto")
    for name, value in dict(dim=5, budget=1000, every=1, instance=1, seeds=5).items():
        parser.add_argument(f"--{name}", type=int, default=value)
    parser.add_argument("--only", nargs="+", default=CLASSIC)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    (coco if given.suite == "coco" else classic)(given)


if __name__ == "__main__":
    main()
