"""Errors and evaluations of `kbo sample` and its peers, for about 1000 effective samples.

sampling.py [auto|smc|cbs|emcee|dynesty|nautilus|pocomc] [--seeds 20] [--workers N] [--only NAME...]

The error is the worst of the 5, 50 and 95% quantiles, in quarters of the true 5 to 95% range.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import kbo
import numpy as np
from posteriors import CASES, LEVELS

#: Warnings that say nothing about whether the draws are right.
HARMLESS = ("failed-points",)


def by_kbo(case, seed, method, workers):
    given = dict(residuals=case.residuals, log_likelihood=case.log_likelihood)
    options = dict(method=method, seed=seed, vectorized=True, workers=map if workers else None)
    if workers:
        options.update(workers=workers, executor=Inline())
    found = kbo.sample(bounds=case.bounds, **given, **options)
    rows = list(found.posterior.values())
    quantiles = np.array([[row[key] for row in rows] for key in ("q05", "q50", "q95")])
    miss = np.nan
    if case.log_evidence() is not None and found.log_evidence is not None:
        miss = (found.log_evidence - case.log_evidence()) / found.log_evidence_error
    warns = any(warning["kind"] not in HARMLESS for warning in found.warnings)
    return quantiles, found.nfev, miss, warns


def by_peer(case, seed, name):
    low, high = np.array(case.bounds, float).T
    dim, calls, rng = len(low), [0], np.random.default_rng(seed)

    def log_density(rows):
        rows = np.atleast_2d(rows)
        inside = np.all((rows >= low) & (rows <= high), axis=1)
        calls[0] += inside.sum()
        return np.where(inside, np.maximum(case.log_density(rows.T), -1e200), -np.inf)

    def from_unit(u):
        return low + (high - low) * u

    if name == "emcee":
        import emcee

        start = case.best * (1 + 1e-4 * rng.normal(size=(max(32, 4 * dim), dim)))
        sampler = emcee.EnsembleSampler(len(start), dim, log_density, vectorize=True)
        for _ in range(40):
            start = sampler.run_mcmc(start, 500, skip_initial_state_check=True)
            chain = sampler.get_chain(discard=sampler.iteration // 4)
            if chain[..., 0].size / emcee.autocorr.integrated_time(chain, tol=0).max() > 1000:
                break
        draws = chain.reshape(-1, dim)
        weights = np.ones(len(draws))
    elif name == "dynesty":
        import dynesty

        sampler = dynesty.NestedSampler(
            lambda x: log_density(x)[0], from_unit, dim, 300, rstate=rng
        )
        sampler.run_nested(print_progress=False)
        draws, weights = sampler.results.samples, sampler.results.importance_weights()
    elif name == "nautilus":
        import nautilus

        options = dict(n_live=500, n_networks=1, vectorized=True, seed=seed)
        sampler = nautilus.Sampler(from_unit, log_density, n_dim=dim, **options)
        sampler.run(n_eff=1000)
        draws, log_weights, _ = sampler.posterior()
        weights = np.exp(log_weights)
    else:
        import pocomc
        from scipy.stats import uniform

        prior = pocomc.Prior([uniform(a, b - a) for a, b in zip(low, high)])
        sampler = pocomc.Sampler(prior, log_density, vectorize=True, random_state=seed)
        sampler.run(n_total=1000, n_evidence=0, progress=False)
        draws, weights, *_ = sampler.posterior()
    quantiles = np.quantile(draws, LEVELS, axis=0, weights=weights, method="inverted_cdf")
    return quantiles, calls[0], np.nan, False


class Inline:
    """An executor that stands in for any number of workers."""

    def submit(self, function, *arguments):
        from concurrent.futures import Future

        future = Future()
        future.set_result(function(*arguments))
        return future


def true_quantiles(name, case):
    path = Path(tempfile.gettempdir()) / f"kbo-quantiles-{name}.npy"
    if not path.exists():
        np.save(path, case.quantiles())
    return np.load(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", nargs="?", default="auto")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", nargs="+", default=list(CASES))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    medians = []
    for name in given.only:
        case, start = CASES[name](), time.perf_counter()
        truth = true_quantiles(name, case)
        runs = [
            by_kbo(case, seed, given.method, given.workers)
            if given.method in ("auto", "smc", "cbs")
            else by_peer(case, seed, given.method)
            for seed in range(1, given.seeds + 1)
        ]
        quantiles, counts, misses, warns = map(np.array, zip(*runs))
        errors = (np.abs(quantiles - truth) / ((truth[2] - truth[0]) / 4)).max(axis=(1, 2))
        medians.append(np.median(counts))
        print(
            f"{name:14} evaluations {medians[-1]:7.0f} (most {counts.max():7})  error "
            f"{np.median(errors):.2f} (worst {errors.max():.2f}, "
            f"{np.sum(errors > 0.35)} over 0.35)  "
            f"warned {warns.sum()}  evidence {misses.mean():+.1f} errors off (worst "
            f"{np.abs(misses).max():.1f})  {time.perf_counter() - start:.0f} s",
            flush=True,
        )
    print(f"geometric mean {np.exp(np.log(medians).mean()):.0f}")


if __name__ == "__main__":
    main()
