"""How often a fit's 95% intervals hold the truth, and whether `kbo sample` is calibrated.

coverage.py fits [--sets 1000]       for each error model: parameters, and a forecast
coverage.py sample [--sets 200]      simulation-based calibration, with an unknown deviation
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import kbo
import numpy as np
from scipy import stats

T = np.linspace(0, 8, 60)
TRUE = {"a": 60.0, "k": 0.4, "c": 20.0}
LATER = 12.0


def decay(t, a, k, c):
    return c + a * np.exp(-k * t)


#: How each kind of data scatters about its mean, and the options that say so.
ERROR_MODELS = {
    "unknown deviation": (lambda rng, m: rng.normal(m, 2), {}),
    "given deviations": (lambda rng, m: rng.normal(m, 1 + T / 4), {"errors": "s"}),
    "scaled deviations": (
        lambda rng, m: rng.normal(m, 2 + T / 2),
        {"errors": "s", "scale_errors": True},
    ),
    "relative errors": (lambda rng, m: rng.normal(m, 0.02 * m), {"errors": "0.02 * y"}),
    "poisson": (lambda rng, m: rng.poisson(m), {"loss": "poisson"}),
    **{
        loss: (lambda rng, m: m + rng.standard_t(3, len(m)), {"loss": loss, "loss_scale": 1.5})
        for loss in ("huber", "soft-l1", "cauchy")
    },
}


def fits(sets):
    path = Path(tempfile.mkdtemp()) / "data.csv"
    truth = np.array([*TRUE.values(), decay(LATER, **TRUE)])

    def model(**values):
        return np.append(decay(LATER, **values), decay(T, **values))

    for name, (scatter, options) in ERROR_MODELS.items():
        rng, hits = np.random.default_rng(1), []
        for _ in range(sets):
            table = np.array([1 + T / 4, scatter(rng, decay(T, **TRUE))]).T
            np.savetxt(path, table, delimiter=",", header="s,y", comments="")
            given = dict(data=path, response="y", returns=["later"], local=True, **options)
            fit = kbo.minimize(model, x0={"a": 40.0, "k": 0.3, "c": 15.0}, **given)
            found = np.array([*fit.parameters.values(), fit.outputs["later"]])
            errors = np.array([*fit.standard_errors.values(), fit.output_errors["later"]])
            hits.append(np.abs(found - truth) <= stats.t.ppf(0.975, len(T) - 3) * errors)
        print(f"{name:18}", *(f"{share:.1%}" for share in np.mean(hits, axis=0)), flush=True)


def sample(sets):
    """The truth is drawn from the prior, so its rank among the draws must be uniform."""
    t, rng, ranks = T[::6], np.random.default_rng(1), []
    bounds = {"a": (20, 100), "k": (0.1, 1.5), "c": (0, 40)}
    for seed in range(sets):
        truth = {name: rng.uniform(*side) for name, side in bounds.items()}
        deviation = np.exp(rng.uniform(-3, 2))
        y = rng.normal(decay(t, **truth), deviation)

        def residuals(y=y, **values):
            return decay(t, **values) - y

        post = kbo.sample(
            residuals, bounds, residuals=len(t), scale_errors=True, samples=300, seed=seed
        )
        truth["deviation_factor"] = deviation
        ranks.append([np.mean(post.draws[name] < value) for name, value in truth.items()])
    for name, own in zip(truth, np.transpose(ranks)):
        print(f"{name:18} Kolmogorov-Smirnov p = {stats.kstest(own, 'uniform').pvalue:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test", choices=["fits", "sample"])
    parser.add_argument("--sets", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    fits(given.sets or 1000) if given.test == "fits" else sample(given.sets or 200)
