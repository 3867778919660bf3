"""What the kinetic swarm could add to auto on many workers.

swarm_at_width.py RUNS.json    the output of suites.py for auto on bbob, with --workers and --rounds

The swarm gets as many workers again, a particle for each, and the better of the two results counts.
"""

import json
import sys
from pathlib import Path

import kbo
import numpy as np
from problems import bbob

TARGETS = np.logspace(2, -8, 51)


def gap_of_swarm(run):
    problem = list(bbob(run["dim"], run["instance"]))[int(run["function"][1:]) - 1]
    found = kbo.minimize(
        lambda points: list(problem.values(points.T.copy())),
        [(-problem.half_width, problem.half_width)] * problem.dim,
        vectorized=True,
        method="nanbu",
        particles=run["workers"],
        steps=run["rounds"] - 1,
    )
    return found.fun - problem.minimum


if __name__ == "__main__":
    runs = [json.loads(line) for line in Path(sys.argv[1]).read_text().splitlines()]
    gaps = np.array([[run["gap"], gap_of_swarm(run)] for run in runs])
    shares = (gaps[:, :, None] <= TARGETS).mean(axis=2)
    auto, swarm = shares.mean(axis=0)
    print(f"auto {auto:.3f}, nanbu {swarm:.3f}, the better of both {shares.max(axis=1).mean():.3f}")
