"""Errors and coverage of `kbo explore`, beside SALib and OpenTURNS.

sensitivity.py [--seeds 100] [--peers]
"""

import argparse
import time
import warnings

import kbo
import numpy as np

G = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
BOREHOLE = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
BOREHOLE += [(1120, 1680), (9855, 12045)]


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def borehole(x):
    rw, r, tu, hu, tl, hl, length, kw = x
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def g_function(x):
    return np.prod((np.abs(4 * x - 2) + G[:, None]) / (1 + G[:, None]), axis=0)


def jump(x):
    return 2.0 * (x[0] + 0.7 * x[1] > 0.9) + x[2] + 0.5 * x[3] * x[0]


def failing(x):
    return np.where((x.sum(axis=0) * 1e6) % 1 < 0.1, np.nan, ishigami(x))


def five_of_100(x):
    a, b, c, d, e = x[[3, 20, 47, 68, 91]]
    return np.exp(a + b) + 2 * np.sin(3 * c) + 8 * (d - 0.5) * (e - 0.5) + 0.02 * x.sum(axis=0)


#: The function, its bounds, the budget, and the error to stay within.
CASES = {
    "ishigami": (ishigami, [(-np.pi, np.pi)] * 3, 200, 0.01),
    "borehole": (borehole, BOREHOLE, 200, 0.01),
    "g-function": (g_function, [(0, 1)] * 8, 1000, 0.03),
    "jump": (jump, [(0, 1)] * 5, 500, 0.05),
    "jump, long": (jump, [(0, 1)] * 5, 8000, 0.05),
    "failing": (failing, [(-np.pi, np.pi)] * 3, 200, 0.01),
    "five of 100": (five_of_100, [(0, 1)] * 100, 500, 0.03),
}


def true_totals(function, bounds):
    from scipy.stats import qmc

    low, high = np.array(bounds, float).T
    both = qmc.Sobol(2 * len(low), seed=0).random(2**18 if len(low) < 20 else 2**15)
    a, b = ((low + (high - low) * half).T for half in np.hsplit(both, 2))
    at_a, totals = function(a), []
    for k in range(len(low)):
        a[k], b[k] = b[k].copy(), a[k].copy()
        totals.append(np.nanmean((function(a) - at_a) ** 2) / 2 / np.nanvar(at_a))
        a[k] = b[k]
    return np.array(totals)


def by_kbo(function, bounds, budget, seed, design):
    options = dict(vectorized=True, max_evaluations=budget, seed=seed, design=design)
    found = kbo.explore(function, bounds, **options).sensitivity["value"]
    rows = [found[f"x{k + 1}"] for k in range(len(bounds))]
    return np.array([[row["total"], *row["total_interval"]] for row in rows])


def by_salib(function, bounds, base, seed):
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    problem = dict(num_vars=len(bounds), names=list(map(str, range(len(bounds)))), bounds=bounds)
    values = function(design.sample(problem, base, calc_second_order=False, seed=seed).T)
    return analysis.analyze(problem, values, calc_second_order=False, num_resamples=2)["ST"]


def by_openturns(function, bounds, budget, seed):
    """Least-angle regression on a hyperbolic basis, at the degree with the least error."""
    import openturns as ot
    from scipy.stats import qmc

    dim, (low, high) = len(bounds), np.array(bounds, float).T
    x = low + (high - low) * qmc.Sobol(dim, seed=seed).random(budget)
    marginals = [ot.Uniform(*side) for side in zip(low, high)]
    order = ot.HyperbolicAnisotropicEnumerateFunction(dim, 0.75)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * dim, order)
    lars = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    for degree in (4, 7) if dim > 3 else (10, 14):
        size = ot.FixedStrategy(basis, order.getBasisSizeFromTotalDegree(degree))
        law, fit = ot.JointDistribution(marginals), ot.LeastSquaresStrategy(lars)
        chaos = ot.FunctionalChaosAlgorithm(x, function(x.T)[:, None], law, size, fit)
        chaos.run()
        indices = ot.FunctionalChaosSobolIndices(chaos.getResult())
        yield np.array([indices.getSobolTotalIndex(k) for k in range(dim)])


def report_peers(function, bounds, budget, tolerance, truth, seeds):
    for base in 2 ** np.arange(5, 17):
        errors = [np.abs(by_salib(function, bounds, int(base), s) - truth).max() for s in seeds]
        if np.quantile(errors, 0.95) <= tolerance:
            break
    runs = base * (len(bounds) + 2)
    fits = np.array([list(by_openturns(function, bounds, budget, s)) for s in seeds[:10]])
    error = np.quantile(np.abs(fits - truth).max(axis=2), 0.95, axis=0).min()
    print(f"    SALib needs {runs} runs, {runs / budget:.0f} times; OpenTURNS's error {error:.4f}")


def time_of_analysis():
    weights = np.random.default_rng(0).normal(size=(20, 30)) * 0.8 ** np.arange(30)
    names = [f"y{j}" for j in range(20)]
    start = time.perf_counter()
    options = dict(returns=names, vectorized=True, max_evaluations=2000)
    kbo.explore(lambda x: np.sin(weights @ x), [(-1, 1)] * 30, **options)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--design", default="auto")
    parser.add_argument("--peers", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(1, given.seeds + 1)
    for name, (function, bounds, budget, tolerance) in CASES.items():
        truth = true_totals(ishigami if function is failing else function, bounds)
        found = np.array([by_kbo(function, bounds, budget, seed, given.design) for seed in seeds])
        errors = np.abs(found[..., 0] - truth).max(axis=1)
        # The reference has an error of its own.
        covers = (found[..., 1] - 2e-4 <= truth) & (truth <= found[..., 2] + 2e-4)
        top = np.sort(np.argsort(-found[..., 0])[:, :5]) == np.sort(np.argsort(-truth)[:5])
        print(
            f"{name:12} {budget:5} runs: error {np.median(errors):.4f}, 95% of seeds within "
            f"{np.quantile(errors, 0.95):.4f}; least coverage {covers.mean(axis=0).min():.0%}; "
            f"widest interval {np.median(np.ptp(found[..., 1:], axis=2).max(axis=1)):.3f}"
            + f"; top five right in {top.all(axis=1).mean():.0%}"
            * (len(bounds) > 20)
        )
        if given.peers and function in (ishigami, borehole, g_function):
            report_peers(function, bounds, budget, tolerance, truth, seeds)
    print(f"30 variables, 2000 runs and 20 outputs take {time_of_analysis():.1f} s")


if __name__ == "__main__":
    main()
