"""The smoother beside the closed form and iterative-ensemble-smoother, and cbs beside CBXpy's."""

import warnings
from timeit import timeit

import kbo
import numpy as np

PRIOR = dict(prior="*=normal(0, 1)", method="smoother", vectorized=True)


def linear(name, matrix, sd, budget):
    rng, (rows, dim) = np.random.default_rng(0), matrix.shape
    y = matrix @ rng.normal(size=dim) + rng.normal(0, sd, rows)
    gain = np.linalg.solve(matrix @ matrix.T + sd**2 * np.eye(rows), matrix).T
    mean, spread = gain @ y, np.sqrt(1 - (gain * matrix.T).sum(axis=1))

    def residuals(x):
        return (matrix @ x - y[:, None]) / sd

    post = kbo.sample(residuals=residuals, bounds=[(-9, 9)] * dim, max_evaluations=budget, **PRIOR)
    error = np.sqrt(np.mean(((post.samples.mean(axis=0) - mean) / spread) ** 2))
    low, high = np.quantile(post.samples.std(axis=0, ddof=1) / spread, [0.01, 0.99])
    print(
        f"{name}: means off by {error:.2f} deviations; deviations {low:.2f} to {high:.2f} of true"
    )


def nonlinear(seed, members=200, dim=40, sd=0.1):
    """The errors of both smoothers' means against the truth, and their members' misfits."""
    from iterative_ensemble_smoother import ESMDA

    rng, places = np.random.default_rng(seed), np.arange(dim)
    blur = np.exp(-((places[::2, None] - places) ** 2) / 8) / 3
    truth = rng.normal(size=(dim, 1))
    y = np.exp(blur @ truth) + rng.normal(0, sd, (dim // 2, 1))

    def residuals(x):
        return (np.exp(blur @ x) - y) / sd

    options = dict(bounds=[(-9, 9)] * dim, max_evaluations=5 * members, seed=seed, **PRIOR)
    ours, theirs = (
        kbo.sample(residuals=residuals, **options).samples.T,
        rng.normal(size=(dim, members)),
    )
    peer = ESMDA(np.ones(len(y)), np.zeros(len(y)), alpha=np.array([64.0, 16, 4, 1]), seed=seed)
    for _ in range(peer.num_assimilations()):
        peer.prepare_assimilation(Y=residuals(theirs))
        theirs = peer.assimilate_batch(X=theirs)
    return [
        (np.sqrt(np.mean((x.mean(axis=1) - truth[:, 0]) ** 2)), np.mean(residuals(x) ** 2))
        for x in (ours, theirs)
    ]


def consensus(dim, particles, steps=100):
    """kbo's time includes collecting and summarising its draws, which CBXpy's steps do not do."""
    from cbx.dynamics import CBS

    def ours():
        options = dict(method="cbs", particles=particles, steps=steps, samples=10**7)
        kbo.sample(function="sphere", log_likelihood="-value", dim=dim, **options)

    def theirs():
        peer = CBS(lambda x: (x**2).sum(axis=-1), d=dim, N=particles, f_dim="3D", verbosity=0)
        for _ in range(steps):
            peer.step()

    times = np.min([[timeit(side, number=1) for side in (ours, theirs)] for _ in range(3)], axis=0)
    print(f"d = {dim}, {particles} particles: cbs is {times[1] / times[0]:.1f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for size in (10, 2000), (20, 2000), (50, 5000):
        consensus(*size)
    linear("each row sees 5 of 10,000", np.kron(np.eye(200, 2000), np.full(5, 0.45)), 0.3, 1000)
    linear("each row sees all", np.random.default_rng(1).normal(size=(20, 10_000)) / 100, 0.1, 1000)
    figures = np.mean([nonlinear(seed) for seed in range(100)], axis=0)
    for name, (error, misfit) in zip(("kbo", "iterative-ensemble-smoother"), figures):
        print(f"nonlinear, {name}: error {error:.3f}, mean squared residual {misfit:.2f}")
